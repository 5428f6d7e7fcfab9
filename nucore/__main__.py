"""`python -m nucore`."""

from nucore.cli.app import main

main()
