"""Continuous-time transfer functions with time delay, identified from logged data."""

__version__ = "0.1.0"
