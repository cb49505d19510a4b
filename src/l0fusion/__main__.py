"""`python -m l0fusion` is the `l0fusion` command."""

from l0fusion.cli import main

main()
