"""Choosing between models of the same rows: the orders, the start, the noise and the loss."""
