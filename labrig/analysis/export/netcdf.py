"""Export a run as one netCDF-4 file, which is also an HDF5 file.

Real and imaginary parts are variables of their own, since netCDF has no complex type that both
xarray and MATLAB read.
"""

import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from labrig.analysis.export.base import ExportFormat, OpenedExport, RunToExport, staged
from labrig.analysis.export.readings import reading_columns
from labrig.analysis.export.record import ExportedRun, ExportRecord, SweepArrays, parse_record
from labrig.analysis.slide.averaged import SlideOptions
from labrig.arrays import Complex
from labrig.config.sweep import MAX_POINTS
from labrig.errors import InputError, bad_input
from labrig.formats.entries import MAX_FILE_BYTES, FileEntry
from labrig.store.files import safe_name
from labrig.store.run import Run
from labrig.store.sweep import StoredSweep

_RECORD_VARIABLE = "labrig_record"
_AXES = ("sweep", "frequency", "receiving_port", "driving_port")
_MATRICES = {"s": "uncalibrated S", "a": "incident waves", "b": "scattered waves"}
_PER_SWEEP = {
    "offset_m": ("planned offset", "m"),
    "measured_offset_m": ("offset as read back", "m"),
    "position_m": ("stage position from home", "m"),
    "time": ("end of the sweep", "seconds since 1970-01-01 00:00:00"),
    "visit": ("stay at an offset", "1"),
    "pass_index": ("pass over the offsets", "1"),
    "part": ("rises when the bench changed; never average across parts", "1"),
}
_DAMAGE_ERRORS = (OSError, LookupError, ValueError, TypeError, RuntimeError, AttributeError)


class NetcdfFormat(ExportFormat):
    """It also reads back a selection of the sweeps that was saved from xarray."""

    name = "netcdf"
    summary = "everything in one file, for xarray and MATLAB"
    parts_hint = "The variable `part` tells its {count} parts apart"

    def target(self, run: Run, out: Path) -> Path:
        _require_library()
        path = out if out.suffix.lower() == ".nc" else out / f"{safe_name(run.name)}.nc"
        if path.exists():
            raise bad_input("this file is there already", "Choose another --out", path)
        return path

    def write(self, export: RunToExport, target: Path) -> None:
        with staged(target.parent) as folder:
            _write(folder / target.name, export.record, export.run, export.comments)

    def recognises(self, entry: FileEntry) -> bool:
        return entry.suffix == ".nc"

    @contextmanager
    def open(
        self, main_file: FileEntry, entries: Sequence[FileEntry], options: SlideOptions
    ) -> Iterator[OpenedExport]:
        _require_library()
        path = Path(main_file.name)
        with _as_damage(path):
            source = path if path.is_file() else io.BytesIO(main_file.read())  # or in a zip
            file = import_module("h5py").File(source, "r")
        with file:
            with _as_damage(path):
                run = _run(file, path)
            yield OpenedExport(run)


def _require_library() -> Any:
    try:
        import_module("h5py")
        return import_module("h5netcdf")
    except ImportError:
        raise bad_input(
            "netCDF needs labrig's `netcdf` extra",
            "Install it with: python -m pip install h5netcdf h5py",
        ) from None


def _write(path: Path, record: ExportRecord, run: Run, comments: Sequence[str]) -> None:
    with _require_library().File(path, "w") as file:
        file.attrs["title"] = _characters(record.name)
        file.attrs["comment"] = _characters("\n".join(comments))
        file.attrs["simulated"] = np.int8(record.simulated)
        file.attrs["kind"] = _characters(record.sweeps[0].kind)
        variables: dict[str, Any] = {}
        for row, sweep in enumerate(run.sweeps()):
            matrices = {"s": sweep.s} | ({} if sweep.a is None else {"a": sweep.a, "b": sweep.b})
            variables = variables or _lay_out(file, record, run, sweep, matrices)
            for name, matrix in matrices.items():
                variables[f"{name}_re"][row], variables[f"{name}_im"][row] = (
                    matrix.real,
                    matrix.imag,
                )


