"""What the tests and the benchmarks share: a daemon to talk to, and links and air of known content."""
