"""Compare results with the first of them, holding each difference against its uncertainty."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from labrig.analysis.results.result import Level, Result
from labrig.arrays import Mask, Real
from labrig.errors import bad_input
from labrig.report.line_sections import spread_points
from labrig.report.wording import counted
from labrig.rf.propagation import LineQuantity
from labrig.uncertainty.budget import Budget, Contribution
from labrig.units import hz

QUANTITIES: tuple[LineQuantity, ...] = ("eps_eff", "loss_db_per_cm")

_MOST_RESULTS = 16
"""A legend of more would cover its plot."""
_SAME_FREQUENCY = 1e-9
"""The relative difference that a file's rounding may cause. Within it, nothing is interpolated."""
_AGREEING = 0.9
"""The share of the points that must agree. By chance 5 % do not, and this allows twice that."""


@dataclass(frozen=True)
class SampledResult:
    """One result at given frequencies. Values are NaN outside its band."""

    budgets: Mapping[LineQuantity, Budget]
    inside: Mask
    interpolated: Mask
    ok: Mask
    """Inside its band, and on a sound point or between two."""


@dataclass(frozen=True)
class Difference:
    """One result minus the reference. It is NaN wherever either is not sound."""

    value: Real
    u95: Real

    @cached_property
    def ratio(self) -> Real:
        """Within ±1, the two agree. NaN where that cannot be judged."""
        return self.value / np.where(self.u95 > 0, self.u95, np.nan)

    @property
    def agreeing(self) -> float:
        """The share of the points that agree, of those that can be judged."""
        judged = self.ratio[np.isfinite(self.ratio)]
        return float(np.mean(np.abs(judged) <= 1)) if judged.size else np.nan


@dataclass(frozen=True)
class ComparedValue:
    """One result at one chosen frequency. The fields are the columns of `comparison.csv`."""

    frequency_hz: float
    quantity: LineQuantity
    result: str
    value: float
    u: float
    u95: float
    difference: float
    difference_u95: float
    ratio: float
    remark: str


@dataclass(frozen=True)
class Comparison:
    """What `compare` found, for the page, the tables and the console alike."""

    results: Sequence[Result]
    """With names that tell them apart. The first is the reference."""
    grid: Real
    """The reference's frequencies."""
    differences: Mapping[LineQuantity, Sequence[Difference]]
    """Of each other result, on that grid."""
    entries: Sequence[ComparedValue]

    @property
    def verdict(self) -> tuple[Level, str]:
        reference = self.results[0].name
        shares = np.array([each.agreeing for row in self.differences.values() for each in row])
        if (shares < _AGREEING).any():
            return "caution", f"Not every result agrees with {reference} within the uncertainties."
        if np.isnan(shares).any():
            return "caution", f"Not every result can be compared with {reference}."
        return "sound", f"Every result agrees with {reference} within the uncertainties."

    @property
    def findings(self) -> list[str]:
        """A sentence on each other result, over all the points that it shares with the first."""
        return [
            f"{result.name}: {_agreement(eps_eff, loss)}."
            for result, eps_eff, loss in zip(
                self.results[1:], *self.differences.values(), strict=True
            )
        ]


@np.errstate(all="ignore")
def compare(results: Sequence[Result], frequencies: Sequence[float] = ()) -> Comparison:
    """Compare loaded results with the first of them.

    Args:
        results: Two or more, from `read_result`.
        frequencies: In Hz, for the tables. By default there are six, at which most are sound.

    Raises:
        InputError: The results are too few or too many, or none covers one of the frequencies.

    Example:
        level, sentence = compare([read_result(monday), read_result(tuesday)], [10e9]).verdict
    """
    if len({_file(result) for result in results}) < max(len(results), 2):
        raise bad_input("a comparison takes two different results or more", "Name each one once")
    if len(results) > _MOST_RESULTS:
        raise bad_input(f"a plot holds {_MOST_RESULTS} results at most", "Compare them in groups")
    results = _named_apart(results)
    grid = np.unique(results[0].line.frequency)
    reference, *others = (_sample(result, grid) for result in results)
    differences = {
        quantity: [_difference(other, reference, quantity) for other in others]
        for quantity in QUANTITIES
    }
    entries = _entries(results, _choose_frequencies(results, frequencies))
    in_order = sorted(entries, key=lambda entry: (entry.quantity, entry.frequency_hz))
    return Comparison(results, grid, differences, in_order)


