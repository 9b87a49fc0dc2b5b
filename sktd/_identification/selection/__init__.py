"""Choosing between models of the same rows: start at `stepwise`."""
