"""The uncertainty budget of a slide's γ. docs/uncertainty.md gives its equations."""
