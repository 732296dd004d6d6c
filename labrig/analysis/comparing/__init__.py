"""Saved results side by side: differences, trends and repeats. See docs/comparing.md."""
