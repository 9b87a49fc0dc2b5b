"""Run the command line as ``python -m sktd``."""

import sys

from sktd._cli import main

if __name__ == "__main__":
    sys.exit(main())
