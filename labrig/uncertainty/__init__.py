"""Mechanisms, budgets and Monte Carlo. Arrays in, arrays out."""
