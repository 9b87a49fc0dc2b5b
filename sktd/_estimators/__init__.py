"""The scikit-learn estimators, and the reading of X and y."""

from sktd._estimators.release_0_1 import register_old_modules

register_old_modules()
