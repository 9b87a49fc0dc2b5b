"""Reasons not to trust a result: one function for each, with its code, its test and its words.

`checklist` says which are asked, and in what order.
"""
