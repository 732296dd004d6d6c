"""A recipe: one device under test, and how to measure it."""

from datetime import datetime, time, timedelta
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field

from labrig.arrays import Real
from labrig.config.conditions import Conditions
from labrig.config.line import LineDescription
from labrig.config.offsets import Offsets
from labrig.config.series import Series
from labrig.config.simulation import Simulation
from labrig.config.sweep import SweepBlock
from labrig.config.target import Target
from labrig.config.text import FileName, Label, Text
from labrig.errors import bad_input
from labrig.units import Duration, Frequency, Length, Loss, Number, Settings


def _rising(travel: tuple[float, float]) -> tuple[float, float]:
    if travel[0] >= travel[1]:
        raise bad_input("the travel does not rise", "Give the lower end first")
    return travel


Travel = Annotated[tuple[Length, Length], AfterValidator(_rising)]


class Dut(Settings):
    """The device under test."""

    id: Label | None = None
    serial: Label | None = None
    description: Text | None = None
    travel: Travel | None = None
    """How far the slider may go on this device, as offsets."""
    origin: Length | None = None
    """Where offset 0 is, measured from home, in place of the bench's."""
    line: LineDescription | None = None
    """The line's geometry, which turns the result into material properties."""
    eps_eff: Annotated[Number, Field(gt=0, le=1e4)] | None = None
    """A rough estimate. It guides the plan, and settles a branch that the data leaves open."""
    loss: Annotated[Loss, Field(ge=0)] | None = None
    """A rough estimate, for planning."""

    def expected_eps_eff(self, frequency: Real) -> Real | None:
        """A rough ε_eff at each frequency in Hz: `eps_eff`, or else the line's. None if unknown."""
        if self.eps_eff is not None:
            return np.full(len(frequency), self.eps_eff)
        return self.line.eps_eff(frequency) if self.line else None


class Analysis(Settings):
    """How the sweeps become a result."""

    estimator: Literal["paper", "band"] = "paper"
    """`paper` solves each frequency by itself. `band` also fits how the slider changes from place
    to place, over the whole band, which leaves less ripple."""
    at: Annotated[Frequency, Field(gt=0)] | None = None
    """The frequency of the headline values, such as Dk and Df."""


def deadline(text: str, now: float) -> float:
    """The time of a recipe's `finish_by`. It and `now` are in seconds since the epoch.

    `07:30` means the next such local time after `now`, and `2027-01-05 07:30` that very time.
    """
    try:
        if len(text) > 8:
            return datetime.fromisoformat(text).timestamp()
        hour, minute = text.split(":")
        start = datetime.fromtimestamp(now)
        end = datetime.combine(start.date(), time(int(hour), int(minute)))
    except (ValueError, OverflowError, OSError):
        raise bad_input(
            f"{text!r} is not a time", "Write it like 07:30 or 2027-01-05 07:30"
        ) from None
    return (end if end > start else end + timedelta(days=1)).timestamp()


def _a_time(text: str) -> str:
    deadline(text, now=1e9)
    return text


class Recipe(Settings):
    name: Label
    description: Text | None = None
    bench: FileName | None = None
    """The bench file, relative to this one. `--bench` takes its place."""
    dut: Dut = Dut()
    conditions: Conditions = Conditions()
    sweep: SweepBlock
    offsets: Offsets
    target: Target | None = None
    """With `offsets: {span: ...}` labrig measures until it is met. Otherwise it is only judged."""
    passes: Annotated[int, Field(ge=1, le=200)] | None = None
    """Over how many passes the averages are spread. 1 is a single rising pass."""
    warm_up: Annotated[Duration, Field(ge=0, le=7 * 86400)] = 0.0
    """The wait between the checks and the first sweep."""
    finish_by: Annotated[Label, AfterValidator(_a_time)] | None = None
    """A local time, like 07:30, by which the run ends. Rounds with no target use all the time."""
    series: Series | None = None
    """Makes a night of runs of this recipe."""
    analysis: Analysis = Analysis()
    simulation: Simulation = Simulation()
