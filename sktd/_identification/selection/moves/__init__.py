"""The ways to change a model, as plain functions. `table` lists them all.

A move only proposes fits. It accepts none, and changes no candidate that it is given.
"""
