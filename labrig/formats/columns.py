"""Tables with named columns: the CSV of Keysight, R&S and Anritsu, and .sdatcv from METAS."""

import re
from dataclasses import dataclass, field
from itertools import pairwise, product

import numpy as np

from labrig.arrays import Complex
from labrig.formats.column_units import in_known_units
from labrig.formats.entries import FileEntry
from labrig.formats.grids import same_frequencies
from labrig.formats.rows import Rows, read_columns_of
from labrig.formats.text import TextFile, TextLine, read_text
from labrig.formats.touchstone import UNITS
from labrig.formats.trace import (
    FileTrace,
    NumberFormat,
    Remark,
    complex_columns,
    from_text,
    make_trace,
)

_STIMULUS = re.compile(r"\W*(?:freq|stimulus)", re.I)
_HAS_STIMULUS = re.compile(r'(?:^|[,;|\t])[ "#%]*(?:freq|stimulus)', re.I)
_HAS_DATA = re.compile(r"S[\[(_]?\d,?\d|R\d,\s?\d|[ab]\d,\s?\d|^\W*PNT\b", re.I)
_PARTS = {
    "re": r"\breal|\bre(?:\b|trc|s\d)",
    "im": r"\bimag|\bim(?:\b|trc|s\d)",
    "rad": r"\brad",
    "deg": r"\bdeg|°",
    "phase": r"\bang|\bphase",
    "db": r"\bdb|\blog ?mag",
    "lin": r"\blin",
    "mag": r"\bmag",
}
_FORMS: dict[tuple[str, str], NumberFormat] = {
    ("re", "im"): "RI",
    ("db", "deg"): "DB",
    ("lin", "deg"): "MA",
}
_RECEIVERS = {"r1": "a1", "r2": "a2", "a": "b1", "b": "b2"}  # Keysight's names
_HEADER_WITHIN_LINES = 500  # a table with no header so far down is not a VNA's export
_LOWEST_STOP_UNSTATED = 1e6  # with no unit, a sweep that ends lower is more likely in MHz than Hz


@dataclass
class _ChannelBlock:
    header: TextLine
    data: list[TextLine] = field(default_factory=list)


def has_named_columns(entry: FileEntry) -> bool:
    """Whether a CSV file is a VNA's export, and not some other table."""
    return any(_is_header(line) for _, line in read_text(entry).lines[:_HEADER_WITHIN_LINES])


def read_columns(entry: FileEntry) -> FileTrace:
    text = read_text(entry)
    blocks, comments = _split_blocks(text)
    first, unit_hz, found, remarks = _read_block(text, blocks[0], comments)
    for block in blocks[1:]:
        rows, unit, more, further = _read_block(text, block, comments)
        if not same_frequencies(first.values[:, 0] * unit_hz, rows.values[:, 0] * unit):
            cause = "this channel has other frequencies than the first"
            raise text.error(cause, "Save one channel", block.header[0])
        if twice := found.keys() & more.keys():
            cause = f"{min(twice)} is in two channels"
            raise text.error(cause, "Save one channel", block.header[0])
        found |= more
        remarks += further
    values, incident = assemble(text, blocks[0].header[0], found)
    trace = make_trace(text.name, first, unit_hz, values, incident).with_remarks(*remarks)
    return from_text(trace, text, comments)


def assemble(
    text: TextFile, line: int, found: dict[str, Complex]
) -> tuple[Complex, Complex | None]:
    """The matrix of S, or those of the b and a waves, from parameters named like `S21` or `a12`."""

    def matrix(letter: str, ports: list[str]) -> Complex | None:
        names = [letter + i + j for i in ports for j in ports]
        if not names or not found.keys() >= set(names):
            return None
        return np.stack([found[name] for name in names], -1).reshape(-1, len(ports), len(ports))

    ports = sorted({port for name in found for port in name[1:]})
    a, b, s = (matrix(letter, ports) for letter in "abS")
    if a is not None and b is not None:
        return b, a
    if s is not None:
        return s, None
    raise text.error(
        f"the file holds {', '.join(sorted(found)) or 'no parameter'} in full, "
        "which is not a whole matrix",
        "Save S11, S21, S12 and S22, each as real and imaginary parts or as magnitude and phase",
        line,
    )


def _is_header(line: str) -> bool:
    return line[0] != "!" and bool(_HAS_STIMULUS.search(line) and _HAS_DATA.search(line))


