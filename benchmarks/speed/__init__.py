"""The cost of a fit in time and memory, as ratios that carry over from one machine to another."""
