"""A and B wave files: Touchstone files that hold incident or scattered waves in place of S.

Only the name (`NAME_A_01.s2p`) and a comment (`"Parameter type": "A"`) tell them from S-parameters.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from labrig.arrays import Complex, Real
from labrig.errors import InputError, bad_input
from labrig.formats.entries import FileEntry
from labrig.formats.grids import Grid, common_frequency
from labrig.formats.names import has_length
from labrig.formats.readers import read_trace
from labrig.formats.touchstone import write_touchstone
from labrig.formats.trace import FileTrace, Remark

_LETTER = re.compile(r"(.*[-_ ]|)([AB])([-_ ]\d+|)", re.I)
_STATED = re.compile(r'Parameter type"?\s*:\s*"?([AB])\b')
_ALIKE = 0.2
"""Repeats differ by less than this share at most points. Incident and scattered waves differ by
about their whole size."""


def group_pairs(entries: Sequence[FileEntry]) -> list[list[FileEntry]]:
    """Group the A and B files that share a name and a counter. Every other file stands alone."""
    groups: dict[object, list[FileEntry]] = {}
    for position, entry in enumerate(entries):
        match = _name(entry)
        folder = entry.name.removesuffix(entry.parts[-1])
        key = (folder, match[1].lower(), match[3].lower()) if match else position
        groups.setdefault(key, []).append(entry)
    return list(groups.values())


def read_group(group: Sequence[FileEntry]) -> Iterator[FileTrace]:
    """Read one of `group_pairs`. A pair of waves gives one sweep, and other files one each."""
    traces = [read_trace(entry) for entry in group]
    letters = [_letter(entry, trace) for entry, trace in zip(group, traces, strict=True)]
    stated = any(trace.find(_STATED) for trace in traces)
    if sorted(letters) == ["A", "B"]:
        a, b = traces if letters[0] == "A" else traces[::-1]
        common_frequency([Grid(t.name, t.frequency, t.lines) for t in (a, b)])
        if stated or not _alike(a.values, b.values):
            yield _paired(a, b, stated)
            return
    else:
        for entry, trace, letter in zip(group, traces, letters, strict=True):
            # With neither a counter nor a comment, a lone letter is only a label.
            if letter and (stated or entry.stem[-1].isdigit()):
                raise _unpaired(trace, letter)
    yield from traces


def _name(entry: FileEntry) -> re.Match[str] | None:
    """Split the name of a possible wave file into its stem, its letter and its counter.

    Without a counter the name must hold an offset: `dut_A` and `dut_B` are two devices.
    """
    match = _LETTER.fullmatch(entry.stem) if entry.suffix in (".s1p", ".s2p") else None
    return match if match and (match[3] or has_length(match[1])) else None


def _letter(entry: FileEntry, trace: FileTrace) -> str:
    match, found = _name(entry), trace.find(_STATED)
    named = match[2].upper() if match else ""
    if found and named and found[1][1] != named:
        raise bad_input(
            f"the name says {named} waves, but this comment says {found[1][1]}",
            "Give the file its right name",
            trace.name,
            found[0],
        )
    return found[1][1] if found else named


def _alike(one: Complex, other: Complex) -> bool:
    """True of two repeats that happen to be called A and B, and never of waves."""
    if one.shape != other.shape:
        return True
    return bool(np.mean(abs(one - other) < _ALIKE * abs(one)) > 0.5)


def _paired(a: FileTrace, b: FileTrace, stated: bool) -> FileTrace:
    if a.values.shape != b.values.shape:
        raise bad_input(f"it has another number of ports than {a.name}", file=b.name)
    trace = replace(b, incident=a.values, comments=a.comments + b.comments).with_remarks(*a.remarks)
    if stated:
        return trace
    text = "taken as the incident waves of the B file beside it, going by their names alone"
    return trace.with_remarks(Remark(text, a.name, warning=False))


def _unpaired(trace: FileTrace, letter: str) -> InputError:
    found, other = trace.find(_STATED), "B" if letter == "A" else "A"
    return bad_input(
        f"the file holds {letter} waves, not S-parameters, and has no {other} file to go with it",
        "Keep both together, named like NAME_A_01.s2p and NAME_B_01.s2p",
        trace.name,
        found[0] if found else None,
    )


def write_pair(
    stem: Path, counter: str, frequency: Real, a: Complex, b: Complex, comments: Iterable[str]
) -> list[Path]:
    """Write one sweep's waves, each (F, 2, 2), as `STEM_A_counter.s2p` and `STEM_B_counter.s2p`."""
    paths, comments = [], list(comments)
    for letter, waves in (("A", a), ("B", b)):
        paths.append(stem.with_name(f"{stem.name}_{letter}_{counter}.s2p"))
        write_touchstone(paths[-1], frequency, waves, [f'"Parameter type": "{letter}"', *comments])
    return paths
