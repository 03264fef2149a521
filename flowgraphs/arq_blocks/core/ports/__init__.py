"""Where the user's programs meet the network: loopback ports, and an IP interface."""
