"""`python -m tightgap`."""

from tightgap.cli import main

main()
