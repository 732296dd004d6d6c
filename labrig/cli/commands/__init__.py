"""One file a command. Each parses its arguments, calls labrig, and prints."""
