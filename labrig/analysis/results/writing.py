"""`result.csv` and `result.json`. Their columns and fields are listed in docs/results.md."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, get_args

import numpy as np

from labrig.analysis.results.conditions import conditions_to_json
from labrig.analysis.results.line_model import LineModel
from labrig.analysis.results.result import Result
from labrig.analysis.results.verdict import verdict
from labrig.arrays import Real
from labrig.rf.propagation import Flag, LineQuantity, Propagation
from labrig.store.files import write_whole
from labrig.uncertainty.budget import Budget

FORMAT_VERSION = 1
CSV, JSON, MATERIALS = "result.csv", "result.json", "materials.csv"
MATERIALS_SIGNATURE = b"frequency_hz,dk,df,u95_dk"


@np.errstate(all="ignore")
def write_csv(result: Result, out_dir: Path, extra: Mapping[str, Real] | None = None) -> Path:
    """Write `result.csv`. The `extra` columns, each of shape (F,), follow the loss."""
    line = result.line
    intervals = {
        "u95_eps_eff_re": line.budget("eps_eff").u95,
        "u95_loss_db_per_cm": line.budget("loss_db_per_cm").u95,
    }
    return write_table(out_dir / CSV, _columns(line, extra or {}), line.flags, intervals)


def write_materials(result: Result, out_dir: Path) -> dict[str, Path]:
    """Write `materials.csv`, if there is a dielectric. Otherwise remove an earlier result's."""
    path = out_dir / MATERIALS
    if not (result.line_model and (columns := result.line_model.dielectric)):
        if path.is_file() and path.read_bytes().startswith(MATERIALS_SIGNATURE):
            path.unlink()
        return {}
    rows = (",".join(map(repr, row)) for row in np.column_stack(list(columns.values())).tolist())
    write_whole(path, "\n".join([",".join(columns), *rows, ""]))
    return {"Dk and Df": path}


def write_table(
    path: Path,
    columns: Mapping[str, Real],
    flags: Sequence[Flag],
    further: Mapping[str, Real] | None = None,
) -> Path:
    """Write a CSV file of `columns`, then the flags' names, then `further` ones. All are (F,).

    It holds no user's text, and so nothing that a spreadsheet would run as a formula.
    """
    further, count = further or {}, len(columns)
    table = np.column_stack([*columns.values(), *further.values()])
    rows = zip(
        np.where(np.isfinite(table), table, np.nan), flag_names(flags, len(table)), strict=True
    )
    cells = ((list(map(repr, numbers.tolist())), names) for numbers, names in rows)
    lines = [",".join([*texts[:count], names, *texts[count:]]) for texts, names in cells]
    write_whole(path, "\n".join([",".join([*columns, "flags", *further]), *lines, ""]))
    return path


@np.errstate(all="ignore")
def write_json(result: Result, out_dir: Path, extra: Mapping[str, Any] | None = None) -> Path:
    """Write `result.json`, with null for what is not finite. `extra` adds top-level fields."""
    fields = {**_document(result), **(extra or {}), "provenance": result.provenance}
    lines = (
        f" {json.dumps(key)}: {json.dumps(_plain(value), allow_nan=False)}"
        for key, value in fields.items()
    )
    write_whole(out_dir / JSON, "{\n" + ",\n".join(lines) + "\n}\n")
    return out_dir / JSON


def _columns(line: Propagation, extra: Mapping[str, Real]) -> dict[str, Real]:
    return {
        "frequency_hz": line.frequency,
        "alpha_np_per_m": line.gamma.real,
        "beta_rad_per_m": line.gamma.imag,
        "eps_eff_re": line.eps_eff.real,
        "eps_eff_im": line.eps_eff.imag,
        "loss_db_per_cm": line.loss_db_per_cm,
        **extra,
        "conditioning": line.conditioning,
        "u_alpha_np_per_m": line.u_alpha,
        "u_beta_rad_per_m": line.u_beta,
        "u_eps_eff_re": line.u_eps_eff,
        "u_loss_db_per_cm": line.u_loss_db_per_cm,
    }


def flag_names(flags: Sequence[Flag], points: int) -> list[str]:
    names = [""] * points
    for flag in flags:
        for point in np.flatnonzero(flag.where):
            names[point] = f"{names[point]} {flag.name}".lstrip()
    return names


def _document(result: Result) -> dict[str, Any]:
    line = result.line
    return {
        "format_version": FORMAT_VERSION,
        "name": result.name,
        "simulated": result.simulated,
        "complete": result.complete,
        "about": result.about,
        "verdict": asdict(verdict(result)),
        "materials": {
            m.key: {
                **budget_fields(m.budget),
                "assumption": m.assumption,
                "frequency_hz": m.frequency_hz,
            }
            for m in result.materials
        },
        "conditions": conditions_to_json(result.conditions),
        "at_hz": result.at_hz,
        "line_model": _model_fields(result.line_model) if result.line_model else None,
        "sources": [asdict(source) for source in result.sources],
        "drift": asdict(result.drift) if result.drift else None,
        "target": asdict(result.target) if result.target else None,
        "frequency_hz": line.frequency,
        "flags": flag_names(line.flags, len(line.frequency)),
        "conditioning": line.conditioning,
        **{quantity: budget_fields(line.budget(quantity)) for quantity in get_args(LineQuantity)},
    }


def _model_fields(model: LineModel) -> dict[str, Any]:
    parameters = {parameter.key: parameter.value for parameter in model.parameters}
    return {"roughness_model": model.roughness_model, **parameters}


def budget_fields(budget: Budget) -> dict[str, Any]:
    """A quantity's entry in `result.json`: each contribution's size, but not its mechanisms."""
    return {
        "value": budget.value,
        "u": budget.u,
        "u95": budget.u95,
        "dof": budget.dof,
        "budget": [
            {"name": p.name, "category": p.category, "u": p.u} for p in budget.contributions
        ],
    }


def _plain(value: Any) -> Any:
    """`value` in the types that JSON has, with None for NaN and infinity."""
    if isinstance(value, np.ndarray | np.generic):
        finite = np.issubdtype(value.dtype, np.floating) and np.isfinite(value).all()
        return value.tolist() if finite else _plain(value.tolist())
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
