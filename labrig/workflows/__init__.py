"""All that differs between measuring a slide and measuring a kit."""
