"""`python -m psl`."""

from psl.cli import main

main()
