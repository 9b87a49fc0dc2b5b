"""The benchmarks of PID tuning."""
