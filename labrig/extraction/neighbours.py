"""Statistics over neighbouring frequencies, in which bad points take no part."""

import numpy as np

from labrig.arrays import Mask, Real

WIDTH = 21
"""Points in a window. A variance that is averaged over them has over 20 degrees of freedom even
with three offsets, and still follows the frequency in a sweep of 100 points or more."""
_SECOND_DIFFERENCE_GAIN = 1 + 2**2 + 1
"""The variance of x[i − 1] − 2·x[i] + x[i + 1], for white noise of unit variance."""


class Neighbours:
    """A window for each of F points: the `width` members nearest to it in order of frequency.

    `members` is an (F,) mask of the points that may be used. A point that is not a member has a
    window too. Every window is full: at the ends of the band it shifts, and does not shrink.
    Nothing changes after construction.
    """

    def __init__(self, frequency: Real, members: Mask, width: int = WIDTH) -> None:
        index = np.flatnonzero(members)
        self._members = index[np.argsort(frequency[index], kind="stable")]
        self.width = min(width, len(index))
        rank = np.searchsorted(frequency[self._members], frequency)
        self._first = (rank - self.width // 2).clip(0, len(index) - self.width)

    def mean(self, values: Real) -> Real:
        """The mean of (..., F) values over each point's window."""
        totals = np.zeros((*values.shape[:-1], len(self._members) + 1))
        np.cumsum(values.take(self._members, axis=-1), axis=-1, out=totals[..., 1:])
        means = (totals[..., self.width :] - totals[..., : -self.width]) * (1 / self.width)
        return means.take(self._first, axis=-1)

    def roughness(self, values: Real) -> Real:
        """(F,): the sum of squares of the part of (N, F) values that is new at each frequency.

        It needs three members or more, and is 0 at the other points.
        """
        second = np.diff(values.take(self._members, axis=-1), 2)
        squares = np.zeros(values.shape[-1])
        squares[self._members] = np.pad(np.einsum("nf,nf->f", second, second), 1, "edge")
        squares /= _SECOND_DIFFERENCE_GAIN
        return squares

    def median(self, values: Real) -> Real:
        """The median of (F,) values. For speed, the windows move a third of a width at a time."""
        step = max(self.width // 3, 1)
        windows = np.lib.stride_tricks.sliding_window_view(values[self._members], self.width)
        medians = np.sort(windows[::step], axis=1)[:, (self.width - 1) // 2]
        return medians[np.minimum((self._first + step // 2) // step, len(medians) - 1)]
