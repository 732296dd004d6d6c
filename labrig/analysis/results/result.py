"""A finished analysis: all that `result.csv`, `result.json` and the report are made from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from labrig.arrays import Complex, Real
from labrig.extraction.line import Line
from labrig.rf.propagation import Note, Propagation
from labrig.uncertainty.budget import Budget


@dataclass(frozen=True)
class Source:
    """Where the data of one offset came from."""

    label: str
    offset_m: float
    sweeps: int = 1
    excluded: bool = False


@dataclass(frozen=True)
class Drift:
    """How the bench changed during a run, as repeated visits to the same offsets show it."""

    time_s: Real
    """(V,): each visit's time since the first."""
    shift_m: Real
    """(V,): how far the slider seems to have moved, against that offset's other visits."""
    level_db: Real
    """(V,): the same for the level of the reflections."""
    summary: str


@dataclass(frozen=True)
class MaterialValue:
    """One material property, fitted across the band."""

    key: str
    """Its name in `result.json`, with the unit: `conductivity_s_per_m`."""
    label: str
    unit: str
    budget: Budget
    assumption: str
    """What was taken as known, such as which loss is the metal's."""


@dataclass(frozen=True)
class Result:
    name: str
    line: Propagation
    simulated: bool = False
    complete: bool = True
    """False for a run that lacks some of its planned sweeps."""
    notes: tuple[Note, ...] = ()
    """What the analysis found beyond `line.notes`."""
    about: Mapping[str, str] = field(default_factory=dict)
    """Description, device, serial number, operator, temperature and humidity, as text."""
    sources: tuple[Source, ...] = ()
    raw: Complex | None = None
    """(N, F, 2, 2): the averaged raw S at each of the line's offsets."""
    drift: Drift | None = None
    materials: tuple[MaterialValue, ...] = ()
    events: tuple[Mapping[str, Any], ...] = ()
    """The run's `events.jsonl`."""
    provenance: Mapping[str, Any] = field(default_factory=dict)
    """Everything needed to repeat the run and the analysis, as plain JSON values."""


@dataclass(frozen=True)
class SlideResult(Result):
    """A result of the sliding-network method."""

    line: Line
