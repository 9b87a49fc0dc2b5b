"""The exact output error on the raw timestamps, and the descent to its minimum."""