def _sample(result: Result, frequency: Real) -> SampledResult:
    """A result at other frequencies, in Hz. Values and uncertainties are interpolated linearly."""
    grid, first = np.unique(result.line.frequency, return_index=True)
    slack = _SAME_FREQUENCY * frequency
    below = (np.searchsorted(grid, frequency + slack, "right") - 1).clip(0)
    above = np.searchsorted(grid, frequency - slack).clip(max=len(grid) - 1)
    inside = (frequency + slack >= grid[0]) & (frequency - slack <= grid[-1])
    share = (frequency - grid[below]) / np.where(above > below, grid[above] - grid[below], np.inf)
    low, high = first[below], first[above]

    def between(values: Real) -> Real:
        return np.where(inside, (1 - share) * values[low] + share * values[high], np.nan)

    budgets, ok = {}, result.line.ok
    for quantity in QUANTITIES:
        curve = result.line.budget(quantity)
        dof = np.minimum(curve.dof[low], curve.dof[high])
        whole = Contribution(result.name, between(curve.u)[None], dof=dof)
        budgets[quantity] = Budget(between(curve.value), (whole,))
    return SampledResult(budgets, inside, above > below, inside & ok[low] & ok[high])


def _difference(
    other: SampledResult, reference: SampledResult, quantity: LineQuantity
) -> Difference:
    """`other` minus `reference`, with their errors taken as independent."""
    one, two = other.budgets[quantity], reference.budgets[quantity]
    both = Budget(one.value - two.value, one.contributions + two.contributions)
    sound = other.ok & reference.ok
    return Difference(np.where(sound, both.value, np.nan), np.where(sound, both.u95, np.nan))


def _choose_frequencies(results: Sequence[Result], wanted: Sequence[float]) -> Real:
    """Those wanted, or else a spread of the reference's points at which the most are sound."""
    if not wanted:
        grid = results[0].line.frequency
        sound = np.sum([_sample(result, grid).ok for result in results], axis=0)
        return grid[spread_points(grid, sound == sound.max())]
    frequency = np.unique(wanted)
    covered = np.any([_sample(result, frequency).inside for result in results], axis=0)
    if not covered.all():
        low = min(result.line.frequency.min() for result in results)
        high = max(result.line.frequency.max() for result in results)
        raise bad_input(
            f"no result covers {hz(frequency[~covered][0])}",
            f"Give --at within their bands, which lie from {hz(low)} to {hz(high)}",
        )
    return frequency


def _entries(results: Sequence[Result], frequency: Real) -> Iterator[ComparedValue]:
    samples = [_sample(result, frequency) for result in results]
    nothing = np.full(len(frequency), np.nan)
    for quantity in QUANTITIES:
        for result, own in zip(results, samples, strict=True):
            budget, first = own.budgets[quantity], own is samples[0]
            gap = Difference(nothing, nothing) if first else _difference(own, samples[0], quantity)
            columns = (budget.value, budget.u, budget.u95, gap.value, gap.u95, gap.ratio)
            for at, (value, u, u95, apart, apart_u95, ratio) in enumerate(
                zip(*columns, strict=True)
            ):
                numbers = value, u, u95, apart, apart_u95, ratio
                yield ComparedValue(
                    frequency[at], quantity, result.name, *numbers, _remark(own, at, ratio)
                )


def _remark(own: SampledResult, at: int, ratio: float) -> str:
    remarks = {
        "outside its band": not own.inside[at],
        "flagged": own.inside[at] and not own.ok[at],
        "differs": abs(ratio) > 1,
        "interpolated": own.interpolated[at],
    }
    return ", ".join(remark for remark, applies in remarks.items() if applies)


def _agreement(eps_eff: Difference, loss: Difference) -> str:
    if np.isnan(eps_eff.agreeing) or np.isnan(loss.agreeing):
        return "it has no sound point in common with the first, or no uncertainty"
    shared = counted(int(np.isfinite(eps_eff.ratio).sum()), "sound point")
    one, other = (int(100 * each.agreeing + 1e-9) for each in (eps_eff, loss))
    return f"of {shared} in common, {one} % agree in permittivity and {other} % in loss"


def _file(result: Result) -> Path:
    assert result.file is not None, "only a loaded result can be compared"
    return result.file.resolve()


def _named_apart(results: Sequence[Result]) -> list[Result]:
    """The results, with names that differ: their own, their folders', or else numbered."""
    own = [" ".join(result.name.split()) for result in results]
    folders = [" ".join(_file(result).parent.name.split()) for result in results]
    numbered = [f"{name} ({number})" for number, name in enumerate(own, 1)]
    names = next(names for names in (own, folders, numbered) if len(set(names)) == len(names))
    mixed = len({result.simulated for result in results}) > 1
    return [
        replace(result, name=f"{name} (simulated)" if mixed and result.simulated else name)
        for result, name in zip(results, names, strict=True)
    ]
