"""Analyse a slide: average its sweeps by offset, extract γ, and check the run's history."""
