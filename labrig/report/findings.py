"""What a comparison found, in the sentences that open its page and end its console output."""

import math

from labrig.analysis.comparing.comparison import MOST_WITH_BANDS, Comparison
from labrig.analysis.comparing.conditions import CONDITIONS
from labrig.analysis.comparing.members import listed
from labrig.analysis.comparing.studies import Repeated, Trend
from labrig.analysis.results.result import Level
from labrig.analysis.results.verdict import describe_ranges, with_uncertainty
from labrig.report.wording import counted, number, scientific

_TIME_UNITS = {"day": 86400.0, "h": 3600.0}
_FEWEST_DAYS = 2
"""A shorter trend is given by the hour."""
_PPM_BELOW = 1e-3
"""A larger relative slope is given in per cent."""
_PLAIN_WIDTH = 1e-4
"""A slope with a narrower interval gets a power of ten, since its zeros are easily miscounted."""


def verdict(comparison: Comparison) -> tuple[Level, str]:
    """The colour of the page's first box, and its sentence."""
    level, sentence = _of_trends(comparison) if comparison.against else _of_agreement(comparison)
    if left := list(dict.fromkeys(n for each in comparison.repeated for n in each.have_left)):
        verb = "has" if len(left) == 1 else "have"
        if level == "sound" and not comparison.against:
            sentence = ""  # a mean shows a smaller change than any one frequency does
        level = "caution"
        sentence = f"{sentence} {listed(left)} {verb} left the control limits.".lstrip()
    if warnings := sum(note.warning for note in comparison.notes):
        read = "Read the warning." if warnings == 1 else f"Read the {warnings} warnings."
        level, sentence = "caution", f"{sentence} {read}"
    return level, sentence


def findings(comparison: Comparison) -> list[str]:
    """The warnings, and then a sentence on each slope, each pooled value and each result."""
    warnings = [f"Warning: {note.text}" for note in comparison.notes if note.warning]
    remarks = [note.text for note in comparison.notes if not note.warning]
    slopes = [
        f"{trend.label}: {describe_slope(trend, comparison.against)}."
        for trend in comparison.trends
        if comparison.against
    ]
    pooled = [_of_repeats(each) for each in comparison.repeated]
    means = [_of_the_means(comparison)] if slopes or pooled else []
    if slopes:
        return [*warnings, *slopes, *pooled, *means, *remarks]
    return [*warnings, *pooled, *means, *remarks, *agreements(comparison)]


def agreements(comparison: Comparison) -> list[str]:
    """A sentence on each result but the first. Of many results, those that agree are counted."""
    pairs = list(zip(comparison.members[1:], comparison.agreements, strict=True))
    if len(comparison.members) <= MOST_WITH_BANDS:
        return [f"{member.name}: {each.finding}" for member, each in pairs]
    odd = [f"{m.name}: {each.finding}" for m, each in pairs if each.differs or not each.is_judged]
    return [f"{len(pairs) - len(odd)} of the other {len(pairs)} agree with the first.", *odd]


def slope_unit(trend: Trend, against: str) -> tuple[str, float]:
    """What a slope is shown per, and the size of that in the condition's own unit."""
    if against != "time":
        return CONDITIONS[against].per, 1.0
    per = "day" if trend.x.max() - trend.x.min() >= _FEWEST_DAYS * _TIME_UNITS["day"] else "h"
    return per, _TIME_UNITS[per]


def describe_slope(trend: Trend, against: str) -> str:
    """Text like `(−2.52 ± 0.03)×10⁻⁵ per K, or −12.00 ± 0.14 ppm/K`."""
    return ", or ".join(filter(None, slope_texts(trend, against)))


def slope_texts(trend: Trend, against: str) -> tuple[str, str]:
    """The slope with its 95 % interval, and the same as a share of the value."""
    per, size = slope_unit(trend, against)
    unit, scale = shown_unit(trend.unit)
    slope, u95 = (float(x) * size / scale for x in (trend.fit.slope.value, trend.fit.slope.u95))
    share, share_u95 = (x * size for x in trend.relative_slope)
    name, part = ("ppm", 1e-6) if max(abs(share), share_u95) < _PPM_BELOW else ("%", 0.01)
    relative = f"{_interval(share / part, share_u95 / part)} {name}/{per}"
    absolute = " ".join(filter(None, [_interval(slope, u95), unit, "per", per]))
    return absolute, relative if math.isfinite(share) else ""


def shown_unit(unit: str) -> tuple[str, float]:
    """The unit in which a number is shown, and its size in the number's own."""
    return ("MS/m", 1e6) if unit == "S/m" else (unit, 1.0)


def _interval(value: float, u95: float) -> str:
    if not 0 < u95 < _PLAIN_WIDTH:
        return with_uncertainty(value, u95).replace("-", "−")
    power = 10.0 ** math.floor(math.log10(max(abs(value), u95)))
    return f"({_interval(value / power, u95 / power)}){scientific(power).removeprefix('1')}"


def _of_the_means(comparison: Comparison) -> str:
    frequency = comparison.averaged_over
    return (
        f"Here ε_eff and loss are means over the {counted(len(frequency), 'point')} that are "
        f"sound in every result used: {describe_ranges([(frequency[0], frequency[-1])])}."
    )


def _of_trends(comparison: Comparison) -> tuple[Level, str]:
    """The first number always, and the loss too if it changes."""
    (first, *others), against = comparison.trends, comparison.against or ""
    how = (
        f"changes with {against} by" if first.is_significant else f"shows no trend with {against}:"
    )
    over = f"Over {counted(len(first.members), 'result')}"
    sentences = [f"{over}, {first.label} {how} {slope_texts(first, against)[1]}."] + [
        f"The loss changes by {slope_texts(trend, against)[0]}."
        for trend in others
        if trend.key == "loss_db_per_cm" and trend.is_significant
    ]
    return "sound", " ".join(sentences)


def _of_agreement(comparison: Comparison) -> tuple[Level, str]:
    reference = comparison.members[0].name
    if any(each.differs for each in comparison.agreements):
        return "caution", f"Not every result agrees with {reference} within the uncertainties."
    if any(each.band is None for each in comparison.agreements):
        return "caution", f"Not every result can be compared with {reference}."
    if not all(each.is_judged for each in comparison.agreements):
        return "caution", f"There is too little in common with {reference} to say."
    return "sound", f"Every result agrees with {reference} within the uncertainties."


def _of_repeats(repeated: Repeated) -> str:
    found, (unit, scale) = repeated.repeats, shown_unit(repeated.unit)
    pooled = with_uncertainty(float(found.pooled.value), float(found.pooled.u95), repeated.unit)
    spread = f"{number(found.reproducibility / scale)} {unit}".rstrip()
    text = f"{repeated.label}, pooled from {counted(int((~found.outside).sum()), 'run')}: {pooled}"
    text += f", with a standard deviation of {spread} between them."
    return (
        f"{text} Outside its limits: {listed(repeated.have_left)}." if found.outside.any() else text
    )
