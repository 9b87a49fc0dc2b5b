"""Fits that pass no option but the set-point's column."""
