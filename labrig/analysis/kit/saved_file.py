"""`calibration.npz`. docs/correcting.md describes it, and every later release must open it."""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from labrig.analysis.kit.origin import Origin
from labrig.analysis.kit.saved import SavedCalibration
from labrig.calibration.boxes import ErrorBoxes
from labrig.calibration.effects import ModelledKit
from labrig.calibration.error_model import BudgetLine, ErrorModel, MechanismGroup
from labrig.calibration.reference import LineAdmittance
from labrig.calibration.standards import KitModel
from labrig.config.kit import Kit, model_of
from labrig.errors import InputError, bad_input
from labrig.rf.propagation import Flag, Note, Propagation
from labrig.store.files import write_whole
from labrig.store.layout import CALIBRATION, RESULT_JSON
from labrig.store.manifest import describe_damage, is_run
from labrig.uncertainty.budget import Array, Budget, Contribution
from labrig.uncertainty.inputs import Input

FORMAT_VERSION = 1
INDEX = "labrig_calibration"
"""The first array: UTF-8 JSON, in which an array stands as its name."""

Entry = Mapping[str, Any]

_LARGEST_BYTES = 8_000_000_000
"""Unpacked. A waveguide kit takes 25 kB a point, so 100 001 points stay far below this."""
_DAMAGE = (
    ValueError, LookupError, TypeError, AttributeError, OverflowError, RuntimeError, EOFError,
    MemoryError, zipfile.BadZipFile, zlib.error,
)  # fmt: skip


def write_calibration(calibration: SavedCalibration, folder: Path) -> Path:
    """Write the file into `folder`, and return its path."""
    writer, model, line = _Writer(), calibration.model, calibration.line
    standards = model.models.standards
    index = {
        "format_version": FORMAT_VERSION,
        "kit": calibration.kit.model_dump(mode="json", exclude_unset=True),
        "origin": asdict(calibration.origin),
        "warnings": [note.text for note in calibration.warnings],
        "frequency_hz": writer.array("frequency_hz", line.frequency),
        "error_terms": writer.array("error_terms", model.boxes.as_array()),
        "switch_terms": writer.array("switch_terms", calibration.switch_terms),
        "mechanisms": [writer.group(f"mechanisms/{n}", x) for n, x in enumerate(model.groups)],
        "flags": writer.flags("flags", model.flags),
        "missing": model.missing,
        "line": {
            "gamma": writer.budget("line/gamma", line.gamma_budget),
            "conditioning": writer.array("line/conditioning", line.conditioning),
            "flags": writer.flags("line/flags", line.flags),
        },
        "standards": {
            name: writer.budget(f"standards/{n}", budget)
            for n, (name, budget) in enumerate(calibration.recorded.items())
        },
        "monte_carlo": {"trials": model.trials, "seed": model.seed},
        "conductivity": asdict(standards.shims.conductivity) if standards.shims else None,
        "admittance": writer.admittance(standards.reference.admittance),
    }
    arrays: dict[str, Any] = {INDEX: np.array(json.dumps(index).encode()), **writer.arrays}
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)  # Compressing would take a second, and save a fifth.
    write_whole(folder / CALIBRATION, buffer.getvalue())
    return folder / CALIBRATION


class _Writer:
    """Describes objects as JSON, and collects their arrays."""

    def __init__(self) -> None:
        self.arrays: dict[str, Array] = {}

    def array(self, name: str, values: Array | None) -> str | None:
        if values is None:
            return None
        self.arrays[name] = np.ascontiguousarray(values)
        return name

    def flags(self, name: str, flags: tuple[Flag, ...]) -> list[Entry]:
        return [
            {"name": f.name, "meaning": f.meaning, "remedy": f.remedy}
            | {"where": self.array(f"{name}/{n}", f.where)}
            for n, f in enumerate(flags)
        ]

    def budget(self, name: str, budget: Budget) -> Entry:
        lines = [
            _heading(part) | {"shifts": self.array(f"{name}/{n}", part.shifts)}
            for n, part in enumerate(budget.contributions)
        ]
        value = self.array(f"{name}/value", budget.value)
        return {"value": value, "contributions": lines, "missing": budget.missing}

    def group(self, name: str, group: MechanismGroup) -> Entry:
        return _heading(group.line) | {
            "names": group.names,
            "terms": self.array(f"{name}/terms", group.boxes.as_array()),
            "exponents": self.array(f"{name}/exponents", group.exponents),
            "per_device": group.is_per_device,
        }

    def admittance(self, admittance: LineAdmittance | None) -> Entry | None:
        if admittance is None:
            return None
        return {
            "value": self.array("admittance/value", admittance.value),
            "inputs": [asdict(stated) for stated in admittance.inputs],
            "slopes": self.array("admittance/slopes", admittance.slopes),
            "follows_gamma": admittance.follows_gamma,
        }


def _heading(line: BudgetLine | Contribution) -> dict[str, Any]:
    dof = float(np.min(line.dof))
    finite = dof if np.isfinite(dof) else None
    return {"name": line.name, "category": line.category, "dof": finite, "white": line.white}


