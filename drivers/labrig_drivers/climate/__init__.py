"""Drivers for sensors and temperature controllers."""
