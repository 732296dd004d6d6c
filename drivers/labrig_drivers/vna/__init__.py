"""Drivers for vector network analysers."""
