"""A result in plain words, for the console, `result.json` and the report alike."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from labrig.analysis.results.omission import Omission
from labrig.analysis.results.result import Level, Result
from labrig.arrays import Mask
from labrig.calibration.quantities import BY_KEY
from labrig.rf.bands import ranges
from labrig.rf.propagation import LineQuantity, Note
from labrig.uncertainty.budget import Budget
from labrig.units import hz

_MOST_RANGES = 6
"""A sentence lists this many ranges of frequency, and counts the rest."""
_MOST_HEADLINE_DEVICES = 4
"""With more, the headlines would fill a screen."""
_MOST_OMISSIONS = 3
"""The top of the report and the console name so many. The report's table has them all."""
_OF_A_TWO_PORT = tuple(BY_KEY[key] for key in ("s21_db", "s21_deg", "s11_mag"))
_SHOWN: tuple[tuple[LineQuantity, str, str], ...] = (
    ("eps_eff", "ε_eff", ""),
    ("loss_db_per_cm", "Loss", "dB/cm"),
)


@dataclass(frozen=True)
class Headline:
    """One value with its standard uncertainty and the half-width of its 95 % interval."""

    key: str
    label: str
    unit: str
    value: float
    u: float
    u95: float
    dof: float

    @property
    def text(self) -> str:
        return with_uncertainty(self.value, self.u95, self.unit)


@dataclass(frozen=True)
class Flagged:
    """A flag that is raised somewhere."""

    name: str
    meaning: str
    remedy: str
    points: int
    ranges_hz: tuple[tuple[float, float], ...]

    @property
    def where(self) -> str:
        return describe_ranges(self.ranges_hz)


@dataclass(frozen=True)
class Verdict:
    """What a reader is told first. Its fields are those of `verdict` in `result.json`."""

    level: Level
    summary: str
    headlines: tuple[Headline, ...]
    """From sound points only, so there are none if every point is flagged."""
    flagged: tuple[Flagged, ...]
    notes: tuple[Note, ...]
    """Warnings first."""
    missing: tuple[str, ...]
    """What the uncertainty leaves out."""


@np.errstate(all="ignore")
def verdict(result: Result) -> Verdict:
    """The result's level, its headline values, and all that its reader should be told."""
    line = result.line
    budgets = (line.gamma_budget, *(material.budget for material in result.materials))
    return Verdict(
        level=result.level,
        summary=summary(result),
        headlines=(
            *_device_headlines(result),
            *(_line_headlines(result) if result.is_about_its_line else ()),
            *(_headline(m.key, m.label, m.unit, m.budget) for m in result.materials),
        ),
        flagged=tuple(
            Flagged(
                f.name, f.meaning, f.remedy, int(f.where.sum()), ranges(line.frequency, f.where)
            )
            for f in line.flags
            if f.where.any()
        ),
        notes=result.all_notes,
        missing=tuple(dict.fromkeys(text for budget in budgets for text in budget.missing)),
    )


def chief_omissions(result: Result) -> tuple[Sequence[Omission], int]:
    """The few things that the uncertainty leaves out and that could matter most; and how many more.

    Of a result that was not published, none is sized.
    """
    every = result.omissions or [Omission(text.rstrip(".")) for text in verdict(result).missing]
    chief = [*every[:1], *(each for each in every[1:_MOST_OMISSIONS] if not each.is_slight)]
    return chief, len(every) - len(chief)


def summary(result: Result) -> str:
    """A few sentences that say how far the result can be trusted."""
    line, warnings = result.line, len(result.warnings)
    points, sound = len(line.ok), int(line.ok.sum())
    band = describe_ranges(((line.frequency.min(), line.frequency.max()),))
    measured = f"{points} points from {band}" if points > 1 else f"1 point at {band}"
    if sound == points:
        sentences = [f"Of {measured}, none is flagged."]
    elif result.level != "unusable":
        sentences = [f"Of {measured}, do not rely on the {points - sound} flagged."]
    else:
        flagged = f"all but {sound}" if sound else "all"
        sentences = [f"Do not use this result: of {measured}, {flagged} are flagged."]
    if doubtful := result.doubtful_devices:
        names = ", ".join(doubtful[:_MOST_RANGES])
        more = f" and {len(doubtful) - _MOST_RANGES} more" * (len(doubtful) > _MOST_RANGES)
        if sound == points:
            sentences = [f"Of {measured}, none is flagged in the calibration."]
        sentences.append(f"Do not rely on the flagged points of {names}{more}.")
    if not result.complete:
        sentences.append("The run is not complete.")
    if result.target:
        sentences.append(result.target.text)
    if warnings:
        sentences.append("Read the warning." if warnings == 1 else f"Read the {warnings} warnings.")
    if result.simulated:
        sentences.insert(0, "This result is simulated, not measured.")
    return " ".join(sentences)


