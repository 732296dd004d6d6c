"""Simulated vector network analysers."""
