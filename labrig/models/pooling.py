"""One value and uncertainty from many measured dimensions, as in section 6 of NIST TN 2109."""

import numpy as np
from numpy.typing import ArrayLike


def rms_deviation(measured: ArrayLike, nominal: float) -> float:
    """The standard uncertainty of using `nominal` in place of each of these measurements."""
    return float(np.sqrt(np.mean((np.asarray(measured, dtype=float) - nominal) ** 2)))


def linear_pool(measured: ArrayLike, u: ArrayLike) -> tuple[float, float]:
    """The mean and standard deviation of an even mixture of the measurements' distributions.

    `u` is the standard uncertainty of each measurement, or one for all.
    """
    values = np.asarray(measured, dtype=float)
    return float(values.mean()), float(np.sqrt(values.var() + np.mean(np.square(u))))
