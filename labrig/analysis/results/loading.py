"""Read a saved result back: `result.json`, and the mechanisms beside it if they are there."""

import json
import zipfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

import numpy as np

from labrig.analysis.results import pointwise
from labrig.analysis.results.conditions import conditions_from_json
from labrig.analysis.results.mechanisms import SavedBudgets, read_mechanisms, why_not_usable
from labrig.analysis.results.result import Drift, MaterialValue, OffsetSource, Result, TargetOutcome
from labrig.analysis.results.writing import FORMAT_VERSION, JSON
from labrig.arrays import Real
from labrig.errors import InputError, Problem, bad_input
from labrig.extraction.line import Line
from labrig.rf.propagation import Flag, LineQuantity, Note, Propagation
from labrig.uncertainty.budget import Budget

ResultJson = Mapping[str, Any]

_LARGEST_BYTES = 500_000_000
"""A slide's result takes about 1 kB a point, so a file that is larger than this is another's."""
_DAMAGE = (
    ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError,
    zipfile.BadZipFile,
)  # fmt: skip


@np.errstate(all="ignore")
def read_result(path: Path) -> Result:
    """The result in `path`, which is a `result.json` or its folder. See `labrig.load_result`."""
    file = path / JSON if path.is_dir() else path
    remedy = "Make it with `labrig extract` or `labrig calibrate`"
    if not file.is_file():
        raise bad_input("there is no such result", remedy, file)
    if file.stat().st_size > _LARGEST_BYTES:
        raise bad_input(f"no result is over {_LARGEST_BYTES / 1e6:.0f} MB", "Check the path", file)
    try:
        document = json.loads(file.read_bytes())
        if document["format_version"] > FORMAT_VERSION:
            raise bad_input("a newer labrig wrote this result", "Upgrade labrig", file)
        if reason := why_not_usable(file.parent, document.get("mechanisms")):
            return _without_mechanisms(file, document, reason)
        budgets = read_mechanisms(file.parent)
        if document.get("devices") and not budgets.devices:
            refusal = Problem("a batch is saved without its mechanisms", "Correct fewer", file)
            devices = _pointwise_devices(file, document, refusal).values()
            budgets = replace(budgets, devices=tuple(filter(None, devices)))
        return _result(file, document, budgets, _line(document, budgets.gamma))
    except InputError:
        raise
    except _DAMAGE as error:
        cause = f"this is not a labrig result, or it is damaged ({type(error).__name__}: {error})"
        raise bad_input(cause, remedy, file, getattr(error, "lineno", None)) from None


def _pointwise_devices(
    file: Path, document: ResultJson, refusal: Problem
) -> dict[str, pointwise.PointwiseDevice | None]:
    return {
        name: pointwise.pointwise_device(name, entry, file.parent, refusal)
        for name, entry in document.get("devices", {}).items()
    }


def _without_mechanisms(file: Path, document: ResultJson, reason: str) -> Result:
    cause = f"This result has its uncertainty at each frequency, but not over a band: {reason}"
    refusal = Problem(cause, "Analyse its data again to average over a band", file)
    missing = tuple(document["verdict"]["missing"])
    of_line = {
        quantity: pointwise.pointwise_budget(document[quantity], missing, refusal)
        for quantity in get_args(LineQuantity)
    }
    devices = _pointwise_devices(file, document, refusal)
    budgets = SavedBudgets(
        gamma=pointwise.pointwise_gamma(of_line["alpha"], of_line["beta"]),
        materials={
            key: pointwise.pointwise_budget(entry, missing, refusal)
            for key, entry in document["materials"].items()
        },
        devices=tuple(device for device in devices.values() if device is not None),
    )
    notes = [Note(f"{cause}.")] + [
        Note(f"The device {name} was not loaded: its .s2p or .csv file is missing or changed.")
        for name, device in devices.items()
        if device is None
    ]
    result = _result(file, document, budgets, _line(document, budgets.gamma, of_line))
    return replace(result, notes=(*result.notes, *notes))


