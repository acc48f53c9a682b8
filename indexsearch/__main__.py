"""``python -m indexsearch``."""

from indexsearch.cli import main

main()
