"""The sample-level loopback's stand-ins for devices and the air between them."""
