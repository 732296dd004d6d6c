"""A table of files and their offsets, as a spreadsheet saves it."""

import csv
import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import zip_longest

from labrig.errors import InputError, Problem, bad_input
from labrig.formats.entries import MAX_PROBLEMS, FileEntry
from labrig.formats.text import TextFile, read_text
from labrig.units import LENGTH

MAX_ROWS = 20_000
_MOST_COLUMNS = 50  # that are searched for the files' names

_TITLE = re.compile(r"offset|position|\bpos\b|distance|length|versatz", re.I)
_UNIT = re.compile(r"(?<![a-z])(mm|[uµμ]m|cm|mil|m|in)\W*$", re.I)
_QUANTITY = re.compile(r"([-+]?[\d.,]*\d[.,]?(?:e[-+]?\d+)?)\s*([a-zµμ]*)", re.I)
_FILE_HINT = re.compile(r"^(?:file|name|datei)|\.[a-z]\w+$", re.I)
_PLAIN_OFFSET = re.compile(r"\W*offsets?[\W_]*(?:in )?(?:[a-zµμ]{1,3}\W*)?", re.I)
_EXAMPLE = "Give it a column of file names and one headed like 'offset (mm)'"

_TableRow = tuple[int, list[str]]


@dataclass(frozen=True)
class OffsetRow:
    name: str
    offset_m: float
    line: int


def read_offset_table(entry: FileEntry, is_file: Callable[[str], bool]) -> list[OffsetRow]:
    """The table's rows. `is_file` says whether a cell names any of the files at hand."""
    if entry.suffix in (".xlsx", ".xls", ".ods", ".numbers"):
        raise bad_input("labrig does not read workbooks", "Save the sheet as CSV", entry.name)
    text = read_text(entry)
    if len(text.lines) > MAX_ROWS:
        raise text.error(f"the table has more than the limit of {MAX_ROWS:,} rows")
    delimiter, rows, names = _layout(text, is_file)
    start = next(k for k, (_, cells) in enumerate(rows) if _is_data(cells, names, is_file))
    header, body = _header(rows[:start]), rows[start:]
    column = _offset_column(text, header, body, names)
    unit = _UNIT.search(_cell(header, column))
    width = max(len(header), min(len(cells) for _, cells in body))
    decimal_comma = any("," in _cell(cells, column) for _, cells in body)
    found, problems = [], []
    for line, cells in body:
        try:
            if not is_file(name := _cell(cells, names)):
                raise bad_input(f"there is no data file {name[:80]!r}", "Mend or remove the row")
            if delimiter == "," and len(cells) > width and _cell(cells, column + 1)[:1].isdigit():
                raise bad_input(
                    "the row has a cell too many, perhaps from a decimal comma", "Use a point"
                )
            offset = _offset(
                _cell(cells, column), unit[1] if unit else "", delimiter, decimal_comma
            )
            found.append(OffsetRow(name, offset, line))
        except InputError as error:
            problems += [Problem(p.cause, p.remedy, text.name, line) for p in error.problems]
    if problems:
        raise InputError(*problems[:MAX_PROBLEMS])
    return found


def parse_offset_list(text: str) -> list[float]:
    """Offsets in metres from text like `0mm,21mm,66mm`, or `0,21,66mm` with one unit for all."""
    items = re.split(r"\s*[,;]\s*|\s+(?=[-+−\d.])", text.strip())
    bare = [not _UNIT.search(item) for item in items]
    unit = _UNIT.search(items[-1])
    if not unit or (any(bare) and not all(bare[:-1])):
        raise bad_input(
            f"{text[:60]!r} is not a list of offsets",
            "Write it like 0mm,21.5mm,66mm or 0,21.5,66mm, with decimal points",
        )
    return [LENGTH.parse(item if _UNIT.search(item) else item + unit[1]) for item in items]


