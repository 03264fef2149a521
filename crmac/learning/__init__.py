"""Fitting a channel to ARQ feedback, and tracking it."""
