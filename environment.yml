# Untested with conda. It installs the same pinned list as make does, through pip.
name: queuewise
channels:
  - conda-forge
dependencies:
  - python=3.11
  - make
  - pip
  - pip:
      - -r requirements.txt
      - -e .
