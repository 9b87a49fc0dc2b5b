"""Measured records, read at run time from the folder that SKTD_DATA names.

records    the open-loop tests, and what is known of each
reference  two lags and a delay for each input, fitted with SciPy alone
checks     a fit against that reference, and against itself on a changed record
loops      the records of running loops, against what is known of each
noise      simulated tests under noise that is cut from the records
"""
