"""IEEE 802.15.4, whatever file it came in: from frames to attempts, and from times to slots."""
