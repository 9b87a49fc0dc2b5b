"""Finding where the minima lie, on a small copy of the record."""
