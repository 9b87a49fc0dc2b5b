"""Finding the faults of a logger or a sensor, and the rows as they would be without them."""
