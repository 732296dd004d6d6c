"""NIST's wave files (`.w1p`, `.w2p`) and the binary forms of these and of Touchstone.

After the frequency in GHz, the driven port changes slowest, then the receiving port, then a before
b. Columns are known by position alone, since the programs that write them disagree on their names.
"""

import struct
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from labrig.arrays import Complex, Real
from labrig.errors import bad_input
from labrig.formats.entries import FileEntry
from labrig.formats.rows import Rows, read_rows, write_rows
from labrig.formats.text import read_text
from labrig.formats.touchstone import OptionLine, comment_lines, split_sections
from labrig.formats.trace import FileTrace, complex_columns, from_text, make_trace


def read_waves(entry: FileEntry) -> FileTrace:
    text, ports = read_text(entry), int(entry.suffix[2])
    sections = split_sections(text)
    options = sections.options[1] if sections.options else OptionLine()
    rows = read_rows(text, sections.data, 1 + 4 * ports**2, f"a row of a {entry.suffix} file")
    columns = complex_columns(entry.name, rows, options.form or "RI")
    trace = _wave_trace(entry.name, rows, options.unit_hz or 1e9, columns, ports)
    return from_text(trace, text, sections.comments)


def read_binary(entry: FileEntry) -> FileTrace:
    """Two little-endian counts, of rows and columns, and then the table as 64-bit floats."""
    data, waves, ports = entry.read(), entry.suffix[1] == "w", int(entry.suffix[2])
    width = 1 + (4 if waves else 2) * ports**2
    count, stated = struct.unpack("<II", data[:8].ljust(8, b"\0"))
    if not count or stated != width or len(data) != 8 + 8 * count * width:
        raise bad_input(
            f"its {len(data)} bytes are not a whole {entry.suffix} table of {width} columns",
            "Copy it again, or save it as text",
            entry.name,
        )
    rows = Rows(np.frombuffer(data, "<f8", offset=8).reshape(count, width), None)
    columns = complex_columns(entry.name, rows, "RI")
    if waves:
        return _wave_trace(entry.name, rows, 1e9, columns, ports)
    return make_trace(entry.name, rows, 1e9, columns.reshape(-1, ports, ports).swapaxes(1, 2))


def _wave_trace(name: str, rows: Rows, unit_hz: float, columns: Complex, ports: int) -> FileTrace:
    a, b = columns.reshape(-1, ports, ports, 2).transpose(3, 0, 2, 1)
    return make_trace(name, rows, unit_hz, b, incident=a)


def write_w2p(path: Path, frequency: Real, a: Complex, b: Complex, comments: Iterable[str]) -> None:
    """Write one sweep's waves, each (F, 2, 2), with every digit kept."""
    names = [
        f"{part}{wave}{port}_D{driven}"
        for driven in "12"
        for port in "12"
        for wave in "AB"
        for part in ("re", "im")
    ]
    columns = np.stack([a, b]).transpose(1, 3, 2, 0).reshape(len(frequency), 8)
    header = [*comment_lines(comments), f"!Frequency,{','.join(names)}"]
    write_rows(path, header, frequency / 1e9, columns)
