"""Channels, beliefs, objectives and scenarios: plain data that imports nothing else of ours."""
