"""`make demo`: the example tree of draft-ietf-lisp-ddt-09 section 9, run and checked."""
