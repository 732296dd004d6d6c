"""A value with the mechanisms that make it uncertain.

A mechanism is kept as the signed change that one standard uncertainty of it causes. The signs
carry the correlation across frequency, so no covariance matrix is ever formed.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from labrig.arrays import Real

Array = NDArray[Any]

_MOST_DOF = 1e6
"""Stands in for infinity. Student's t is then the normal distribution to six digits."""


def coverage_factor(dof: float | Real, chance: float = 0.05) -> Real:
    """Student's t: the standard uncertainties that an error exceeds with this `chance`."""
    from scipy.special import stdtrit

    return np.asarray(-stdtrit(np.minimum(dof, _MOST_DOF), chance / 2))


@dataclass(frozen=True)
class Contribution:
    """One named line of a budget, made of one or more mutually independent mechanisms."""

    name: str
    """Its cause, such as "sweep noise" or "length scale"."""
    shifts: Array
    """(mechanism, *value.shape): the change in the value for one standard uncertainty of each."""
    category: Literal["systematic", "random"] = "systematic"
    """It is "systematic" or "random"."""
    dof: float | Real = np.inf
    """The degrees of freedom of its size, as one number or one for each frequency."""
    white: bool = False
    """Whether each frequency draws these mechanisms afresh, as with noise."""
    identity: str = ""
    """What these errors belong to, such as one stage. Lines of two results that have the same name
    and identity hold the same mechanisms, row by row. Without one, a line is its result's own."""
    pattern: Real | None = field(default=None, repr=False)
    """Only for errors of place, which repeat if a device is measured again at the same offsets: a
    unit vector of how they showed in the data. See `labrig.uncertainty.sharing`."""

    @property
    def u(self) -> Real:
        """The standard uncertainty from all its mechanisms, in the shape and unit of the value."""
        sizes = np.abs(self.shifts) if np.iscomplexobj(self.shifts) else self.shifts
        return np.sqrt(np.einsum("m...,m...->...", sizes, sizes))


@dataclass(frozen=True)
class Budget:
    """A value with its uncertainty, and the contributions that make up that uncertainty.

    `u`, `u95` and `dof` have the shape of `value`, and the first two have its unit.

    Example:
        >>> mean = line.band_average("eps_eff")
        >>> print(mean.value, mean.u95, mean.missing)
        >>> largest = max(mean.contributions, key=lambda part: part.u)
    """

    value: Array
    """The real or complex value. If it depends on frequency, that is its first axis."""
    contributions: tuple[Contribution, ...] = ()
    """A `Contribution` for each source of uncertainty."""
    missing: tuple[str, ...] = ()
    """What was not evaluated, in plain words. An unstated input is named here, never guessed."""

    def map(self, function: Callable[[Array], Array]) -> "Budget":
        """The budget of `function(value)`.

        The function must treat each frequency by itself, and accept an extra leading axis.
        """
        value = function(self.value)
        moved = (
            replace(part, shifts=function(self.value + part.shifts) - value)
            for part in self.contributions
        )
        return Budget(value, tuple(moved), self.missing)

    def linear(self, gradient: complex | Array, value: Array | None = None) -> "Budget":
        """The budget of `Re(gradient * self.value)` at each frequency, at less cost than `map`.

        Args:
            gradient: A factor, or one for each frequency. For a function that is not linear, it is
                the derivative.
            value: The result of such a function.

        Example:
            >>> delay_s_per_m = line.budget("beta").linear(1 / (2 * np.pi * line.frequency))
        """
        moved = (replace(p, shifts=(gradient * p.shifts).real) for p in self.contributions)
        result = (gradient * self.value).real if value is None else value
        return Budget(result, tuple(moved), self.missing)

    def project(self, weights: Array, value: float | None = None) -> "Budget":
        """The budget of `Re sum(weights * self.value)` over frequency: a band average, or a fit.

        Args:
            weights: One for each frequency. Points of zero weight are left out, whatever they hold.
                For a fit that is not linear, this is its gradient.
            value: The result of such a fit.

        Example:
            >>> mean = line.budget("eps_eff").project(line.ok / line.ok.sum())
        """
        used = np.flatnonzero(weights)
        w = weights[used]
        parts = []
        for part in self.contributions:
            terms = (part.shifts[:, used] * w).real
            shifts = np.linalg.norm(terms, axis=1) if part.white else terms.sum(axis=1)
            dof = float(np.min(np.broadcast_to(part.dof, weights.shape)[used]))
            parts.append(replace(part, shifts=shifts, dof=dof, white=False))
        total = np.sum(self.value[used] * w).real if value is None else value
        return Budget(np.asarray(total), tuple(parts), self.missing)

    def only(self, category: str) -> "Budget":
        """The same value with the contributions of one category, "systematic" or "random"."""
        kept = tuple(part for part in self.contributions if part.category == category)
        return replace(self, contributions=kept)

    @property
    def u(self) -> Real:
        """The combined standard uncertainty; of a complex value, that of both parts together."""
        return np.sqrt(sum((p.u**2 for p in self.contributions), np.zeros(self.value.shape)))

    @property
    def dof(self) -> Real:
        """The effective degrees of freedom, by the Welch–Satterthwaite formula."""
        spread = sum((p.u**4 / p.dof for p in self.contributions), np.zeros(self.value.shape))
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(spread > 0, self.u**4 / spread, np.inf)

    @property
    def u95(self) -> Real:
        """Half the width of the 95 % interval, from Student's t."""
        return coverage_factor(self.dof) * self.u
