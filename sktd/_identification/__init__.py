"""Identification algorithms, on records in scaled units."""
