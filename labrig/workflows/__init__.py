"""All that differs between a slide and a kit. `base.py` says what a workflow must give."""
