"""The scikit-learn estimators, and the reading of X and y."""

from sktd._results.migrations import register_old_modules

register_old_modules()
