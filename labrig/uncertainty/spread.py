"""The outcome of a Monte Carlo, summed as it goes so that memory does not grow with the trials."""

import numpy as np

from labrig.arrays import Complex, Real


class Spread:
    """The mean and scatter of complex departures from a nominal result.

    It holds only sums over the `trials` added so far. `u` needs at least two. The departures must
    be about as small as their scatter, or the sum of their squares loses its precision.
    """

    magnitudes: "Spread | None" = None
    """Of the change in the results' magnitudes, where a Monte Carlo follows those too."""

    def __init__(self) -> None:
        self.trials = 0
        self._sum: Complex = np.zeros((), dtype=complex)
        self._squares: Complex = np.zeros((), dtype=complex)
        self._products: Real = np.zeros(())

    def add(self, departures: Complex) -> None:
        """Take in more trials, along the first axis."""
        self.trials += len(departures)
        self._sum = self._sum + departures.sum(axis=0)
        x, y = departures.real, departures.imag
        xx, yy, xy = (np.einsum("t...,t...->...", a, b) for a, b in ((x, x), (y, y), (x, y)))
        self._squares, self._products = self._squares + xx + 1j * yy, self._products + xy

    @property
    def mean(self) -> Complex:
        return self._sum / self.trials

    @property
    def u(self) -> Complex:
        """The standard deviations of the real and the imaginary part, as one complex number."""
        return self._deviation(self._squares.real, self._sum.real) + 1j * self._deviation(
            self._squares.imag, self._sum.imag
        )

    @property
    def covariance(self) -> Real:
        """That of the real part with the imaginary part."""
        return (self._products - self._sum.real * self._sum.imag / self.trials) / (self.trials - 1)

    def _deviation(self, squares: Real, total: Real) -> Real:
        return np.sqrt(np.maximum(squares - total**2 / self.trials, 0) / (self.trials - 1))
