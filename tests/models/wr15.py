"""The guide of NIST TN 2109, and the frequencies at which an independent program modelled it."""

import numpy as np

from labrig.models.waveguide import Guide

A, B = 3.7592e-3, 1.8796e-3
F = np.array([50e9, 62.5e9, 75e9])
NOTE = Guide(A, B, 9e6, model="tn2109")
