"""`python -m labrig`."""

from labrig.cli.main import main

main(prog_name="labrig")
