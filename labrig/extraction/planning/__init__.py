"""Choosing offsets, and forecasting how well they will do before anything is measured."""
