"""Benchmarks. Run one with `python -m bench.NAME` from the top of the checkout."""