def _cell(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def _layout(text: TextFile, is_file: Callable[[str], bool]) -> tuple[str, list[_TableRow], int]:
    """Try each delimiter and column, and keep the pair by which the most files are named.

    Returns the delimiter, the rows as it splits them, and the index of that column.
    """
    best: tuple[tuple[int, int], str, list[_TableRow], int] = ((0, 0), "", [], 0)
    tie = False
    for delimiter in ";\t,| ":
        rows = _rows(text, delimiter)
        for column in range(min(_MOST_COLUMNS, max((len(cells) for _, cells in rows), default=0))):
            named = {_cell(cells, column) for _, cells in rows if len(cells) > 1}
            files = list(filter(is_file, named))
            # Beside files called 1.s2p and 2.s2p, a column of row numbers names them too.
            hints = sum(bool(_FILE_HINT.search(cell)) for cell in named)
            if (score := (len(files), hints)) > best[0]:
                best, tie = (score, delimiter, rows, column), False
            elif score == best[0] and rows is best[2] and not hints:
                tie |= any(
                    _cell(c, column) != _cell(c, best[3])
                    for _, c in rows
                    if is_file(_cell(c, column))
                )
    if not best[0][0]:
        raise text.error("no row names one of the data files", _EXAMPLE, text.lines[0][0])
    if tie:
        raise text.error(
            "it is not clear which column names the files", "Head it 'file'", text.lines[0][0]
        )
    return best[1:]


def _rows(text: TextFile, delimiter: str) -> list[_TableRow]:
    reader = csv.reader(
        (line + "\n" for _, line in text.lines), delimiter=delimiter, skipinitialspace=True
    )
    rows, start = [], 0
    try:
        for raw in reader:
            cells = [" ".join(cell.split()) for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if delimiter == " " and len(cells) > 2 and _UNIT.fullmatch(cells[-1].strip("([")):
                cells[-2:] = [" ".join(cells[-2:])]
            if cells and not cells[0].startswith(("# ", "!")):
                rows.append((text.lines[start][0], cells))
            start = reader.line_num
    except csv.Error:
        return []
    return rows


def _is_data(cells: list[str], names: int, is_file: Callable[[str], bool]) -> bool:
    """Also true of a row whose file is missing, so that it is not passed over as a title."""
    name = _cell(cells, names)
    return is_file(name) or bool(re.search(r"\.([sw]\dp|zip)$", name, re.I) and cells[1:])


def _header(rows: list[_TableRow]) -> list[str]:
    """The titles of the columns, joined with the row of units below them if there is one."""
    header = rows[-1][1] if rows else []
    if len(rows) > 1 and all(
        cell in ("", "-") or _UNIT.fullmatch(cell.strip("([")) for cell in header
    ):
        return [" ".join(pair) for pair in zip_longest(rows[-2][1], header, fillvalue="")]
    return header


def _offset_column(text: TextFile, header: list[str], body: list[_TableRow], names: int) -> int:
    """The column of offsets: the first of four ever looser tests that exactly one column passes."""
    others = [k for k in range(max(len(cells) for _, cells in body)) if k != names]
    quantities = {k: [_QUANTITY.fullmatch(_cell(cells, k)) for _, cells in body] for k in others}
    numeric = [k for k in others if any(quantities[k])]
    lengths = [
        k
        for k in numeric
        if _UNIT.search(_cell(header, k)) or any(q and _UNIT.match(q[2]) for q in quantities[k])
    ]
    for candidates in (
        [k for k in others if _PLAIN_OFFSET.fullmatch(_cell(header, k))],
        [k for k in lengths if _TITLE.search(_cell(header, k))],
        lengths,
        numeric,
    ):
        if len(candidates) == 1:
            return candidates[0]
    raise text.error("it is not clear which column holds the offsets", _EXAMPLE, body[0][0])


def _offset(cell: str, unit: str, delimiter: str, decimal_comma: bool) -> float:
    match = _QUANTITY.fullmatch(cell.lstrip("'"))
    if not match:
        raise bad_input(f"{cell[:40]!r} is not an offset", "Write it like 21.5 or 21.5 mm")
    number, unit = match[1], match[2] or unit
    if not unit:
        raise bad_input(f"{cell!r} has no unit", "Which unit? Head the column like 'offset (mm)'")
    if both := re.fullmatch(r"[-+]?\d{1,3}([.,])\d{3}(?!\1)[.,]\d+", number):
        return LENGTH.parse(f"{number.replace(both[1], '').replace(',', '.')} {unit}")
    # Where semicolons part the cells, the comma is the decimal sign, and a point may be the other.
    doubtful = "." if delimiter == ";" and (decimal_comma or unit[0] in "uµμ") else ""
    doubtful += "," if delimiter != ";" else ""
    grouped = re.fullmatch(r"[-+]?[1-9]\d{0,2}([.,])\d{3}", number)
    if (grouped and grouped[1] in doubtful) or len(re.findall("[.,]", number)) > 1:
        raise bad_input(
            f"{cell!r} may have a separator between thousands",
            "Write the number without one, or with one more decimal",
        )
    return LENGTH.parse(f"{number.replace(',', '.')} {unit}")
