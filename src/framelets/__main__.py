"""Run the command as ``python -m framelets``."""

from framelets.cli import main

main()
