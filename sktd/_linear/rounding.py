"""The allowances for rounding that several modules share."""

ROUNDING = 1e-9  # Of their size: numbers that differ by less differ by rounding alone.
SAME_TIME = 1e-6  # Of a step. Times carry the rounding of a large origin, so they get more.
TINY = 1e-300  # Keeps a divisor, or the argument of a logarithm, above 0.
