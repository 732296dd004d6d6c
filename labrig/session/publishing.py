"""Write a result's files and its report, in the same way for every workflow."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from labrig.activity import doing
from labrig.analysis.omissions.ranking import rank_omissions
from labrig.analysis.results.mechanisms import INDEX, MECHANISMS, write_mechanisms
from labrig.analysis.results.result import Result
from labrig.analysis.results.writing import (
    CSV,
    JSON,
    MATERIALS,
    MATERIALS_SIGNATURE,
    write_csv,
    write_json,
    write_materials,
)
from labrig.errors import InputError, Problem, bad_input
from labrig.report.content import figure_files
from labrig.store import layout
from labrig.store.files import held_files
from labrig.store.writer import FolderGone
from labrig.workflows.outputs import Outputs

_SIGNATURES: dict[str, bytes | None] = {
    CSV: b"alpha_np_per_m",
    JSON: b'"format_version"',
    MECHANISMS: INDEX.encode(),
    layout.REPORT: b"labrig",
    **dict.fromkeys([*figure_files("eps_eff"), *figure_files("loss")]),
}
"""The files that every result has, as `Outputs.file_signatures` describes them."""
_SIGNATURE_WITHIN_BYTES = 4096
"""Enough for the comments that open a device's Touchstone file, which is the longest start."""


def publish(
    result: Result,
    outputs: Outputs,
    folder: Path,
    show_verdict: Callable[[Result], None] | None = None,
) -> dict[str, Path]:
    """Write a result's numbers, and then draw its report. Nothing is printed.

    The numbers come first, so that slow or failing plots cannot cost them.

    Args:
        result: What the workflow's analysis gave.
        outputs: That workflow's own outputs.
        folder: It must exist. It is never made here, since it may be a run that was moved away.
        show_verdict: Called once the numbers are on the disk, before anything is drawn.

    Returns:
        The files to tell a user of, by their labels: `{"Result": folder / "result.csv", ...}`.

    Raises:
        InputError: A user's own file would be overwritten. Nothing was written.
        OSError: The folder is gone, or cannot be written.

    Example:
        files = publish(outputs.analyse_run(run), outputs, run.path)
    """
    has_dielectric = result.line_model and result.line_model.dielectric
    of_materials = {MATERIALS: MATERIALS_SIGNATURE} if has_dielectric else {}
    refuse_to_overwrite(folder, {**outputs.file_signatures(result), **of_materials})
    if not folder.is_dir():
        raise FolderGone(f"The folder {folder} was moved, renamed or deleted during the analysis.")
    # Flagged points may hold NaN or infinity.
    with doing("Writing the result"), np.errstate(all="ignore"):
        table = write_csv(result, folder, outputs.csv_columns(result))
        mechanisms = write_mechanisms(result, folder)
        write_json(result, folder, {**outputs.json_fields(result), "mechanisms": mechanisms})
        files = {**outputs.write_files(result, folder), **write_materials(result, folder)}
        with doing("Sizing what the uncertainty leaves out"):
            omissions = rank_omissions(result, outputs.typical_errors(result))
        result = replace(result, omissions=omissions)
        if show_verdict:
            show_verdict(result)
        with doing("Drawing the report"):
            from labrig.report.page import write_report  # The verdict need not wait for matplotlib.

            report = write_report(result, folder, outputs.report_sections(result))
    return {**files, "Result": table, "Plots and report": report}


def refuse_to_overwrite(folder: Path, further: Mapping[str, bytes | None] | None = None) -> None:
    """Raise `InputError` if publishing into `folder` would replace a file that is not labrig's.

    An earlier result may be replaced. Call this before a long analysis too, to refuse early.

    Args:
        folder: It need not exist.
        further: A workflow's `file_signatures`, once its result is known.
    """
    refuse_users_files(folder, {**_SIGNATURES, **(further or {})})


def refuse_users_files(folder: Path, signatures: Mapping[str, bytes | None]) -> None:
    """Raise `InputError` if any of these files in `folder` lacks its signature, or is held.

    A file that a spreadsheet holds is found before any is replaced, so old and new never mix.
    """
    remedy = "Choose another folder for the results"
    if folder.exists() and not folder.is_dir():
        raise bad_input("this is a file, not a folder", remedy, folder)
    problems = held_files(folder / name for name in signatures) or [
        Problem("this file is not from labrig, and would be overwritten", remedy, folder / name)
        for name, signature in signatures.items()
        if _is_users_own(folder, name, signature)
    ]
    if problems:
        raise InputError(*problems)


def _is_users_own(folder: Path, name: str, signature: bytes | None) -> bool:
    """A file with no signature, such as a figure, is labrig's only beside an earlier result."""
    if not (folder / name).is_file():
        return False
    if signature is None:
        return not (folder / JSON).is_file()
    with (folder / name).open("rb") as file:
        start = file.read(_SIGNATURE_WITHIN_BYTES)
    return bool(start) and signature not in start
