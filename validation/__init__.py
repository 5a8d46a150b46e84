"""Simulated and reference cases, which the tests and the benchmarks share."""
