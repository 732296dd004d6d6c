"""One file's sweep, and the checks that hold whatever its format."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Literal

import numpy as np

from labrig.arrays import Complex, Real
from labrig.errors import Problem, bad_input
from labrig.formats.grids import rounding_error
from labrig.formats.rows import Rows
from labrig.formats.text import TextFile, TextLine
from labrig.rf.propagation import Note
from labrig.units import hz

NumberFormat = Literal["RI", "MA", "DB"]

LOWEST_STOP_HZ, HIGHEST_STOP_HZ = 1e4, 1e13
"""A sweep that ends outside this range is taken to have the wrong frequency unit."""
SIMULATED = "labrig: SIMULATED data, not a measurement"
"""The comment in every file that is written from simulated sweeps."""

_NO_READING = 1e30  # SCPI writes 9.9e37 for infinity and 9.91e37 for not-a-number
_CORRECTION_ON = re.compile(
    r"S\d\d\s*\((?:Full|C[* ?Δ]|Cdelta|ON\b|\d.Port|Resp|Enh)"  # Keysight PNA and FieldFox
    r"|S\d\d:\w+\(ON\)"  # Keysight ENA
    r"|S\d\d:[^\[]{0,20}\[F[12]\]"  # Copper Mountain
    r"|\bcorrection\s*[:=]?\s*on\b"
    r"|\b(?:CORRECTED|CALIBRATED)[._]DATA\b",  # Anritsu and WinCal
    re.I,
)
_CORRECTION_OFF = re.compile(r"S\d\d(?:\(Off\)|:NONE)|\b(?:RAW|UNCORRECTED)[._]DATA\b", re.I)


@dataclass(frozen=True)
class Remark:
    """A note or a warning on a file that could still be read."""

    text: str
    file: str
    line: int | None = None
    warning: bool = True


@dataclass(frozen=True)
class FileTrace:
    """The one sweep that a file holds, as every reader returns it."""

    name: str
    frequency: Real
    """(F,), in hertz, rising."""
    values: Complex
    """(F, ports, ports): S, or the scattered waves. NaN where the file has no reading."""
    lines: Sequence[int] | None
    """The line of each frequency. None in a binary file."""
    incident: Complex | None = None
    """(F, ports, ports), where the file holds both kinds of wave."""
    comments: tuple[TextLine, ...] = ()
    remarks: tuple[Remark, ...] = ()
    ohms: float | None = None
    """The reference impedance that the file states, if it does."""

    def line(self, point: int | np.intp) -> int | None:
        return None if self.lines is None else self.lines[int(point)]

    def find(self, pattern: str | re.Pattern[str]) -> tuple[int, re.Match[str]] | None:
        """The first comment that holds `pattern`: its line, and the match."""
        matches = ((line, re.search(pattern, comment)) for line, comment in self.comments)
        return next(((line, match) for line, match in matches if match), None)

    @property
    def corrected(self) -> bool | None:
        """Whether the VNA's error correction was on, if the comments say."""
        if self.find(_CORRECTION_ON):
            return True
        return False if self.find(_CORRECTION_OFF) else None

    @property
    def simulated(self) -> bool:
        return self.find(SIMULATED) is not None

    def with_remarks(self, *remarks: Remark) -> "FileTrace":
        return replace(self, remarks=self.remarks + remarks)


@np.errstate(all="ignore")
def complex_columns(name: str, rows: Rows, form: NumberFormat) -> Complex:
    """(rows, pairs): the pairs of numbers that follow each row's frequency."""
    first, second = rows.values[:, 1::2], rows.values[:, 2::2]
    if form == "RI":
        values = first + 1j * second
    else:
        if form == "MA" and (negative := (first < 0) & (first > -_NO_READING)).any():
            raise bad_input(
                "a magnitude is negative, so these are not the magnitudes and angles that the "
                "header announces",
                "Put the right format in the header",
                name,
                rows.line(negative.any(axis=1).argmax()),
            )
        values = (first if form == "MA" else 10 ** (first / 20)) * np.exp(1j * np.radians(second))
        first = np.where(first == -np.inf, 0, first)  # zero, in decibels
    sound = (abs(first) < _NO_READING) & (abs(second) < _NO_READING) & (abs(values) < _NO_READING)
    return np.where(sound, values, np.nan)


