"""Plans a run and carries it out on any instruments. It prints nothing: it emits events."""
