"""A run's place in a series, as `run.json` holds it."""

from typing import Literal

from pydantic import BaseModel, ConfigDict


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
