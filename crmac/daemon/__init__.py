"""The slot loop and what surrounds it: worker, journal, saved state, metrics."""
