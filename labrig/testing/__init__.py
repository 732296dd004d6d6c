"""What a driver's author needs to test it."""
