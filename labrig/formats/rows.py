"""Rows of numbers, whatever stands between them and whichever decimal sign they use."""

import csv
import re
from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from labrig.arrays import Complex, Real
from labrig.errors import InputError
from labrig.formats.text import TextFile, TextLine

_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+(?:[eE][-+]?\d+)?")
_EMPTY_CELL = re.compile(r"[,;]\s*[,;]\s*[^,;\s]")
_WINDOWS_NAN = re.compile(r"[-+]?(?:1[.,]#(?:INF|IND|[QS]NAN)\w*(?:[-+]\d+)?|nan\(\w*\))", re.I)
_SAMPLE_LINES = 50  # that decide the separator and the decimal sign of the whole file


@dataclass(frozen=True)
class Rows:
    values: Real
    """(rows, columns)."""
    lines: Sequence[int] | None
    """Where each row starts. None in a binary file."""

    def line(self, row: int | np.intp) -> int | None:
        return None if self.lines is None else self.lines[int(row)]


def splitter(lines: Sequence[TextLine]) -> Callable[[str], list[str]]:
    """How to split these lines into numbers with decimal points. One way holds for all of them."""
    sample = [line for _, line in lines[:_SAMPLE_LINES]]
    if any('"' in line for line in sample):
        return _split_quoted
    if not any("," in line or ";" in line for line in sample):
        return str.split
    cells = (cell for line in sample for cell in line.replace(";", " ").split())
    with_comma = [cell for cell in cells if "," in cell]
    if 2 * sum(bool(_DECIMAL_COMMA.fullmatch(cell)) for cell in with_comma) > len(with_comma):
        return lambda line: line.replace(";", " ").replace(",", ".").split()
    return lambda line: line.replace(";", " ").replace(",", " ").split()


def _split_quoted(line: str) -> list[str]:
    delimiter = next((sign for sign in ";\t" if sign in line), "," if "," in line else " ")
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.replace(",", ".") for cell in cells if cell.strip()]


def read_rows(
    text: TextFile, lines: Sequence[TextLine], width: int, expected: str, wraps: bool = True
) -> Rows:
    """Rows of `width` numbers. `expected` names what has so many, for messages: "a 2-port row".

    Where `wraps`, a row is a frequency and then pairs, and may go on over several lines.
    """
    split = splitter(lines)
    values, starts, held = array("d"), [], 0
    for number, line in lines:
        cells = split(line)
        if not cells:
            continue
        if ("," in line or ";" in line) and _EMPTY_CELL.search(line):
            raise text.error("a cell of this row is empty", "Save the file again", number)
        values.extend(_numbers(text, number, cells))
        if not held:
            starts.append(number)
        elif len(cells) % 2:  # only a row's first line has the odd one, its frequency
            break
        held += len(cells)
        if held == width:
            held = 0
        elif held > width or not held % 2 or not wraps:
            break
    if held:
        last = starts[-1] == lines[-1][0] and len(starts) > 1 and held < width
        raise text.error(
            f"this row has {held} number{'s' * (held > 1)}, but {expected} has {width}",
            "The file was cut short: copy it again"
            if last
            else "Check that the file is whole, and that its ending names its kind",
            starts[-1],
        )
    if not starts:
        raise no_data(text)
    return Rows(np.frombuffer(values).reshape(-1, width), starts)


def read_columns_of(
    text: TextFile, lines: Sequence[TextLine], separator: str, width: int, wanted: list[int]
) -> Rows:
    """Some columns of a table with one row a line. The others may hold anything."""
    if separator == " ":
        rows = read_rows(text, lines, width, "the header", wraps=False)
        return Rows(rows.values[:, wanted], rows.lines)
    if not lines:
        raise no_data(text)
    values, needed = array("d"), max(wanted, default=0)
    for number, line in lines:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        if len(cells) <= needed or any(map(str.strip, cells[width:])):
            cause = f"this row has {len(cells)} cells, but the header has {width}"
            raise text.error(cause, "Check that the file is whole", number)
        values.extend(_numbers(text, number, [cells[k].replace(",", ".") for k in wanted]))
    return Rows(np.array(values).reshape(len(lines), -1), [number for number, _ in lines])


def no_data(text: TextFile) -> InputError:
    return text.error("the file has a header but no data", "Save it again", text.lines[-1][0])


def _numbers(text: TextFile, line: int, cells: list[str]) -> list[float]:
    try:
        if "_" not in "".join(cells):
            return list(map(float, cells))
    except ValueError:
        pass
    return [_number(text, line, cell) for cell in cells]


def _number(text: TextFile, line: int, cell: str) -> float:
    if _WINDOWS_NAN.fullmatch(cell):
        return np.nan
    try:
        return float(re.sub(r"(?<=\d)[dD](?=[-+]\d)", "e", cell.replace("_", "?")))
    except ValueError:
        raise text.error(
            f"{cell[:40]!r} is not a number" if cell.strip() else "a cell of this row is empty",
            "Mend the line, or start it with ! if it is a comment",
            line,
        ) from None


def write_rows(
    path: Path, header: Sequence[str], first: Real, columns: Complex, wrap: int | None = None
) -> None:
    """Write rows of one real number and then real and imaginary parts, `wrap` pairs to a line."""
    table = np.column_stack([first, np.ascontiguousarray(columns, dtype=complex).view(float)])
    pairs, wrap = columns.shape[1], wrap or columns.shape[1]
    layout = "%r" + "\n".join([" %r %r" * wrap] * (pairs // wrap)) + "\n"
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.writelines(f"{line}\n" for line in header)
        file.writelines(layout % tuple(row) for row in table.tolist())