def _result(file: Path, document: ResultJson, budgets: SavedBudgets, line: Propagation) -> Result:
    headlines = {headline["key"]: headline for headline in document["verdict"]["headlines"]}
    materials = tuple(
        MaterialValue(
            key,
            headlines[key]["label"],
            headlines[key]["unit"],
            budgets.materials[key],
            entry["assumption"],
            entry.get("frequency_hz"),
        )
        for key, entry in document["materials"].items()
    )
    return Result(
        name=str(document["name"]),
        line=line,
        simulated=bool(document["simulated"]),
        complete=bool(document["complete"]),
        about={key: str(text) for key, text in document["about"].items()},
        conditions=conditions_from_json(document.get("conditions", {})),
        sources=tuple(
            OffsetSource(each["label"], each["offset_m"], each["sweeps"], each["excluded"])
            for each in document["sources"]
        ),
        drift=_drift(document["drift"]) if document["drift"] else None,
        target=TargetOutcome(**document["target"]) if document.get("target") else None,
        materials=materials,
        at_hz=document.get("at_hz"),
        devices=budgets.devices,
        provenance=document["provenance"],
        file=file,
    )


def _line(
    document: ResultJson, gamma: Budget, saved: Mapping[LineQuantity, Budget] | None = None
) -> Propagation:
    """The line, with all of the result's notes. `saved` stands in for absent mechanisms."""
    frequency, conditioning = _numbers(document["frequency_hz"]), _numbers(document["conditioning"])
    columns = [gamma.value, conditioning, *(budget.value for budget in (saved or {}).values())]
    shapes = {(len(document["flags"]),), frequency.shape, *(column.shape for column in columns)}
    if len(shapes) > 1 or not frequency.size:
        raise ValueError("its columns differ in length")
    if not np.isfinite(frequency).all():
        raise ValueError("a frequency is missing")
    notes = document["verdict"]["notes"]
    fields: dict[str, Any] = {
        "frequency": frequency,
        "gamma_budget": gamma,
        "conditioning": conditioning,
        "flags": _flags(document),
        "notes": tuple(Note(str(note["text"]), bool(note["warning"])) for note in notes),
    }
    if "offsets_m" not in document:
        return (
            pointwise.PointwisePropagation(**fields, saved=saved)
            if saved
            else Propagation(**fields)
        )
    fields |= _slide_fields(document)
    return pointwise.PointwiseLine(**fields, saved=saved) if saved else Line(**fields)


def _slide_fields(document: ResultJson) -> dict[str, Any]:
    """Older results have neither κ's phase nor the suspects. Their κ is its magnitude."""
    kappa: Any = _numbers(document["kappa_abs"])
    if "kappa_rad" in document:
        kappa = kappa * np.exp(1j * _numbers(document["kappa_rad"]))
    return {
        "kappa": kappa,
        "offsets": _numbers(document["offsets_m"]),
        "position_errors": _numbers(document["position_errors_m"]),
        "suspects": tuple(map(int, document.get("suspects", ()))),
        "estimator": str(document.get("estimator", "paper")),
    }


def _flags(document: ResultJson) -> tuple[Flag, ...]:
    at_each_point = [names.split() for names in document["flags"]]
    flags = tuple(
        Flag(
            each["name"],
            each["meaning"],
            each["remedy"],
            np.array([each["name"] in names for names in at_each_point]),
        )
        for each in document["verdict"]["flagged"]
    )
    if {name for names in at_each_point for name in names} - {flag.name for flag in flags}:
        raise ValueError("a flag is missing from its verdict")
    return flags


def _drift(entry: Mapping[str, Any]) -> Drift:
    time_s, shift_m, level_db = (_numbers(entry[key]) for key in ("time_s", "shift_m", "level_db"))
    return Drift(time_s, shift_m, level_db, str(entry["summary"]))


def _numbers(values: Any) -> Real:
    """JSON's null becomes NaN."""
    return np.array(values, dtype=float)
