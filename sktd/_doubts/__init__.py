"""Reasons not to trust a result, each with its remedy."""
