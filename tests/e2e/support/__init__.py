"""Helpers that only the tests use. What the demo and the benchmarks use too is in ddtlab."""
