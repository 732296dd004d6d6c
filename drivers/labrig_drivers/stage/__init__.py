"""Drivers for linear stages."""
