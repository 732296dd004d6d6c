"""A finished analysis: its result, its verdict in words, and its files."""
