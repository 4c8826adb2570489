"""`make demo`: the example tree of RFC 8111 section 9, run and checked."""
