"""How far a fit can be trusted: its errors, its rivals and what its residual shows."""
