"""Measurements for the docs. `python -m benchmarks` runs them all."""
