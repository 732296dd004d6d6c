"""Multiline TRL: a person connects each standard of a kit."""
