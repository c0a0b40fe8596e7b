"""`python -m dbbp` is the `dbbp` command."""

from dbbp.cli import main

main()
