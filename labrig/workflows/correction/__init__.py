"""Measuring devices for a saved calibration: a person connects each one."""
