"""Recordings: one reader a format, and the journal's records."""
