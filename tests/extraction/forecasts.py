"""The errors of a set of offsets, found without labrig's forecasts."""

import numpy as np

import labrig
from tests.extraction import synthetic
from tests.extraction.synthetic import PAPER_BAND, wavenumber


def error_with_free_boxes(beta, offsets):
    z = np.exp(2j * beta * offsets)
    mimicked = np.column_stack([np.ones_like(z), z, z.conj()])
    return np.linalg.lstsq(mimicked, offsets * z)[1][0] ** -0.5


def noise_in_gamma(gamma, offsets, trials=40):
    """The rms error of the real estimator, with the trials side by side on one long axis."""
    frequency, many = np.tile(PAPER_BAND, trials), np.tile(gamma, trials)
    s = synthetic.measure(frequency, many, offsets, noise=1e-5, mismatch=0.05)
    estimate = (many.imag / wavenumber(frequency)) ** 2
    line = labrig.extract(frequency, s, offsets, eps_eff_estimate=estimate, switch_terms="none")
    return np.sqrt(np.mean(np.abs(line.gamma - many).reshape(trials, -1) ** 2, axis=0))
