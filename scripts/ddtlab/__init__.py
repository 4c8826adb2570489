"""What the demo, the benchmarks and the tests share: a private network, and a LISP codec."""
