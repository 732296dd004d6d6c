"""Trends and repeats of the results' single numbers: band means and material properties."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from labrig.analysis.comparing.conditions import CONDITIONS
from labrig.analysis.comparing.members import Member, listed
from labrig.analysis.comparing.sampling import QUANTITIES, SampledLine, plain_budget
from labrig.analysis.results.result import Result
from labrig.arrays import Mask, Real
from labrig.rf.propagation import Note
from labrig.uncertainty.between_runs import Repeats, Slope, fit_slope, pool_repeats
from labrig.uncertainty.budget import Budget

_MEANS = {"eps_eff": ("ε_eff", ""), "loss_db_per_cm": ("Loss", "dB/cm")}


@dataclass(frozen=True)
class ResultValue:
    """One number of one result."""

    label: str
    unit: str
    budget: Budget
    assumption: str = ""


ResultValues = Mapping[str, ResultValue]
"""By their keys in `result.json`: the band means of `QUANTITIES`, and then the materials."""


@dataclass(frozen=True)
class AcrossResults:
    """One number in each of n results."""

    key: str
    label: str
    unit: str
    members: Sequence[Member]
    values: Real


@dataclass(frozen=True)
class Trend(AcrossResults):
    x: Real
    """(n,): the condition, in its unit."""
    fit: Slope

    @property
    def is_significant(self) -> bool:
        """Whether the slope's 95 % interval leaves out zero."""
        return bool(abs(self.fit.slope.value) > self.fit.slope.u95)

    @property
    def relative_slope(self) -> tuple[float, float]:
        """The slope and its 95 % half-width, as shares of the value in the middle of the range."""
        level = self.fit.level or np.nan
        return float(self.fit.slope.value) / level, float(self.fit.slope.u95) / abs(level)


@dataclass(frozen=True)
class Repeated(AcrossResults):
    repeats: Repeats

    @property
    def have_left(self) -> list[str]:
        """The names of the results that are outside the control limits."""
        return [member.name for member in compress(self.members, self.repeats.outside)]


def readings_of(result: Result, sampled: SampledLine, common: Mask) -> ResultValues:
    """Its means over the `common` points and its materials, as far as they have an uncertainty."""
    readings: dict[str, ResultValue] = {
        quantity: ResultValue(*_MEANS[quantity], sampled.mean(quantity, common))
        for quantity in QUANTITIES
    }
    for each in result.materials:
        readings[each.key] = ResultValue(
            each.label, each.unit, plain_budget(each.budget), each.assumption
        )
    return {
        key: each
        for key, each in readings.items()
        if np.isfinite(each.budget.value + each.budget.u)
    }


def fit_trends(results: Sequence[tuple[Member, ResultValues]], against: str) -> list[Trend]:
    """A trend of each number that results have at two or more values of a condition."""
    trends = []
    for series, budgets in _each_series(results):
        x = np.array([member.conditions[against] for member in series.members])
        if np.ptp(x):
            u_x = np.array([member.u_conditions.get(against, 0.0) for member in series.members])
            trends.append(Trend(**vars(series), x=x, fit=fit_slope(x, budgets, u_x, against)))
    return trends


def pool_results(results: Sequence[tuple[Member, ResultValues]]) -> list[Repeated]:
    """The pooled value and the control chart of each number that two or more results have."""
    return [
        Repeated(**vars(series), repeats=pool_repeats(budgets))
        for series, budgets in _each_series(results)
    ]


def changing_conditions(members: Sequence[Member]) -> dict[str, tuple[float, float]]:
    """The lowest and the highest value of each condition that differs noticeably."""
    found = {}
    for name, condition in CONDITIONS.items():
        values = [member.conditions[name] for member in members if name in member.conditions]
        if values and max(values) - min(values) > condition.noticeable:
            found[name] = min(values), max(values)
    return found


def doubts(results: Sequence[tuple[Member, ResultValues]]) -> Iterator[Note]:
    """What a reader of a trend or a pooled value should know of the results behind it."""
    members = [member for member, _ in results]
    if len({member.device for member in members}) > 1:
        yield Note("These results are not all of one device, by its name and serial number.", True)
    if len({member.simulated for member in members}) > 1:
        yield Note("Some of these results are simulated, and others are measured.", True)
    analyses = Counter(member.run_id for member in members if member.run_id)
    if twice := [member.name for member in members if analyses[member.run_id] > 1]:
        yield Note(f"A run counts more than once: {listed(twice)} are from the same sweeps.", True)
    if doubtful := [member.name for member in members if member.level != "sound"]:
        yield Note(f"Not every result is sound. See the report of {listed(doubtful)}.", True)
    assumptions: dict[str, set[str]] = {}
    for _, readings in results:
        for each in readings.values():
            assumptions.setdefault(each.label, set()).add(each.assumption)
    if unlike := [label.lower() for label, texts in assumptions.items() if len(texts) > 1]:
        yield Note(
            f"The results' own fits of {listed(unlike)} differ in their points or assumptions, "
            "which can move those values by itself."
        )


def _each_series(
    results: Sequence[tuple[Member, ResultValues]],
) -> Iterator[tuple[AcrossResults, list[Budget]]]:
    for key in dict.fromkeys(key for _, readings in results for key in readings):
        members = [member for member, readings in results if key in readings]
        found = [readings[key] for _, readings in results if key in readings]
        if len(found) > 1:
            values = np.array([float(each.budget.value) for each in found])
            series = AcrossResults(key, found[0].label, found[0].unit, members, values)
            yield series, [each.budget for each in found]
