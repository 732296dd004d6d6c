"""Simulated stage controllers."""
