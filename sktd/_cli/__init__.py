"""The ``sktd`` command."""

from sktd._cli.run import main

__all__ = ["main"]
