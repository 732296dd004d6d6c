"""A result on the console: its verdict, and where its files are."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from labrig.analysis.files.sorting import FileSet, file_names
from labrig.analysis.results.result import Result
from labrig.analysis.results.verdict import chief_omissions, verdict
from labrig.cli.terminal.console import say, show, warn
from labrig.units import mm

_NOTABLE_DRIFT_M = 2e-6
"""A drift that looks like a smaller shift of the slider is left to the report. This one is under
0.1° at 18 GHz in air, which is a tenth of an ordinary warm-up."""


def show_sorted(files: FileSet) -> None:
    """Which file was taken to be at which offset, so that the user can spot a misread name."""
    for group, remark in ((files.used, ""), (files.excluded, " (excluded)")):
        for offset_m, entries in group.items():
            show(f"{mm(offset_m):>12}  {file_names(entries)}{remark}")


def show_files(files: Mapping[str, Path]) -> None:
    for label, path in files.items():
        show(f"{label}: {path}")


def show_verdict(result: Result) -> None:
    """The answer first, then what to do about it, and then what is merely worth knowing."""
    found = verdict(result)
    show(f"{result.name}: {found.summary}")
    if found.headlines:
        width = max(len(headline.label) for headline in found.headlines)
        for headline in found.headlines:
            show(f"  {headline.label:<{width}}  {headline.text}")
        show("  ± is the 95 % interval.")
    for note in found.notes:
        if note.warning:
            warn(note.text)
    for flag in sorted(found.flagged, key=lambda flag: -flag.points):
        show(f"Flagged `{flag.name}` at {flag.where}: {flag.meaning} {flag.remedy}")
    if found.headlines:
        _show_omissions(result)
    if result.drift and found.headlines and np.ptp(result.drift.shift_m) > _NOTABLE_DRIFT_M:
        show(result.drift.summary)
    for note in found.notes:
        if not note.warning:
            say(note.text)


def _show_omissions(result: Result) -> None:
    chief, more = chief_omissions(result)
    lines = [each.what + f", typically {each.size}" * bool(each.size) for each in chief]
    if more:
        lines.append(f"and {more} more, in the report")
    if lines:
        show("Not in the uncertainty: " + ";\n  ".join(lines) + ".")
