"""Finding the primary's slots, and letting a burst out in the one that was granted."""
