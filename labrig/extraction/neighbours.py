"""Statistics over neighbouring frequencies, in which bad points take no part."""

import numpy as np

from labrig.arrays import Mask, Real

WIDTH = 21


class Neighbours:
    """For every point, the `width` members that are nearest to it in order of frequency."""

    def __init__(self, frequency: Real, members: Mask, width: int = WIDTH) -> None:
        index = np.flatnonzero(members)
        self._members = index[np.argsort(frequency[index], kind="stable")]
        self.width = min(width, len(index))
        rank = np.searchsorted(frequency[self._members], frequency)
        self._first = (rank - self.width // 2).clip(0, len(index) - self.width)

    def mean(self, values: Real) -> Real:
        """Of (..., F) values, along the last axis."""
        totals = np.zeros((*values.shape[:-1], len(self._members) + 1))
        np.cumsum(values.take(self._members, axis=-1), axis=-1, out=totals[..., 1:])
        means = (totals[..., self.width :] - totals[..., : -self.width]) * (1 / self.width)
        return means.take(self._first, axis=-1)

    def roughness(self, values: Real) -> Real:
        """(F,): the sum of squares of the part of (N, F) values that is new at each frequency.

        It takes three members or more.
        """
        bends = np.diff(values.take(self._members, axis=-1), 2)
        squares = np.zeros(values.shape[-1])
        squares[self._members] = np.pad(np.einsum("nf,nf->f", bends, bends), 1, "edge") / 6
        return squares

    def median(self, values: Real) -> Real:
        """Of (F,) values. For speed, the windows move a third of their width at a time."""
        step = max(self.width // 3, 1)
        windows = np.lib.stride_tricks.sliding_window_view(values[self._members], self.width)
        medians = np.sort(windows[::step], axis=1)[:, (self.width - 1) // 2]
        return medians[np.minimum((self._first + step // 2) // step, len(medians) - 1)]
