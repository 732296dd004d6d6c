"""Hold one result against a reference at each frequency, and say where the two differ."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from labrig.analysis.results.verdict import describe_ranges
from labrig.arrays import Mask, Real
from labrig.rf.bands import ranges
from labrig.rf.propagation import LineQuantity
from labrig.uncertainty.budget import Budget, coverage_factor
from labrig.uncertainty.sharing import combine

FEWEST_POINTS = 5
"""With fewer in common, agreement is not claimed. A few points pass by chance, and say nothing of
the rest of the band."""

_BY_CHANCE = 0.05
"""The share of the points that lie outside a 95 % interval. It is divided among the results that
are held against one reference, or one of many would always differ."""
_MOST_APART = 0.1
"""The share of the points that may lie outside: twice what chance gives."""
_BEYOND_DOUBT = 0.001
"""The chance that any one point of any result lies so far out that it counts as a difference by
itself, as a narrow resonance should."""
_MOST_RANGES = 4
"""A finding names this many of the widest ranges."""
_WORDS = {"eps_eff": "permittivity", "loss_db_per_cm": "loss"}


@dataclass(frozen=True)
class QuantityAgreement:
    agreeing: float
    """The share of the common points whose difference is within its 95 % interval."""
    differs_at: tuple[tuple[float, float], ...]
    """Ranges of frequency in Hz, the widest first. There are none if the two agree."""


@dataclass(frozen=True)
class Agreement:
    """How one result stands to the reference."""

    points: int
    """How many sound points they have in common."""
    band: tuple[float, float] | None
    """The lowest and the highest of those, in Hz."""
    quantities: Mapping[LineQuantity, QuantityAgreement]
    shared: tuple[str, ...]
    """The lines of their budgets that they share."""

    @property
    def differs(self) -> bool:
        return any(each.differs_at for each in self.quantities.values())

    @property
    def is_judged(self) -> bool:
        return self.differs or self.points >= FEWEST_POINTS

    @property
    def finding(self) -> str:
        """In words, to follow the result's name and a colon."""
        if self.band is None:
            return "it has no sound point in common with the first, or no uncertainty."
        points = f"{self.points:,} sound point{'s' * (self.points > 1)} in common"
        points += f" ({describe_ranges([self.band])})"
        if not self.is_judged:
            return f"it has only {points}, which is too little to say whether they agree."
        one, other = (int(100 * each.agreeing + 1e-9) for each in self.quantities.values())
        places = [
            f" Its {_WORDS[quantity]} differs at {_widest(each.differs_at)}."
            for quantity, each in self.quantities.items()
            if each.differs_at
        ]
        return f"of {points}, {one} % agree in permittivity and {other} % in loss." + "".join(
            places
        )


def difference(other: Budget, reference: Budget, sound: Mask) -> Budget:
    """`other` minus `reference`, in which what they share cancels. It is NaN where not `sound`."""
    both = combine([other, reference], [1, -1])
    return Budget(np.where(sound, both.value, np.nan), both.contributions)


def can_be_judged(apart: Budget) -> Mask:
    u = apart.u
    return np.isfinite(apart.value) & np.isfinite(u) & (u > 0)


def judge(frequency: Real, apart: Budget, among: Mask, results: int) -> QuantityAgreement:
    """Judge a difference over the points `among`, as one of so many `results`."""
    if not among.any():
        return QuantityAgreement(np.nan, ())
    frequency, size, dof = frequency[among], np.abs(apart.value / apart.u)[among], apart.dof[among]
    outside = size > coverage_factor(dof, _BY_CHANCE / results)
    far_out = size > coverage_factor(dof, _BEYOND_DOUBT / results / len(size))
    differs_widely = outside.mean() > _MOST_APART and len(size) >= FEWEST_POINTS
    found = ranges(frequency, outside)
    if not differs_widely:
        beyond = frequency[far_out]
        found = tuple(
            (low, high) for low, high in found if np.any((beyond >= low) & (beyond <= high))
        )
    return QuantityAgreement(
        agreeing=float(np.mean(size <= coverage_factor(dof))),
        differs_at=tuple(sorted(found, key=lambda each: each[0] - each[1])),
    )


def _widest(found: tuple[tuple[float, float], ...]) -> str:
    more = len(found) - _MOST_RANGES
    others = f", and in {more} narrower range{'s' * (more > 1)}" if more > 0 else ""
    return describe_ranges(sorted(found[:_MOST_RANGES])) + others
