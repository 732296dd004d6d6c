"""One stored sweep: an `.npz` with a JSON header and the raw arrays."""

import io
import json
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, Literal

import numpy as np

from labrig.arrays import Complex, Real
from labrig.errors import LabrigError, is_held
from labrig.instruments import SweepKind
from labrig.rf.waves import s_from_waves
from labrig.store.files import open_to_read

Role = Literal["measurement", "check"]


class DamagedSweep(LabrigError):
    """A sweep file that is cut, changed, or not what its name says."""


@dataclass(frozen=True, kw_only=True)
class SweepHeader:
    """Where, when and how a sweep was taken. `Run.headers()` gives these."""

    run_id: str
    """The `id` in the run's manifest."""
    role: Role
    """`measurement`, or `check` for a sweep that only checked the bench."""
    step: int
    """A measurement's place in the plan, from 0; for a check, the step that it came before."""
    visit: int | None = None
    """The plan's visit, from 0. The sweeps of one visit follow each other without a move."""
    pass_index: int | None = None
    """The pass over all offsets or standards, from 0. A check has neither visit nor pass."""
    offset_m: float | None = None
    """The slider's offset as planned, in metres; None in a kit's run."""
    standard: str | None = None
    """The name of the standard or device that was connected, in a kit's run."""
    position_m: float | None = None
    """The carriage's distance from home in metres, as the stage read it back."""
    measured_offset_m: float | None = None
    """That position as an offset, with the stage's scale applied. The analysis uses this one."""
    homings: int = 0
    """How often the stage had been homed, or its position declared, before this sweep."""
    part: int = 0
    """Rises when the bench was found changed after a gap. Parts are never averaged together."""
    attempt: int = 0
    """0, unless the sweep was taken again after a fault."""
    time: float
    """The sweep's end, in seconds since the epoch."""
    kind: SweepKind
    """What the VNA gave: all eight `waves`, their `ratios` to the source, or only `raw_s`."""
    simulated: bool
    """Whether a simulator made the sweep."""
    readings: dict[str, float] = field(default_factory=dict, hash=False)
    """By the sensor's name, in °C, as a fraction or in Pa. A sensor that failed is absent."""


@dataclass(frozen=True, kw_only=True)
class StoredSweep(SweepHeader):
    """One raw, uncalibrated two-port sweep of F points, with the fields of its header.

    The waves have an arbitrary phase from sweep to sweep, so average `s`, and never `a` or `b`.

    Example:
        sweep = labrig.open_run("runs/airline").sweep(0)
        s21_db = 20 * np.log10(abs(sweep.s[:, 1, 0]))
    """

    frequency: Real
    """(F,): the frequencies in Hz, as the VNA read them back."""
    a: Complex | None
    """Incident waves, shape (F, receiving port, driving port); None for the kind `raw_s`."""
    b: Complex
    """Scattered waves in the same shape, or for `raw_s` the ratios b_ij / a_jj."""

    @property
    def s(self) -> Complex:
        """Raw S = b a⁻¹, shape (F, 2, 2). It is free of switch terms unless the kind is `raw_s`."""
        return self.b if self.a is None else s_from_waves(self.a, self.b)

    def network(self) -> Any:
        """`s` as an `skrf.Network`, as in `sweep.network().write_touchstone("raw")`."""
        return as_network(self.frequency, self.s, f"{self.role}_{self.step}")


def as_network(frequency: Real, s: Complex, name: str) -> Any:
    import skrf

    return skrf.Network(frequency=skrf.Frequency.from_f(frequency, unit="Hz"), s=s, name=name)


def encode(sweep: StoredSweep) -> bytes:
    """The contents of the sweep's `.npz` file."""
    header = SweepHeader(**{f.name: getattr(sweep, f.name) for f in fields(SweepHeader)})
    arrays: dict[str, Any] = {"frequency_hz": sweep.frequency, "b": sweep.b}
    if sweep.a is not None:
        arrays["a"] = sweep.a
    buffer = io.BytesIO()
    np.savez(buffer, header=np.array(json.dumps(asdict(header))), **arrays)
    return buffer.getvalue()


def read_header(path: Path) -> SweepHeader:
    with _opened(path) as file:
        return SweepHeader(**_header(file))


def read_sweep(path: Path) -> StoredSweep:
    with _opened(path) as file:
        header = _header(file)
        a = None if header["kind"] == "raw_s" else file["a"]
        sweep = StoredSweep(**header, frequency=file["frequency_hz"], a=a, b=file["b"])
        if any(x is not None and x.shape != (len(sweep.frequency), 2, 2) for x in (a, sweep.b)):
            raise ValueError("its arrays differ in size")
        return sweep


def _header(file: dict[str, Any]) -> dict[str, Any]:
    """A field that a later labrig has added is passed over, and not taken for damage."""
    stored = json.loads(file["header"].item())
    return {f.name: stored[f.name] for f in fields(SweepHeader) if f.name in stored}


@contextmanager
def _opened(path: Path) -> Iterator[dict[str, Any]]:
    try:
        with open_to_read(path) as file, zipfile.ZipFile(file) as archive:
            yield _Members(archive)
    except (
        OSError, EOFError, ValueError, LookupError, TypeError, RuntimeError,
        zipfile.BadZipFile, zlib.error,
    ) as error:  # fmt: skip
        if isinstance(error, OSError) and is_held(error):
            raise  # it may be sound, so it must be neither skipped nor measured again
        raise DamagedSweep(f"{path} is damaged ({error})") from error


class _Members(dict[str, Any]):
    """Arrays read on demand. Each member is read to its end first, which checks its CRC."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive

    def __missing__(self, name: str) -> Any:
        return np.load(io.BytesIO(self._archive.read(f"{name}.npy")), allow_pickle=False)
