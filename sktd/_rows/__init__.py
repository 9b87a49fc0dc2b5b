"""From the columns of X, y and the parameters to a scaled record."""