def read_calibration(path: Path) -> SavedCalibration:
    """Read a `calibration.npz`, or the one in the folder `path`. Nothing is unpickled.

    Raises:
        InputError: There is none, or it is damaged or from a newer labrig.
    """
    file = _find(path)
    try:
        with zipfile.ZipFile(file) as archive:
            if sum(member.file_size for member in archive.infolist()) > _LARGEST_BYTES:
                raise ValueError("it is too large")
            index = json.loads(_member(archive, INDEX).item())
            if (version := index["format_version"]) > FORMAT_VERSION:
                cause = f"a newer labrig wrote this calibration (format {version})"
                raise bad_input(cause, "Upgrade labrig", file)
            return replace(_Reader(archive, index).calibration(), file=file)
    except _DAMAGE as error:
        if isinstance(error, InputError) and error.problems[0].file == file:
            raise
        cause = f"this is not a labrig calibration, or it is damaged ({describe_damage(error)})"
        remedy = "Name the folder that `labrig calibrate` wrote, copy it again, or calibrate again"
        raise bad_input(cause, remedy, file) from None


def _find(path: Path) -> Path:
    if path.suffix.lower() in (".yaml", ".yml"):
        remedy = "Run `labrig calibrate` on it, and name the folder that it wrote"
        raise bad_input("this is a kit, not a calibration", remedy, path)
    folder = path.parent if path.name == RESULT_JSON else path
    file = folder / CALIBRATION if folder.is_dir() else path
    if file.is_file():
        return file
    if (folder / RESULT_JSON).is_file() or is_run(folder):
        remedy = "Write one with `labrig calibrate`, from a finished kit that has a `reflect`"
        raise bad_input(f"this folder holds no {CALIBRATION}", remedy, folder)
    raise bad_input("there is no such calibration", "Name what `labrig calibrate` wrote", path)


def _member(archive: zipfile.ZipFile, name: str) -> Any:
    """It is read to its end first, which checks its CRC."""
    return np.load(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)


class _Reader:
    """Rebuilds a calibration, and checks each array's shape. Unknown keys are passed over."""

    def __init__(self, archive: zipfile.ZipFile, index: Entry) -> None:
        self._archive, self._index = archive, index
        self._frequency = _member(archive, index["frequency_hz"])
        (self._points,) = self._frequency.shape

    def calibration(self) -> SavedCalibration:
        index, points = self._index, self._points
        kit = Kit.model_validate(index["kit"])
        line = Propagation(
            self._frequency,
            self._budget(index["line"]["gamma"], (points,)),
            self._array(index["line"]["conditioning"], (points,)),
            self._flags(index["line"]["flags"]),
            (),
        )
        model = ErrorModel(
            ErrorBoxes.from_array(self._array(index["error_terms"], (8, points))),
            tuple(map(self._group, index["mechanisms"])),
            self._flags(index["flags"]),
            tuple(index["missing"]),
            ModelledKit(self._frequency, self._standards(kit), line.gamma),
            int(index["monte_carlo"]["trials"]),
            int(index["monte_carlo"]["seed"]),
        )
        return SavedCalibration(
            kit,
            line,
            model,
            {name: self._budget(x, (points, 2, 2)) for name, x in index["standards"].items()},
            TypeAdapter(Origin).validate_python(index["origin"]),
            index["switch_terms"] and self._array(index["switch_terms"], (2, points)),
            tuple(Note(str(text), warning=True) for text in index["warnings"]),
        )

    def _array(self, name: str, shape: tuple[int, ...]) -> Any:
        values = _member(self._archive, name)
        if values.shape != shape or values.dtype.kind not in "bfc":
            raise ValueError(f"{name} is not an array of numbers of the shape {shape}")
        return values

    def _flags(self, entries: list[Entry]) -> tuple[Flag, ...]:
        return tuple(
            Flag(x["name"], x["meaning"], x["remedy"], self._array(x["where"], (self._points,)))
            for x in entries
        )

    def _budget(self, entry: Entry, shape: tuple[int, ...]) -> Budget:
        parts = [
            _line(part).contribution(_member(self._archive, part["shifts"]).reshape(-1, *shape))
            for part in entry["contributions"]
        ]
        return Budget(self._array(entry["value"], shape), tuple(parts), tuple(entry["missing"]))

    def _group(self, entry: Entry) -> MechanismGroup:
        count = len(entry["names"])
        return MechanismGroup(
            _line(entry),
            tuple(entry["names"]),
            ErrorBoxes.from_array(self._array(entry["terms"], (count, 8, self._points))),
            entry["exponents"] and self._array(entry["exponents"], (count, 2)),
            bool(entry["per_device"]),
        )

    def _standards(self, kit: Kit) -> KitModel:
        """The model that the Monte Carlo draws from: the kit's, with what was fitted to its γ."""
        standards = model_of(kit)
        if standards.shims:
            standards = standards.with_conductivity(Input(**self._index["conductivity"]))
        if entry := self._index["admittance"]:
            inputs = tuple(Input(**stated) for stated in entry["inputs"])
            value = self._array(entry["value"], (self._points,))
            slopes = self._array(entry["slopes"], (len(inputs), self._points))
            admittance = LineAdmittance(value, inputs, slopes, bool(entry["follows_gamma"]))
            standards = standards.with_admittance(admittance)
        elif kit.reference_impedance is not None:
            raise ValueError("its admittance is missing")
        return standards


def _line(entry: Entry) -> BudgetLine:
    dof = np.inf if entry["dof"] is None else float(entry["dof"])
    return BudgetLine(str(entry["name"]), entry["category"], dof, bool(entry["white"]))
