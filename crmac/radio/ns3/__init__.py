"""Primaries that crmac did not write: ns-3 simulations, each a radio behind the wire protocol."""
