"""Offline drivers of the controller, and their reports."""
