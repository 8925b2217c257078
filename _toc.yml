format: jb-book
root: book/index
parts:
  - caption: Your own system
    chapters:
      - file: book/guides/choose
      - file: book/guides/tutorial
      - file: book/guides/files
      - file: book/guides/rerun
  - caption: The four papers
    chapters:
      - file: book/capacity
      - file: book/routing
      - file: book/reservation
      - file: book/speed_scaling
      - file: book/comparison
  - caption: The evidence
    chapters:
      - file: book/scorecard
      - file: book/differences
      - file: book/full-size
      - file: book/benchmarks
      - file: book/provenance
  - caption: Reference
    chapters:
      - file: book/reference/commands
      - file: book/reference/models
      - file: book/reference/results
      - file: book/reference/parameters
      - file: book/reference/api
