"""The hub and the stations as gates, and the scripts' flags for them. The protocol is in `link_control`."""
