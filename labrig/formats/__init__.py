"""Touchstone, wave files and tables, in and out."""