def make_trace(
    name: str, rows: Rows, unit_hz: float, values: Complex, incident: Complex | None = None
) -> FileTrace:
    """A trace with rising frequencies, from rows whose first column is in `unit_hz`."""
    with np.errstate(all="ignore"):
        # Rounded, so that 8.2 GHz and 8200 MHz are the same number.
        frequency = np.round(rows.values[:, 0] * unit_hz, 4)
    _check_range(name, rows, frequency)
    order = slice(None, None, _direction(name, rows, frequency))
    trace = FileTrace(
        name,
        frequency[order],
        values[order],
        None if rows.lines is None else rows.lines[order],
        None if incident is None else incident[order],
    )
    if error_hz := rounding_error(trace.frequency):
        text = (
            f"the frequencies look like an even sweep that was rounded by up to {hz(error_hz)}, as "
            "a spreadsheet does. That goes straight into ε_eff: save them with more digits"
        )
        trace = trace.with_remarks(Remark(text, name, rows.line(0)))
    missing = np.isnan(values if incident is None else values + incident).any(axis=(1, 2))
    if missing.all():
        raise bad_input("every row lacks a reading", "Measure it again", name, rows.line(0))
    if missing.any():
        first, count = missing.argmax(), missing.sum()
        text = (
            f"a value at {hz(frequency[first])} is not a number (NaN, infinity or 9.91E37), "
            "so that point has no reading"
        )
        more = f", nor have {count - 1} more" if count > 1 else ""
        return trace.with_remarks(Remark(text + more, name, rows.line(first)))
    return trace


def from_text(trace: FileTrace, text: TextFile, comments: Iterable[TextLine]) -> FileTrace:
    """`trace` with its file's comments, and a warning if its last number may have been cut."""
    trace = replace(trace, comments=tuple(comments))
    if text.open_line is None or not re.fullmatch(r"[^!]*[\d.]", text.lines[-1][1]):
        return trace
    return trace.with_remarks(
        Remark(
            "the last line has no line end. Some programs save so, but if the file was cut short "
            "in copying, its last value is wrong",
            text.name,
            text.open_line,
        )
    )


def _check_range(name: str, rows: Rows, frequency: Real) -> None:
    if (bad := ~np.isfinite(frequency) | (frequency < 0)).any():
        cause = f"{rows.values[bad.argmax(), 0]:g} is not a frequency"
        raise bad_input(cause, "Mend or remove the row", name, rows.line(bad.argmax()))
    top = frequency.argmax()
    if not LOWEST_STOP_HZ <= frequency[top] <= HIGHEST_STOP_HZ:
        raise bad_input(
            f"the sweep would end at {frequency[top]:.4g} Hz, so the frequency unit must be wrong",
            "Put the unit of the first column in the header",
            name,
            rows.line(top),
        )


def _direction(name: str, rows: Rows, frequency: Real) -> int:
    steps = np.sign(np.diff(frequency))
    direction = -1 if steps.sum() < 0 else 1
    if (wrong := steps != direction).any():
        row = wrong.argmax() + 1
        here, before = hz(frequency[row]), hz(frequency[row - 1])
        change = f"steps back from {before} to {here}" if steps[row - 1] else f"{here} repeats"
        raise bad_input(
            f"the frequency {change}: segments overlap, or the file holds two sweeps",
            "Keep one sweep in each file, with each frequency once",
            name,
            rows.line(row),
        )
    return direction


def as_notes(remarks: Iterable[Remark]) -> tuple[Note, ...]:
    """Turn remarks into a result's notes. Remarks with the same text share one note."""
    groups: dict[str, list[Remark]] = {}
    for remark in dict.fromkeys(remarks):
        groups.setdefault(remark.text, []).append(remark)
    notes = []
    for text, (first, *others) in groups.items():
        folder = first.file.removesuffix(PurePath(first.file).name)
        names = [other.file.removeprefix(folder) for other in others]
        also = f"The same holds for {some_of(names, 12)}" if others else ""
        notes.append(Note(str(Problem(text, also, first.file, first.line)), first.warning))
    return tuple(notes)


def some_of(names: Sequence[str], shown: int = 3) -> str:
    """Join the first `shown` names for a message, such as `a, b, c and 4 more`."""
    rest = f" and {len(names) - shown} more" if len(names) > shown else ""
    return ", ".join(names[:shown]) + rest
