"""Benchmarks. `python -m benchmarks` runs them; docs/reference/performance.md gives the method."""
