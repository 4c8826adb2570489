"""`make bench`: the benchmarks. docs/reference/performance.md has their method."""
