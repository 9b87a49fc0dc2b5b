"""The benchmarks of what a fit finds besides the plant."""
