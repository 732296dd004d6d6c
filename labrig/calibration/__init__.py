"""Multiline TRL. Arrays in, arrays out."""
