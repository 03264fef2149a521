"""Planning for several channels: exact tables for a few erasure channels, and an index policy for the rest."""
