"""Recorded samples, which become a capture by way of the 802.15.4 receiver."""
