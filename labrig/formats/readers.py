"""Which reader takes which file."""

import re
from collections.abc import Callable

from labrig.errors import bad_input
from labrig.formats import nist
from labrig.formats.citi import read_citi
from labrig.formats.columns import read_columns
from labrig.formats.entries import FileEntry
from labrig.formats.touchstone import read_touchstone
from labrig.formats.trace import FileTrace

_READERS: dict[str, Callable[[FileEntry], FileTrace]] = {
    r"\.s\d+p|\.ts|\.snp": read_touchstone,
    r"\.w[12]p": nist.read_waves,
    r"\.[sw][12]p_binary": nist.read_binary,
    r"\.csv|\.tsv|\.sdatcv": read_columns,
    r"\.cti|\.citi": read_citi,
}
_AS_TOUCHSTONE = "Save the data as Touchstone (.s2p)"
_NOT_READ = {
    ".zip": ("the archive lies too deep inside others", "Unpack the outer ones"),
    ".meas": ("a .meas file only lists other files", "Give the nominal .s2p file that it names"),
    ".switch": (
        "the meaning of a .switch file's columns is not published",
        "Give the switch terms as one .s2p file or two .s1p files",
    ),
    ".sdatb": ("labrig does not read METAS's binary files", _AS_TOUCHSTONE),
    ".ntwk": ("this is a Python pickle, which labrig never opens", _AS_TOUCHSTONE),
}


def _reader(entry: FileEntry) -> Callable[[FileEntry], FileTrace] | None:
    matching = (read for suffix, read in _READERS.items() if re.fullmatch(suffix, entry.suffix))
    return next(matching, None)


def is_readable(entry: FileEntry) -> bool:
    return _reader(entry) is not None


def holds_data(entry: FileEntry) -> bool:
    """Whether its kind is one that holds measurements, even if labrig cannot read it."""
    return is_readable(entry) or entry.suffix in _NOT_READ


def why_not_read(entry: FileEntry) -> tuple[str, str]:
    """The cause and the remedy, for a file that has no reader."""
    if entry.problem:
        return entry.problem.cause, entry.problem.remedy
    return _NOT_READ.get(entry.suffix, ("labrig reads no data from such a file", _AS_TOUCHSTONE))


def read_trace(entry: FileEntry) -> FileTrace:
    read = _reader(entry)
    if read is None:
        raise bad_input(*why_not_read(entry), entry.name)
    return read(entry)
