"""Reading a `result.json` back."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

import numpy as np

from labrig.analysis.results.writing import FORMAT_VERSION, JSON
from labrig.arrays import Mask, Real
from labrig.errors import InputError, bad_input
from labrig.rf.propagation import LineQuantity

_LARGEST_BYTES = 500_000_000


@dataclass(frozen=True)
class Curve:
    """One quantity at each frequency, and NaN where it is not known."""

    value: Real
    u: Real
    u95: Real
    dof: Real


@dataclass(frozen=True)
class SavedResult:
    path: Path
    name: str
    simulated: bool
    complete: bool
    about: Mapping[str, str]
    summary: str
    frequency: Real
    ok: Mask
    curves: Mapping[LineQuantity, Curve]


def read_result(path: Path) -> SavedResult:
    """`path` is a `result.json`, or the folder that holds one."""
    file = path / JSON if path.is_dir() else path
    remedy = "Make it with `labrig extract`"
    if not file.is_file():
        raise bad_input("there is no such result", remedy, file)
    if file.stat().st_size > _LARGEST_BYTES:
        raise bad_input(f"no result is over {_LARGEST_BYTES / 1e6:.0f} MB", "Check the path", file)
    try:
        document = json.loads(file.read_bytes())
        if document["format_version"] > FORMAT_VERSION:
            raise bad_input("a newer labrig wrote this result", "Upgrade labrig", file)
        return _from_document(file, document)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError) as e:
        cause = f"this is not a labrig result, or it is damaged ({type(e).__name__}: {e})"
        raise bad_input(cause, remedy, file, getattr(e, "lineno", None)) from None


def _from_document(file: Path, document: Mapping[str, Any]) -> SavedResult:
    ok = np.array([names == "" for names in document["flags"]], dtype=bool)

    def column(values: Any) -> Real:
        array = np.array(values, dtype=float)
        if array.shape != ok.shape or not array.size:
            raise ValueError("its columns differ in length")
        return array

    def curve(entry: Mapping[str, Any]) -> Curve:
        value, u, u95, dof = (column(entry[key]) for key in ("value", "u", "u95", "dof"))
        return Curve(value, u, u95, np.where(np.isnan(dof), np.inf, dof))

    frequency = column(document["frequency_hz"])
    if not np.isfinite(frequency).all():
        raise ValueError("a frequency is missing")
    return SavedResult(
        path=file,
        name=str(document["name"]),
        simulated=bool(document["simulated"]),
        complete=bool(document["complete"]),
        about={key: str(text) for key, text in document["about"].items()},
        summary=str(document["verdict"]["summary"]),
        frequency=frequency,
        ok=ok,
        curves={quantity: curve(document[quantity]) for quantity in get_args(LineQuantity)},
    )
