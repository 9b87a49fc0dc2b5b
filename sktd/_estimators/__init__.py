"""The scikit-learn estimators, and the reading of X and y."""
