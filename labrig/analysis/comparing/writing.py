"""A comparison's files for programs. Their columns and fields are listed in docs/comparing.md."""

import csv
import io
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, astuple, fields
from pathlib import Path
from typing import Any

from labrig.analysis.comparing.comparison import Comparison
from labrig.analysis.comparing.conditions import CONDITIONS
from labrig.analysis.comparing.sampling import QUANTITIES
from labrig.analysis.comparing.studies import Repeated, Trend
from labrig.analysis.comparing.table import ComparedValue
from labrig.store.files import write_whole
from labrig.uncertainty.budget import Budget
from labrig.uncertainty.sharing import sizes_by_name

CSV, TREND, REPEATS = "comparison.csv", "trend.json", "repeats.json"
SIGNATURES = {CSV: b"difference_u95", TREND: b'"band_hz"', REPEATS: b'"band_hz"'}
"""What the start of each file holds if labrig wrote it."""

_FORMAT_VERSION = 1


def write_numbers(comparison: Comparison, folder: Path) -> None:
    """Write the table, and the trends and repeats if there are any."""
    write_whole(folder / CSV, _as_csv(comparison.entries))
    if against := comparison.against:
        condition = CONDITIONS[against]
        heading = {"against": against, "unit": condition.unit, "per": condition.per}
        entries = {trend.key: _trend(trend) for trend in comparison.trends}
        write_whole(folder / TREND, _as_json(comparison, heading, entries))
    if comparison.repeated:
        entries = {each.key: _repeated(each) for each in comparison.repeated}
        write_whole(folder / REPEATS, _as_json(comparison, {}, entries))


def _as_json(comparison: Comparison, heading: Mapping[str, str], entries: Mapping[str, Any]) -> str:
    frequency = comparison.averaged_over
    document: dict[str, Any] = {
        "format_version": _FORMAT_VERSION,
        **heading,
        "simulated": comparison.simulated,
        "band_hz": [float(frequency[0]), float(frequency[-1])],
        "points": len(frequency),
        **{str(key): entries[key] for key in QUANTITIES if key in entries},
        "materials": {key: entry for key, entry in entries.items() if key not in QUANTITIES},
        "notes": [asdict(note) for note in comparison.notes],
    }
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def _trend(trend: Trend) -> dict[str, Any]:
    fit, (relative, relative_u95) = trend.fit, trend.relative_slope
    points = zip(trend.members, trend.x, trend.values, fit.u95_of_points, strict=True)
    return {
        "slope": _number(fit.slope.value),
        **_uncertainty(fit.slope),
        "relative_slope": _number(relative),
        "relative_u95": _number(relative_u95),
        "value": _number(fit.level),
        "at": _number(fit.centre),
        "scatter_ratio": _number(fit.scatter_ratio),
        "results": [
            {"name": member.name, "at": _number(x), "value": _number(y), "own_u95": _number(u95)}
            for member, x, y, u95 in points
        ],
    }


def _repeated(repeated: Repeated) -> dict[str, Any]:
    found = repeated.repeats
    points = zip(repeated.members, repeated.values, found.limits, found.outside, strict=True)
    return {
        "pooled": _number(found.pooled.value),
        **_uncertainty(found.pooled),
        "reproducibility": _number(found.reproducibility),
        "expected": _number(found.expected),
        "results": [
            {"name": member.name, "value": _number(y), "limit": _number(limit), "left": bool(left)}
            for member, y, limit, left in points
        ],
    }


def _uncertainty(budget: Budget) -> dict[str, Any]:
    return {
        "u": _number(budget.u),
        "u95": _number(budget.u95),
        "dof": _number(budget.dof),
        "budget": {name: _number(u) for name, u in sizes_by_name(budget).items()},
    }


def _number(value: Any) -> float | None:
    return float(value) if math.isfinite(value) else None


def _as_csv(entries: Sequence[ComparedValue]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(field.name for field in fields(ComparedValue))
    writer.writerows(map(_cell, astuple(entry)) for entry in entries)
    return text.getvalue()


def _cell(value: str | float) -> str:
    if isinstance(value, str):
        # A spreadsheet would run a name that starts like a formula.
        return f"'{value}" if value.startswith(("=", "+", "-", "@")) else value
    return repr(float(value)) if math.isfinite(value) else "nan"
