"""Waves, S- and T-parameters and switch terms. Arrays in, arrays out."""
