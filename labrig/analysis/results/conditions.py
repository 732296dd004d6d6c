"""The temperature, humidity and pressure that a result holds for, whether typed or measured."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from labrig.arrays import Real
from labrig.units import reading

QUANTITY_OF = {
    "temperature": "temperature",
    "humidity": "humidity",
    "pressure": "pressure",
    "air_temperature": "temperature",
    "stage_temperature": "temperature",
}
"""The keys of `Result.conditions`, each with its quantity. `temperature` is that of the line."""


@dataclass(frozen=True)
class Condition:
    """One condition of a result: a temperature in °C, a humidity from 0 to 1, or a pressure in Pa.

    Attributes:
        value: As typed, or the mean over the sweeps.
        u: Its standard uncertainty, or None if none was stated.
        sensors: The names of the sensors that measured it. It is empty for a typed value.
        low, high: The extremes of the readings. None for a typed value.
    """

    value: float
    u: float | None = None
    sensors: tuple[str, ...] = ()
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class SensorLog:
    """What one sensor read over a run, in the units of `Condition`."""

    name: str
    quantity: str
    of: str
    """`line`, `stage` or `air`."""
    u: float | None
    time_s: Real
    """(S,): each sweep's time since the first."""
    values: Real
    """(S,): NaN where there is no sound reading."""


def conditions_as_text(conditions: Mapping[str, Condition]) -> dict[str, str]:
    """The conditions for `Result.about`, such as `{"temperature": "45.02 °C"}`."""
    return {
        key.replace("_", " "): reading(QUANTITY_OF[key], each.value)
        for key, each in conditions.items()
        if each.sensors or key == "temperature"  # A series' set point is not in its recipe.
    }


def conditions_to_json(conditions: Mapping[str, Condition]) -> dict[str, Any]:
    return {key: asdict(each) for key, each in conditions.items()}


def conditions_from_json(stored: Mapping[str, Any]) -> dict[str, Condition]:
    """Raises `ValueError`, `LookupError` or `TypeError` if they are damaged."""

    def number(value: Any) -> float | None:
        return None if value is None else float(value)

    return {
        key: Condition(
            float(each["value"]),
            number(each["u"]),
            tuple(map(str, each["sensors"])),
            number(each["low"]),
            number(each["high"]),
        )
        for key, each in stored.items()
    }
