"""A result at another result's frequencies, with the signs and identities of its mechanisms."""

from dataclasses import replace

import numpy as np

from labrig.analysis.results.pointwise import PointwiseBudget
from labrig.arrays import Mask, Real
from labrig.rf.propagation import LineQuantity, Propagation
from labrig.uncertainty.budget import Budget, Contribution

QUANTITIES: tuple[LineQuantity, ...] = ("eps_eff", "loss_db_per_cm")

_SAME_FREQUENCY = 1e-9
"""The relative difference that a file's rounding may cause. Within it, nothing is interpolated."""
_INTERPOLATION = "interpolation"


class SampledLine:
    """A line at G other frequencies, in Hz. Values and mechanisms are interpolated linearly.

    Attributes:
        inside: (G,), within the line's band. Values are NaN elsewhere.
        interpolated: (G,), between two of its points.
        ok: (G,), inside, and on a sound point or between two.
    """

    def __init__(self, line: Propagation, frequency: Real) -> None:
        grid, first = np.unique(line.frequency, return_index=True)
        slack = _SAME_FREQUENCY * frequency
        below = (np.searchsorted(grid, frequency + slack, "right") - 1).clip(0)
        above = np.searchsorted(grid, frequency - slack).clip(max=len(grid) - 1)
        step = np.where(above > below, grid[above] - grid[below], np.inf)
        self.inside: Mask = (frequency + slack >= grid[0]) & (frequency - slack <= grid[-1])
        self.interpolated: Mask = above > below
        self._line, self._frequency, self._rising = line, frequency, first
        self._low, self._high = first[below], first[above]
        self._share = (frequency - grid[below]) / step
        self.ok: Mask = self.inside & line.ok[self._low] & line.ok[self._high]

    def budget(self, quantity: LineQuantity) -> Budget:
        """(G,): the quantity with its uncertainty."""
        own = plain_budget(self._line.budget(quantity))
        lines = [
            replace(part, shifts=self._between(part.shifts), dof=self._least(part.dof))
            for part in own.contributions
        ]
        if self.interpolated.any():
            lines.append(Contribution(_INTERPOLATION, self._interpolation_error(own.value)[None]))
        return Budget(self._between(own.value), tuple(lines), own.missing)

    def mean(self, quantity: LineQuantity, among: Mask) -> Budget:
        """The mean of the quantity over some of the G frequencies, at which it must be `ok`."""
        weights = np.zeros(len(self._line.frequency))
        np.add.at(weights, self._low[among], (1 - self._share[among]) / among.sum())
        np.add.at(weights, self._high[among], self._share[among] / among.sum())
        own = plain_budget(self._line.budget(quantity))
        mean = own.project(weights)
        if not self.interpolated[among].any():
            return mean
        error = Contribution(
            _INTERPOLATION, self._interpolation_error(own.value)[None, among].mean(1)
        )
        return replace(mean, contributions=(*mean.contributions, error))

    def own_points(self, among: Mask) -> int:
        """How many of the line's own points lie behind some of the G frequencies."""
        return len(np.union1d(self._low[among], self._high[among]))

    def _between(self, values: Real) -> Real:
        low, high = values[..., self._low], values[..., self._high]
        return np.where(self.inside, low + self._share * (high - low), np.nan)

    def _least(self, dof: float | Real) -> Real:
        each = np.broadcast_to(dof, self._line.frequency.shape)
        return np.minimum(each[self._low], each[self._high])

    def _interpolation_error(self, values: Real) -> Real:
        """(G,): how far a parabola through neighbouring sound points lies from the chord."""
        sound = self._rising[self._line.ok[self._rising]]
        if len(sound) < 3:
            return np.zeros(len(self._frequency))
        x, y = self._line.frequency[sound], values[sound]
        half_curvature = np.diff(np.diff(y) / np.diff(x)) / (x[2:] - x[:-2])
        step = self._line.frequency[self._high] - self._line.frequency[self._low]
        at_each = np.interp(self._frequency, x[1:-1], half_curvature)
        return np.asarray(at_each * step**2 * self._share * (1 - self._share))


def plain_budget(budget: Budget) -> Budget:
    """A result without mechanisms gets one, of its whole size. No mean over a band exceeds that."""
    if not isinstance(budget, PointwiseBudget):
        return budget
    whole = Contribution("all sources", budget.u[None], dof=budget.dof)
    return Budget(budget.value, (whole,), budget.missing)
