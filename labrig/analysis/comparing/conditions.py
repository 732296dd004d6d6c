"""The conditions that a saved result was measured under, as numbers to fit a trend against."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from labrig.analysis.results.result import Result

_LEADING_NUMBER = re.compile(r"\s*([-+]?\d+\.?\d*(?:e[-+]?\d+)?)")


@dataclass(frozen=True)
class Variable:
    """A condition that a trend can be fitted against."""

    unit: str
    """Of its values."""
    per: str
    """Of a difference between two values, and so what a slope is per."""
    noticeable: float
    """A smaller range is what a laboratory calls constant, and is not remarked on."""
    remedy: str
    """For a result that lacks it."""


_STATE_IT = "State `conditions.{}` in the recipe, or give the bench a sensor"
_ONLY_RUNS = "Only the result of a run has one. That of files does not"
CONDITIONS = {
    "time": Variable("s", "s", math.inf, _ONLY_RUNS),
    "temperature": Variable("°C", "K", 2.0, _STATE_IT.format("temperature")),
    "humidity": Variable("%", "%", 10.0, _STATE_IT.format("humidity")),
    "power": Variable("dBm", "dB", 0.5, _ONLY_RUNS),
}
"""By the names that `--against` takes. Time is in seconds since the epoch."""


def recorded_conditions(result: Result) -> dict[str, float]:
    """Those of `CONDITIONS` that the result records."""
    record = result.provenance
    kit = _entry(record, "kit") or _entry(record, "run", "kit")
    humidity_of_kit = _number(_entry(kit, "conditions", "humidity"))
    # Older results have these only as text, and a kit only among its keys.
    measured = {name: each.value for name, each in result.conditions.items()}
    candidates = {
        "time": [_entry(record, "measured_at"), _entry(record, "run", "created") or None],
        "temperature": [
            measured.get("temperature"),
            result.about.get("temperature"),
            _entry(kit, "temperature", "value"),
            _entry(kit, "conditions", "temperature"),
        ],
        "humidity": [
            100 * measured.get("humidity", math.nan),
            result.about.get("humidity"),
            100 * humidity_of_kit,
        ],
        "power": [
            _entry(record, "run", "settings", "power_dbm"),
            _entry(record, "run", "plan", "sweep", "power_dbm"),
        ],
    }
    known = {
        name: [number for number in map(_number, given) if math.isfinite(number)]
        for name, given in candidates.items()
    }
    return {name: numbers[0] for name, numbers in known.items() if numbers}


def uncertainties_of_conditions(result: Result) -> dict[str, float]:
    """The standard uncertainties of the temperature, in K, and the humidity, in %, if stated."""
    return {
        name: factor * each.u
        for name, factor in (("temperature", 1), ("humidity", 100))
        if (each := result.conditions.get(name)) and each.u
    }


def run_id(result: Result) -> str:
    """The same for every analysis of one run. It is empty for files."""
    return str(_entry(result.provenance, "run", "id") or "")


def _entry(record: Any, *keys: str) -> Any:
    for key in keys:
        record = record.get(key) if isinstance(record, Mapping) else None
    return record


def _number(given: Any) -> float:
    """A number, or the one that a text such as `23.1 °C` starts with. Otherwise NaN."""
    match = _LEADING_NUMBER.match(str(given).replace("−", "-"))
    return float(match[1]) if match else math.nan
