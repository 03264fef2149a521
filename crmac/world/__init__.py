"""The simulated world: Markov channels, and primaries that do what no planner is told of."""
