"""Speed and memory, against peers. Run them with ``make bench``."""
