"""A result on the console: its verdict, and where its files are."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from labrig.analysis.files.sorting import FileSet, file_names
from labrig.analysis.results.result import Drift, Result
from labrig.analysis.results.verdict import chief_omissions, verdict
from labrig.cli.terminal.console import say, show, warn
from labrig.cli.terminal.headlines import show_headlines
from labrig.errors import InputError
from labrig.units import mm

_NOTABLE_DRIFT_M = 2e-6
"""A drift that looks like a smaller shift of the slider is left to the report. This one is under
0.1° at 18 GHz in air, which is a tenth of an ordinary warm-up."""
_STRETCHES = 4
"""The shifts are averaged over so many stretches of the run, so that scatter is not drift."""
_MOST_LISTED_OFFSETS = 12
"""More would push the verdict off the screen. The report lists them all."""


@contextmanager
def verdict_then_offsets() -> Iterator[tuple[Callable[[FileSet], None], Callable[[Result], None]]]:
    """Yields a function that takes note of the sorted files, and one that shows the verdict.

    The files follow the verdict. If the data is refused, they come before the error instead, since
    a misread name may be its cause.
    """
    unshown: list[FileSet] = []

    def show_both(result: Result) -> None:
        show_verdict(result)
        if unshown:
            _show_sorted(unshown.pop(), _MOST_LISTED_OFFSETS)

    try:
        yield unshown.append, show_both
    except InputError:
        if unshown:
            _show_sorted(unshown.pop())
        raise


def _show_sorted(files: FileSet, most: int | None = None) -> None:
    """Which file was taken to be at which offset, so that the user can spot a misread name."""
    show("The files were taken to be at these offsets:")
    for group, remark in ((files.used, ""), (files.excluded, " (excluded)")):
        listed = list(group.items())[:most]
        for offset_m, entries in listed:
            show(f"{mm(offset_m):>12}  {file_names(entries)}{remark}")
        if more := len(group) - len(listed):
            show(f"  and {more} more{remark}, in the report")


def show_files(files: Mapping[str, Path]) -> None:
    for label, path in files.items():
        show(f"{label}: {path}")


def show_verdict(result: Result) -> None:
    """The answer first, then what to do about it, and then what is merely worth knowing."""
    found = verdict(result)
    show(f"{result.title}: {found.summary}")
    show_headlines(found.headlines)
    for note in found.notes:
        if note.warning:
            warn(note.text)
    for flag in sorted(found.flagged, key=lambda flag: -flag.points):
        show(f"Flagged `{flag.name}` at {flag.where}: {flag.meaning} {flag.remedy}")
    if found.headlines:
        _show_omissions(result)
    if result.drift and found.headlines and _is_notable(result.drift):
        show(result.drift.summary)
    for note in found.notes:
        if not note.warning:
            say(note.text)


def _is_notable(drift: Drift) -> bool:
    stretches = np.array_split(drift.shift_m, min(_STRETCHES, len(drift.shift_m)))
    return bool(np.ptp([stretch.mean() for stretch in stretches]) > _NOTABLE_DRIFT_M)


def _show_omissions(result: Result) -> None:
    chief, more = chief_omissions(result)
    lines = [each.what + f", typically {each.size}" * bool(each.size) for each in chief]
    if more:
        lines.append(f"and {more} more, in the report")
    if lines:
        show("Not in the uncertainty: " + ";\n  ".join(lines) + ".")
