"""Sort a user's files by offset, and leave out those that the user excludes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from labrig.errors import bad_input
from labrig.formats.entries import FileEntry
from labrig.formats.pairs import group_pairs
from labrig.formats.placing import SAME_OFFSET_M, names_of, place, plain_name
from labrig.formats.trace import Remark, some_of
from labrig.units import mm

_LONGEST_LISTED_SERIES = 4


@dataclass(frozen=True)
class FileSet:
    """A user's files, sorted by offset but not yet read."""

    source: Path
    used: dict[float, list[FileEntry]]
    """By rising offset, in metres."""
    excluded: dict[float, list[FileEntry]]
    remarks: tuple[Remark, ...]


def sort_files(
    source: Path,
    entries: Sequence[FileEntry],
    offsets: Path | Sequence[float] | None = None,
    exclude: Sequence[float | str] = (),
) -> FileSet:
    """Give each of a user's files its offset, without reading its data.

    Args:
        source: The folder or zip, for messages.
        entries: Its files, from `find_entries`.
        offsets: A table's path, or metres in the order of the files' names. By default the names,
            or an `offsets.csv` among them, give the offsets.
        exclude: Offsets in metres, and names or patterns of files, to leave out.

    Raises:
        InputError: A name is ambiguous, or something to exclude is not there.

    Example:
        files = sort_files(folder, find_entries(folder), exclude=[0.021, "short*"])
    """
    unwanted = _named(source, entries, [name for name in exclude if isinstance(name, str)])
    placing = place(source, entries, offsets, unwanted)
    by_offset = sorted(placing.offsets.items(), key=lambda item: item[1])
    for offset in (offset for offset in exclude if not isinstance(offset, str)):
        there = {entry for entry, other in by_offset if abs(other - offset) < SAME_OFFSET_M}
        if not there:
            known = some_of(list(dict.fromkeys(mm(other) for _, other in by_offset)), 20)
            cause = f"no file is at {mm(offset)}, which is to be excluded"
            raise bad_input(cause, f"The offsets are {known}", source)
        unwanted |= there
    used: dict[float, list[FileEntry]] = {}
    excluded: dict[float, list[FileEntry]] = {}
    for entry, offset in by_offset:
        (excluded if entry in unwanted else used).setdefault(offset, []).append(entry)
    remarks = [
        Remark("excluded, as asked", e.name, warning=False) for e in entries if e in unwanted
    ]
    return FileSet(source, used, excluded, (*remarks, *placing.remarks))


def _named(source: Path, entries: Sequence[FileEntry], patterns: Sequence[str]) -> set[FileEntry]:
    """The files that the patterns name, each with its partner if it is one of an A/B pair."""
    named: set[FileEntry] = set()
    for pattern in patterns:
        wanted = plain_name(pattern)
        found = {
            entry
            for entry in entries
            for name in (*names_of(entry), plain_name(entry.name))
            if name == wanted or fnmatchcase(name, wanted)
        }
        if not found:
            cause = f"no file is called {pattern!r}, which is to be excluded"
            raise bad_input(cause, "Name a file, or an offset with its unit, like 21mm", source)
        named |= found
    return {entry for group in group_pairs(entries) if named & set(group) for entry in group}


def file_names(entries: Sequence[FileEntry]) -> str:
    """The files' names as one line. A long series that differs only by its counter is a pattern."""
    series: dict[str, list[str]] = {}
    for entry in entries:
        pattern = re.sub(r"(?:_[AB])?_\d+(?=\.\w+$)", "_*", entry.label)
        series.setdefault(pattern, []).append(entry.label)
    return ", ".join(
        ", ".join(labels)
        if len(labels) <= _LONGEST_LISTED_SERIES
        else f"{pattern} ({len(labels)} files)"
        for pattern, labels in series.items()
    )
