"""Loopback servers that put a simulated instrument on a wire."""