def _split_blocks(text: TextFile) -> tuple[list[_ChannelBlock], list[TextLine]]:
    blocks: list[_ChannelBlock] = []
    comments: list[TextLine] = []
    begun = ended = False
    for number, line in text.lines:
        word = line.strip(' \t,;"').upper()
        if not word[:1].isdigit() and _is_header(line):
            blocks.append(_ChannelBlock((number, line)))
            ended = False
        elif word.startswith("BEGIN"):
            begun = True
        elif re.match(r"END\b", word):
            begun, ended = False, True
        elif not blocks or word.startswith(("!", "#", "%")) or (ended and word[:1].isalpha()):
            comments.append((number, line))
        elif word and ended:
            raise text.error("data follow END", "Keep one sweep in each file", number)
        elif word:
            blocks[-1].data.append((number, line))
    if not blocks:
        raise text.error(
            "no line names the columns, as Freq(Hz),S11(REAL),S11(IMAG) or freq;reTrc1_S11 do",
            "Save the data again with their header, or as Touchstone",
            text.lines[0][0],
        )
    if begun:
        raise text.error("the file ends without END", "It was cut short", text.lines[-1][0])
    return blocks, comments


def _read_block(
    text: TextFile, block: _ChannelBlock, comments: list[TextLine]
) -> tuple[Rows, float, dict[str, Complex], list[Remark]]:
    """The frequency column, its unit, each parameter that has both parts, and remarks on units."""
    line, (separator, names) = block.header[0], _column_names(block.header[1])
    stimulus = [k for k, name in enumerate(names) if _STIMULUS.match(name)]
    traces = _anritsu_traces(comments) if names[0].upper() == "PNT" else []
    meanings = {k: (_parameter(name, traces), _part(name)) for k, name in enumerate(names)}
    wanted = stimulus + [k for k, meaning in meanings.items() if all(meaning)]
    rows = read_columns_of(text, block.data, separator, len(names), wanted)
    columns = dict(zip(wanted, rows.values.T, strict=True))
    if not stimulus or any((columns[k] != columns[stimulus[0]]).any() for k in stimulus[1:]):
        raise text.error("the traces do not share one frequency column", "Save one channel", line)
    first: dict[tuple[str | None, str | None], int] = {}
    for k in wanted[len(stimulus) :]:
        earlier = first.setdefault(meanings[k], k)
        if not np.array_equal(columns[earlier], columns[k], equal_nan=True):
            cause = f"{names[earlier]} and {names[k]} are two different traces of {meanings[k][0]}"
            raise text.error(cause, "Save each parameter once", line)
    found: dict[str, Complex] = {}
    known, doubts = in_known_units(
        {(str(p), str(kind)): columns[k] for (p, kind), k in first.items()}
    )
    for (parameter, _), (parts, form) in product(known, _FORMS.items()):
        picked = [known[parameter, part] for part in parts if (parameter, part) in known]
        if parameter not in found and len(picked) == 2:
            table = Rows(np.column_stack([columns[stimulus[0]], *picked]), rows.lines)
            found[parameter] = complex_columns(text.name, table, form)[:, 0]
    unit = re.search(r"[KMGT]?HZ", names[stimulus[0]].upper())
    if not unit and rows.values[:, 0].max() < _LOWEST_STOP_UNSTATED:
        doubt = "its frequencies name no unit, and are taken as Hz, but look like MHz or kHz"
        doubts.append((f"{doubt}. Add the unit to the column's name", True))
    remarks = [Remark(doubt, text.name, line, warning) for doubt, warning in doubts]
    return Rows(rows.values[:, :1], rows.lines), UNITS[unit[0]] if unit else 1.0, found, remarks


def _column_names(header: str) -> tuple[str, list[str]]:
    """The separator and the names, which may hold it themselves: `"R1,1"(REAL)`, `S[1,1]re`."""
    masked = re.sub(r'"[^"]*"|\([^()]*\)|\[[^\[\]]*\]', lambda m: "x" * len(m[0]), header)
    separator = next((sign for sign in ";\t,|" if sign in masked), " ")
    cuts = [-1, *(k for k, sign in enumerate(masked) if sign == separator), len(header)]
    names = [header[a + 1 : b].replace('"', "").strip(" #%") for a, b in pairwise(cuts)]
    return separator, list(filter(None, names)) if separator == " " else names


def _anritsu_traces(comments: list[TextLine]) -> list[str]:
    """Anritsu numbers its columns by trace, and lists the traces' parameters in a comment."""
    listed = (line for _, line in comments if re.match(r"\W*PARAMETER", line, re.I))
    return re.findall(r"[^,;\t]+", re.sub(r"\W*PARAMETER\W*", "", next(listed, ""), flags=re.I))


def _parameter(name: str, traces: list[str]) -> str | None:
    if traces and (number := re.search(r"\d{1,3}", name)) and 0 < int(number[0]) <= len(traces):
        name = traces[int(number[0]) - 1]
    if s := re.search(r"S[\[(_]?(\d),?(\d)(?!\d)", name, re.I):
        return f"S{s[1]}{s[2]}"
    if wave := re.match(r"(r[12]|[ab][12]?),\s?([12])\b", name.lower()):
        return _RECEIVERS.get(wave[1], wave[1]) + wave[2]
    return None


def _part(name: str) -> str | None:
    words = re.sub(r"_|(?<=\d)(?=[a-z])", " ", name.lower())
    return next((part for part, pattern in _PARTS.items() if re.search(pattern, words)), None)
