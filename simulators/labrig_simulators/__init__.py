"""A simulated bench, served on loopback in each vendor's own dialect."""
