"""Simulators in place of a bench's instruments. Only this package imports them."""
