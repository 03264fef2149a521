"""What a policy is, and how one is looked up, simulated, described, stored and shipped."""
