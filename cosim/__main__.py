"""`python -m cosim`."""

from .cli.main import main

main()
