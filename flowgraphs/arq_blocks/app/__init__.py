"""What the scripts share: their flags, the wiring of a radio, and running it."""
