"""Thin commands. Each imports what it needs when it runs, so that --help starts at once."""