def _line_headlines(result: Result) -> list[Headline]:
    """ε_eff and loss at the sound point of the headlines, and their means."""
    line = result.line
    if not line.ok.any():
        return []
    at = headline_point(result, line.ok)
    one_point = (np.arange(len(line.ok)) == at).astype(float)
    at_middle, means = [], []
    for quantity, label, unit in _SHOWN:
        budget, where = line.budget(quantity), f"{label} at {hz(line.frequency[at])}"
        at_middle.append(_headline(f"{quantity}_mid_band", where, unit, budget.project(one_point)))
        mean = budget.project(line.ok / line.ok.sum())
        means.append(_headline(f"{quantity}_mean", f"{label}, mean of the band", unit, mean))
    return at_middle + means


def headline_point(result: Result, ok: Mask) -> int:
    """The index of the frequency of the headline values: among those where `ok`, if any is."""
    frequency = result.line.frequency
    middle = result.at_hz or (frequency.min() + frequency.max()) / 2
    return int(np.lexsort((np.abs(frequency - middle), ~ok))[0])


def _device_headlines(result: Result) -> Iterator[Headline]:
    for device in result.detailed_devices[:_MOST_HEADLINE_DEVICES]:
        at = headline_point(result, device.ok)
        for quantity in (device.polar if device.port else _OF_A_TWO_PORT) if device.ok[at] else ():
            budget, u95 = device.budget(quantity), device.u95(quantity)
            numbers = budget.value, device.u_total(quantity), u95, budget.dof
            yield Headline(
                f"devices/{device.name}/{quantity.key}",
                f"{device.name}: {quantity.label} at {hz(result.line.frequency[at])}",
                quantity.unit,
                *(float(each[at]) for each in numbers),
            )


def _headline(key: str, label: str, unit: str, budget: Budget) -> Headline:
    numbers = (budget.value, budget.u, budget.u95, budget.dof)
    return Headline(key, label, unit, *map(float, numbers))


def describe_ranges(ranges_hz: Sequence[tuple[float, float]]) -> str:
    """`1 GHz to 2 GHz, 4 GHz`, from the lowest and the highest frequency of each range."""
    shown = [
        _to_five_digits(low)
        if low == high
        else f"{_to_five_digits(low)} to {_to_five_digits(high)}"
        for low, high in ranges_hz[:_MOST_RANGES]
    ]
    more = len(ranges_hz) - len(shown)
    return ", ".join(shown) + (f" and {more} more" if more else "")


def _to_five_digits(frequency_hz: float) -> str:
    return hz(float(f"{frequency_hz:.5g}"))


def with_uncertainty(value: float, width: float, unit: str = "") -> str:
    """Text like `1.00712 ± 0.00043`: `width` to two digits, and `value` to the same place."""
    if unit == "S/m":
        value, width, unit = value / 1e6, width / 1e6, "MS/m"
    if unit == "m":
        factor, unit = (1e3, "mm") if abs(value) >= 1e-4 else (1e6, "µm")
        value, width = factor * value, factor * width
    if not (math.isfinite(value) and 0 < width < math.inf):
        return f"{value:.6g} {unit}".rstrip() + " (uncertainty unknown)"
    places = min(1 - math.floor(math.log10(float(f"{width:.2g}"))), 15)
    value, width = (round(number, places) + 0.0 for number in (value, width))
    return f"{value:.{max(places, 0)}f} ± {width:.{max(places, 0)}f} {unit}".rstrip()
