"""The wire protocol, its sockets, and the loopback radio."""
