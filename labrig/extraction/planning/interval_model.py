"""What limits a slide's intervals, and what more offsets or more sweeps would make of them.

Each line of the budget belongs to one limit, by what makes it smaller. docs/targets.md has the
table.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from labrig.arrays import Mask, Real
from labrig.extraction.budget.position_covariance import position_covariance
from labrig.extraction.line import Line
from labrig.uncertainty.budget import Budget

PLACE, NOISE = "errors of place", "sweep noise"
"""New offsets reduce both of these, and more sweeps the second."""
SMOOTH, SCALE = "smooth errors", "length scale"
"""No measuring reduces these, nor the other systematic lines, which keep their names."""

Goals = Mapping[str, float]
"""The 95 % half-widths that are wanted: of `eps_eff` as it is, and of `loss` as a fraction."""

SHARE_OF_POINTS = 0.9
"""A goal is met once this share of the sound points meets it."""
_NORMAL_COVERAGE = 1.96
_SCALE_LINES = (
    "length scale",
    "thermal expansion",
    "stage temperature",
    "expansion coefficient",
    "uncorrected expansion",
)
_SMOOTH_FROM = 1.5
"""Position errors count as smooth along the rail where that widens their interval by this factor.
Independent errors seldom reach it by chance: `benchmarks.rounds` counts how often."""


@dataclass(frozen=True)
class QuantityErrors:
    """ε_eff or the loss at the sound points. Arrays are (P,)."""

    value: Real
    variances: Mapping[str, Real]
    """By limit."""
    coverage: Real
    """The 95 % half-width over the standard uncertainty."""

    @property
    def u95(self) -> Real:
        return self.coverage * np.sqrt(sum(self.variances.values()))

    def scaled(self, factors: Mapping[str, float]) -> Self:
        """With the variance of each limit in `factors` multiplied by its factor."""
        variances = {name: v * factors.get(name, 1.0) for name, v in self.variances.items()}
        return replace(self, variances=variances)


@dataclass(frozen=True)
class IntervalModel:
    """The intervals of a slide that has `sweeps[i]` sweeps at its i-th offset.

    Example:
        model = IntervalModel.of(line, np.full(10, 50))
        model.with_sweeps(np.full(125, 4)).width("eps_eff")
    """

    quantities: Mapping[str, QuantityErrors]
    """`eps_eff`, and `loss` in dB/cm."""
    sweeps: Real

    @classmethod
    def of(cls, line: Line, sweeps: Real, sound: Mask | None = None) -> Self:
        """From a result, at its sound points or at `sound`. There must be at least one."""
        sound = line.ok if sound is None else sound
        factor = 1.0
        if np.isfinite(line.position_errors).all():
            factor = position_covariance(line.offsets).widening(line.position_errors).factor
        smooth_share = 1 - factor**-2 if factor > _SMOOTH_FROM else 0.0
        budgets = {"eps_eff": line.budget("eps_eff"), "loss": line.budget("loss_db_per_cm")}
        return cls({key: _by_limit(b, sound, smooth_share) for key, b in budgets.items()}, sweeps)

    @classmethod
    def unknown(cls, sweeps: Real) -> Self:
        """Where no result tells better, errors of place and noise are taken to be alike."""
        errors = QuantityErrors(
            np.ones(1), {PLACE: np.ones(1), NOISE: np.ones(1)}, np.ones(1) * _NORMAL_COVERAGE
        )
        return cls({"eps_eff": errors, "loss": errors}, sweeps)

    def with_sweeps(self, sweeps: Real) -> Self:
        """The same bench, with other numbers of offsets and sweeps over the same span."""
        fewer = len(self.sweeps) / len(sweeps)
        noise = fewer * float(np.mean(1 / sweeps) / np.mean(1 / self.sweeps))
        quantities = {
            # Student's t comes down to the normal factor about as one over the degrees of freedom.
            key: replace(
                errors.scaled({PLACE: fewer, NOISE: noise}),
                coverage=_NORMAL_COVERAGE + (errors.coverage - _NORMAL_COVERAGE) * fewer,
            )
            for key, errors in self.quantities.items()
        }
        return replace(self, quantities=quantities, sweeps=sweeps)

    def after(self, added: Real) -> Self:
        """With so many more sweeps at each offset. Any further entries are fresh offsets."""
        return self.with_sweeps(np.pad(self.sweeps, (0, len(added) - len(self.sweeps))) + added)

    def only(self, *limits: str) -> Self:
        """The intervals that these limits would leave by themselves."""
        quantities = {
            key: errors.scaled({name: 0.0 for name in errors.variances if name not in limits})
            for key, errors in self.quantities.items()
        }
        return replace(self, quantities=quantities)

    def width(self, key: str) -> float:
        """The half-width that nine sound points in ten keep, in the unit of its goal."""
        return float(np.quantile(self._widths(key), SHARE_OF_POINTS, method="higher"))

    def shortfall(self, goals: Goals) -> float:
        """The width over its goal, for the goal that is furthest off. Up to 1, all are met."""
        return max(self.width(key) / goal for key, goal in goals.items())

    def limited_by(self, goals: Goals | None = None) -> str:
        """The limit that leads at the worse half of the points, for the goal furthest off."""
        key = max(goals, key=lambda key: self.width(key) / goals[key]) if goals else "eps_eff"
        widths, variances = self._widths(key), self.quantities[key].variances
        worse, total = widths >= np.median(widths), sum(variances.values()) + np.finfo(float).tiny
        return max(variances, key=lambda name: float((variances[name] / total)[worse].sum()))

    def _widths(self, key: str) -> Real:
        errors = self.quantities[key]
        if key != "loss":
            return errors.u95
        return errors.u95 / np.maximum(np.abs(errors.value), np.finfo(float).eps)


def _by_limit(budget: Budget, sound: Mask, smooth_share: float) -> QuantityErrors:
    u = budget.u[sound]
    variances = {name: np.zeros_like(u) for name in (PLACE, NOISE, SMOOTH, SCALE)}
    for part in budget.contributions:
        variance = part.u[sound] ** 2
        if part.name == "position scatter":
            variances[SMOOTH] += smooth_share * variance
            variance *= 1 - smooth_share
        if part.name in _SCALE_LINES:
            limit = SCALE
        else:
            limit = PLACE if part.category == "random" and part.name != NOISE else part.name
        variances[limit] = variances.get(limit, 0.0) + variance
    coverage = np.divide(budget.u95[sound], u, out=np.full_like(u, _NORMAL_COVERAGE), where=u > 0)
    return QuantityErrors(budget.value[sound], variances, coverage)
