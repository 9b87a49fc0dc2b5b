"""The benchmarks of a site survey."""