def _characters(text: str) -> np.bytes_:
    """As netCDF's classic text, which every version of MATLAB reads."""
    return np.bytes_(text.encode("utf-8", "replace"))


def _lay_out(
    file: Any, record: ExportRecord, run: Run, first: StoredSweep, names: Iterable[str]
) -> dict[str, Any]:
    """Write all but the matrices, and return their empty variables."""

    def add(name: str, axes: tuple[str, ...], title: str, units: str = "", **how: Any) -> Any:
        variable = file.create_variable(name, axes, **how)
        variable.attrs["long_name"] = _characters(title)
        if units:
            variable.attrs["units"] = _characters(units)
        return variable

    content = np.frombuffer(record.as_json().encode("ascii"), np.uint8)
    shape = len(record.sweeps), len(first.frequency), 2, 2
    file.dimensions = {**dict(zip(_AXES, shape, strict=True)), "record_byte": len(content)}
    add("sweep", _AXES[:1], "step in the plan", data=np.array([h.step for h in record.sweeps]))
    add("frequency", _AXES[1:2], "frequency", "Hz", data=first.frequency, fletcher32=True)
    for axis in _AXES[2:]:
        add(axis, (axis,), axis.replace("_", " "), data=np.array([1, 2]))
    for key, (title, units) in _PER_SWEEP.items():
        values = np.array([getattr(header, key) for header in record.sweeps], dtype=float)
        add(key, _AXES[:1], title, units, data=values)
    for name, (title, units, values) in reading_columns(run, record).items():
        add(name, _AXES[:1], title, units, data=values)
    if first.standard is not None:
        standards = np.array([header.standard or "" for header in record.sweeps], dtype=object)
        text = import_module("h5py").string_dtype()
        add("standard", _AXES[:1], "what was connected", data=standards, dtype=text)
    add(
        _RECORD_VARIABLE,
        ("record_byte",),
        "the run's record, as JSON",
        data=content,
        fletcher32=True,
    )
    how: dict[str, Any] = {"dtype": float, "chunks": (1, *shape[1:]), "fletcher32": True}
    return {
        f"{name}_{suffix}": add(f"{name}_{suffix}", _AXES, f"{_MATRICES[name]}, {part} part", **how)
        for name in names
        for suffix, part in (("re", "real"), ("im", "imaginary"))
    }


@contextmanager
def _as_damage(path: Path) -> Iterator[None]:
    """Turn the many errors that h5py raises on a damaged file into one `InputError`."""
    try:
        yield
    except InputError:
        raise
    except _DAMAGE_ERRORS as error:
        raise bad_input(f"the file is damaged ({error})", "Export it again", path) from None


def _run(file: Any, path: Path) -> ExportedRun:
    if _RECORD_VARIABLE not in file:
        raise bad_input("labrig did not write this file", "Save its data as Touchstone", path)
    if file[_RECORD_VARIABLE].nbytes > MAX_FILE_BYTES or file["frequency"].size > MAX_POINTS:
        raise ValueError("it is larger than any run")
    record = parse_record(file[_RECORD_VARIABLE][:].tobytes(), str(path))
    frequency = np.array(file["frequency"], dtype=float)
    rows = {int(step): row for row, step in enumerate(file["sweep"][: len(record.sweeps)])}
    names = "s" if record.sweeps[0].kind == "raw_s" else "ab"
    parts = {name: (file[f"{name}_re"], file[f"{name}_im"]) for name in names}
    if any(part.shape != (len(rows), len(frequency), 2, 2) for p in parts.values() for part in p):
        raise ValueError("its arrays differ in size")

    def matrix(name: str, step: int) -> Complex:
        with _as_damage(path):
            return parts[name][0][rows[step]] + 1j * parts[name][1][rows[step]]

    def read(step: int) -> SweepArrays:
        return frequency, matrix("a", step) if "a" in parts else None, matrix(names[-1], step)

    sweeps = [header for header in record.sweeps if header.step in rows]
    return ExportedRun(path, replace(record, sweeps=sweeps), read)
