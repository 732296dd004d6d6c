"""A run's place in a series, as `run.json` holds it, and the facts of its waits."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from pydantic import BaseModel, ConfigDict

from labrig.store.journal import Fact, Journal


class SeriesStep(BaseModel):
    """What a run of a series waits for. `docs/run-format.md` describes each key."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    id: str
    """A random text that all runs of the series share."""
    against: Literal["temperature", "power", "time"]
    index: int
    """Its place in the series, from 0."""
    count: int
    temperature: float | None = None
    """The set point, in °C."""
    sensor: str | None = None
    """The name of the sensor that tells when the temperature is stable."""
    within_k: float = 0.0
    stable_for_s: float = 0.0
    timeout_s: float = 0.0
    every_s: float = 0.0
    """From the start of the run before to the start of this one."""
    expected_wait_s: float = 0.0


@dataclass(frozen=True, kw_only=True)
class TemperatureSet(Fact):
    """The controller is about to get this set point in °C, or a person is about to be asked."""

    kind = "temperature-set"
    temperature: float
    by_hand: bool = False


@dataclass(frozen=True, kw_only=True)
class ControllerIdle(Fact):
    kind = "controller-idle"


@dataclass(frozen=True, kw_only=True)
class TurnCame(Fact):
    """The interval before this run is over. That before the next run counts from here."""

    kind = "turn"


def heater_left_on(journals: Iterable[Journal]) -> str:
    """A warning if the controller has not been returned to idle since these runs last set it."""
    facts = [
        fact for each in journals for fact in (*each.all(TemperatureSet), *each.all(ControllerIdle))
    ]
    last = max(reversed(facts), key=lambda fact: fact.time, default=None)
    if not isinstance(last, TemperatureSet):
        return ""
    return f"THE HEATER MAY STILL BE AT {last.temperature:g} °C, and nothing watches it."
