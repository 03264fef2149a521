"""The controller: feedback in, decision out. It has no socket, clock or file."""
