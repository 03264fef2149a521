"""Solvers, baselines and policy files."""
