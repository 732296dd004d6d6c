"""What an export says of its run, beside the numbers, so that it can be analysed as that run."""

import json
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, Literal

from pydantic import ConfigDict, TypeAdapter, ValidationError, with_config

from labrig.arrays import Complex, Real
from labrig.config.job import MAX_SWEEPS
from labrig.errors import InputError, bad_input
from labrig.store.manifest import Manifest
from labrig.store.run import Run
from labrig.store.sweep import Role, StoredSweep, SweepHeader

RECORD_NAME = "labrig-export.json"

SweepArrays = tuple[Real, Complex | None, Complex]
"""A sweep's frequency, a and b, as `StoredSweep` has them."""


@dataclass(frozen=True)
class ExportedVisit:
    """One stay of the slider at an offset: its time, and the plan's steps that it covers."""

    time_s: float
    sweeps: int
    first_sweep: int
    last_sweep: int


@dataclass(frozen=True)
class ExportedMean:
    """One Touchstone file: the mean at one offset in one part of the run."""

    file: str
    part: int
    label: str
    offset_m: float
    planned_m: float
    sweeps: int
    noise_sweeps: float
    """How many sweeps its noise was estimated from."""
    visits: list[ExportedVisit]
    visit_frequencies_hz: list[float]
    extras: dict[str, int]
    """The files of its noise and of its visits, each with its CRC-32."""


@with_config(ConfigDict(allow_inf_nan=False))
@dataclass(frozen=True)
class ExportRecord:
    """The contents of `labrig-export.json`. Stored exports hold these keys, so none may change."""

    format_version: Literal[1]
    format: str
    """The `name` of its `ExportFormat`."""
    name: str
    simulated: bool
    sweeps_planned: int
    run: dict[str, Any]
    """Its `run.json`."""
    events: list[dict[str, Any]]
    sweeps: list[SweepHeader]
    files: dict[int, list[str]]
    """The files of each sweep, by its step, where sweeps have files of their own."""
    means: list[ExportedMean]

    def as_json(self) -> str:
        return json.dumps(asdict(self))


def record_of(run: Run, format: str) -> ExportRecord:
    """The record of the sweeps that are undamaged now, as yet without any file names."""
    keys = [field.name for field in fields(SweepHeader)]
    headers = [SweepHeader(**{key: getattr(s, key) for key in keys}) for s in run.sweeps()]
    if not headers:
        raise bad_input("the run has no sweep yet", "See `labrig status`", run.path)
    return ExportRecord(
        format_version=1,
        format=format,
        name=run.name,
        simulated=run.simulated,
        sweeps_planned=run.sweeps_planned,
        run=run.manifest,
        events=run.events,
        sweeps=headers,
        files={},
        means=[],
    )


def parse_record(content: bytes, name: str) -> ExportRecord:
    """Validate a stored record. `name` is its file, for the error."""
    try:
        record = TypeAdapter(ExportRecord).validate_python(json.loads(content))
        Manifest.model_validate(record.run)
        sound = all({"time", "kind", "message"} <= event.keys() for event in record.events)
        if not sound or not 0 < len(record.sweeps) <= record.sweeps_planned <= MAX_SWEEPS:
            raise ValueError("its run is incomplete")
    except (ValueError, RecursionError) as error:
        where = error.errors()[0]["loc"] if isinstance(error, ValidationError) else ()
        detail = ".".join(map(str, where)) or str(error)
        raise unreadable_record(detail, name, getattr(error, "lineno", None)) from None
    return record


def unreadable_record(detail: str, name: str, line: int | None = None) -> InputError:
    cause = f"the export's record is damaged, or from a newer labrig ({detail})"
    return bad_input(cause, "Export the run again, or upgrade labrig", name, line)


class ExportedRun(Run):
    """An export that stands in for its run, as far as the analysis reads a run.

    Its sweeps are exactly those that `record` lists. It keeps none in memory: `read` is called with
    a step each time that its arrays are needed.
    """

    def __init__(
        self, path: Path, record: ExportRecord, read: Callable[[int], SweepArrays]
    ) -> None:
        self.path, self.manifest, self.damaged = path, record.run, {}
        self.name, self.simulated = record.name, record.simulated
        self.sweeps_planned = record.sweeps_planned
        self._record, self._read = record, read

    @property
    def steps_done(self) -> list[int]:
        return [header.step for header in self._record.sweeps]

    @property
    def events(self) -> list[dict[str, Any]]:
        return self._record.events

    def headers(self, role: Role = "measurement") -> Iterator[SweepHeader]:
        return (header for header in self._record.sweeps if header.role == role)

    def sweeps(self, role: Role = "measurement") -> Iterator[StoredSweep]:
        for header in self._record.sweeps:
            if header.role == role:
                frequency, a, b = self._read(header.step)
                yield StoredSweep(**asdict(header), frequency=frequency, a=a, b=b)
