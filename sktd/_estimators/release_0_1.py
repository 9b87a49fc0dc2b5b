"""What it takes to load the pickles of release 0.1.0, which name private classes.

They also name `fitting.Fitted`, which that module still has.
"""

import sys

from sktd._results import estimates, history, quality, simulation, summary


def register_old_modules() -> None:
    """Let pickle find the classes under the names of the modules that once held them."""
    for module in estimates, history, quality, simulation, summary:
        sys.modules[module.__name__.replace("._results.", "._estimators.")] = module
