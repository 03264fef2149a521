"""What every reader and writer of user files shares, and the scenario file."""
