"""The exit codes of every command."""

DONE = 0
BAD_INPUT = 2
"""Nothing was touched."""
STOPPED = 3
"""The bench stopped the work."""
INTERRUPTED = 130
