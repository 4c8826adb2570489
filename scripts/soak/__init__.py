"""`make soak`: a small tree under checked load, reloads, link flaps and kills."""
