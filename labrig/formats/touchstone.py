"""Touchstone 1 and 2.

scikit-rf's reader is not used: it misreads a dozen kinds of damaged file without a word, and its
errors name no line. The tests compare the two on sound files.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import cast

import numpy as np

from labrig.arrays import Complex, Real
from labrig.formats.column_units import look_like_radians
from labrig.formats.entries import FileEntry
from labrig.formats.rows import no_data, read_rows, splitter, write_rows
from labrig.formats.text import TextFile, TextLine, read_text
from labrig.formats.trace import (
    FileTrace,
    NumberFormat,
    Remark,
    complex_columns,
    from_text,
    make_trace,
)
from labrig.units import FREQUENCY

UNITS = {unit.upper(): float(size) for unit, size in FREQUENCY.units.items()}

_MAX_PORTS = 32
_OPTION_WORDS = {*UNITS, "S", "Y", "Z", "G", "H", "RI", "MA", "DB", "R"}
_IMPEDANCE = re.compile(r"R?\(?[-+.\dEJ]+\)?")  # scikit-rf writes a complex one as (50+0j)
_KEYWORD = re.compile(r"\[([^\]]*)\](.*)")
_SKIPPED_SECTIONS = {"begin information", "reference", "noise data"}
_ROW_ORDER = (["11", "12", "21", "22"], ["1,1", "1,2", "2,1", "2,2"])
_QUOTED = " > "
"""Starts a comment that is only text, whatever it seems to say."""
_LONGEST_COMMENT = 1000

# Signs that the numbers are not in the format that the option line names. They only cause warnings.
_ANGLE_NOT_IMAGINARY = 90  # no raw S has so large an imaginary part, but most sweeps reach 90°
_MAGNITUDE_NOT_DB = 3  # in dB, some parameter of a passive two-port would be negative

_EXAMPLE = "such as # GHz S RI R 50"


@dataclass(frozen=True)
class OptionLine:
    """What the `#` line says. The numbers are never renormalised: raw data have no impedance."""

    unit_hz: float | None = None
    form: NumberFormat | None = None
    ohms: float | None = field(default=None, compare=False)


@dataclass
class TouchstoneSections:
    """A file's lines, sorted by kind."""

    options: tuple[int, OptionLine] | None = None
    keywords: dict[str, TextLine] = field(default_factory=dict)
    comments: list[TextLine] = field(default_factory=list)
    data: list[TextLine] = field(default_factory=list)


def read_touchstone(entry: FileEntry) -> FileTrace:
    text = read_text(entry)
    sections = split_sections(text)
    if not sections.data:
        raise no_data(text)
    if sections.options is None:
        raise text.error(
            "no option line comes before the data, so their unit and format are unknown",
            f"Add one that describes them, {_EXAMPLE}",
            sections.data[0][0],
        )
    option_line, options = sections.options
    ports = _ports(text, sections, entry.suffix)
    positions = _positions(text, sections, ports)
    data = _without_noise(sections.data) if ports == 2 else sections.data
    second_pair = ports == 1 and _has_second_pair(data)
    width = 5 if second_pair else 3 + 2 * positions.max()
    rows = read_rows(text, data, width, f"a {ports}-port row")
    _check_whole(text, sections, len(rows.values))
    values = complex_columns(text.name, rows, options.form or "MA")[:, positions]
    trace = make_trace(text.name, rows, options.unit_hz or 1e9, values)
    doubts = _doubts(options, rows.values)
    trace = trace.with_remarks(*(Remark(doubt, text.name, option_line) for doubt in doubts))
    if second_pair:
        remark = "each row holds two values, as PicoVNA's do. The first is taken as the reflection"
        is_picovna = any("ref plane" in comment.lower() for _, comment in sections.comments)
        trace = trace.with_remarks(Remark(remark, text.name, rows.line(0), warning=not is_picovna))
    _, reference = sections.keywords.get("reference", (0, ""))
    trace = replace(trace, ohms=_ohms(reference.upper().split()) or options.ohms)
    return from_text(trace, text, sections.comments)


def split_sections(text: TextFile) -> TouchstoneSections:
    sections, section = TouchstoneSections(), ""
    for number, whole in text.lines:
        line, mark, comment = whole.partition("!")
        line = line.strip()
        if line.startswith((";", "%", "//")):
            line, mark, comment = "", line[0], whole.strip()[1:]
        if mark and not comment.startswith(_QUOTED):
            sections.comments.append((number, comment))
        if not line.strip(',"'):
            continue
        if line[0] == "[" and (keyword := _KEYWORD.match(line)):
            name = " ".join(keyword[1].lower().split())
            if section != "begin information" or name == "end information":
                section = name
                sections.keywords[name] = (number, keyword[2].strip(" \t,;"))
        elif section in _SKIPPED_SECTIONS:
            continue
        elif line[0] == "#":
            _take_options(text, sections, number, line)
        elif section == "end":
            raise text.error("data follow [End]", "Keep one sweep in each file", number)
        else:
            sections.data.append((number, line))
    return sections


def _take_options(text: TextFile, sections: TouchstoneSections, number: int, line: str) -> None:
    words = re.sub(r"[,;]", " ", line[1:].upper()).split()
    unknown = [w for w in words if w not in _OPTION_WORDS and not _IMPEDANCE.fullmatch(w)]
    unknown = [word for word in unknown if not word.startswith("OHM")]
    bare = not words and sections.options is None
    if 2 * len(unknown) > len(words) or not (bare or _OPTION_WORDS.intersection(words)):
        sections.comments.append((number, line[1:]))
        return
    if unknown:
        cause = f"{unknown[0][:40]!r} has no meaning in an option line"
        raise text.error(cause, f"Write one {_EXAMPLE}", number)
    if other := {"Y", "Z", "G", "H"}.intersection(words):
        raise text.error(f"the file holds {min(other)}-parameters", "Save S-parameters", number)
    units = {UNITS[word] for word in words if word in UNITS}
    forms = {cast(NumberFormat, word) for word in words if word in ("RI", "MA", "DB")}
    if len(units) > 1 or len(forms) > 1:
        cause = "the option line names two units or two formats"
        raise text.error(cause, f"Write one {_EXAMPLE}", number)
    options = OptionLine(min(units, default=None), min(forms, default=None), _ohms(words))
    if sections.options is None or (sections.options[1] == OptionLine() and not sections.data):
        sections.options = (number, options)
    elif options != sections.options[1]:
        cause = f"this option line contradicts the one in line {sections.options[0]}"
        raise text.error(cause, "Keep the right one", number)


def _ohms(words: list[str]) -> float | None:
    """The real part of the first impedance among these words, if one can be read."""
    for word in filter(_IMPEDANCE.fullmatch, words):
        with suppress(ValueError):
            return ohms if 0 < (ohms := complex(word.removeprefix("R")).real) < np.inf else None
    return None


def _count(text: TextFile, sections: TouchstoneSections, keyword: str) -> int | None:
    if keyword not in sections.keywords:
        return None
    line, value = sections.keywords[keyword]
    if not re.fullmatch(r"[0-9]{1,9}", value):
        raise text.error(f"[{keyword.title()}] needs a whole number", "Mend the line", line)
    return int(value)


def _ports(text: TextFile, sections: TouchstoneSections, suffix: str) -> int:
    ports = _count(text, sections, "number of ports")
    if ports is None and (named := re.fullmatch(r"\.s(\d{1,9})p", suffix)):
        ports = int(named[1])
    if ports is None or not 1 <= ports <= _MAX_PORTS:
        raise text.error(
            f"neither the name nor [Number of Ports] gives a number of ports up to {_MAX_PORTS}",
            "End the name of a two-port file in .s2p",
            sections.data[0][0],
        )
    return ports


def _positions(text: TextFile, sections: TouchstoneSections, ports: int) -> np.ndarray:
    """(ports, ports): which of a row's pairs holds each parameter."""
    if "mixed-mode order" in sections.keywords:
        line = sections.keywords["mixed-mode order"][0]
        raise text.error("the file holds mixed-mode parameters", "Save single-ended ones", line)
    line, shape = sections.keywords.get("matrix format", (0, "full"))
    if shape.lower() != "full":
        raise text.error(
            "the file holds half of the matrix, but raw S21 and S12 differ",
            "Save it with [Matrix Format] Full",
            line,
        )
    by_row = np.arange(ports * ports).reshape(ports, ports)
    return by_row.T if ports == 2 and _two_port_order(text, sections) == "21_12" else by_row


def _two_port_order(text: TextFile, sections: TouchstoneSections) -> str:
    remedy = "[Two-Port Data Order] 12_21 if S12 comes before S21 in each row, or 21_12 if not"
    if "two-port data order" in sections.keywords:
        line, order = sections.keywords["two-port data order"]
        if order not in ("12_21", "21_12"):
            raise text.error(f"{order[:40]!r} is no data order", f"Write {remedy}", line)
        return order
    line, version = sections.keywords.get("version", (0, "1"))
    if not version.startswith("1"):
        cause = "a version 2 two-port file must give the order of S21 and S12"
        raise text.error(cause, f"Add the line {remedy}", line)
    for line, comment in sections.comments:
        if list(dict.fromkeys(re.findall(r"S_?([12],?[12])", comment.upper()))) in _ROW_ORDER:
            raise text.error(
                "this comment puts S12 before S21, but Touchstone 1 has S21 first, "
                "so the two may be swapped",
                f"Add the line {remedy}",
                line,
            )
    return "21_12"


def _has_second_pair(data: list[TextLine]) -> bool:
    """Whether a one-port file's first rows have five numbers. A wrapped two-port row has not."""
    split = splitter(data)
    return all(len(split(line)) == 5 for _, line in data[:2])


def _without_noise(data: list[TextLine]) -> list[TextLine]:
    """Drop the noise parameters of version 1: rows of five numbers that start lower again."""
    split, end = splitter(data), len(data)
    while end and len(split(data[end - 1][1])) == 5:
        end -= 1
    if not 0 < end < len(data):
        return data
    last, noise = split(data[end - 1][1]), split(data[end][1])
    try:
        first = float(split(data[0][1])[0])
        steps_back = len(last) == 9 and first <= float(last[0]) >= float(noise[0])
    except (ValueError, IndexError):
        return data
    return data[:end] if steps_back else data


def _check_whole(text: TextFile, sections: TouchstoneSections, points: int) -> None:
    announced = _count(text, sections, "number of frequencies")
    if announced not in (None, points):
        raise text.error(
            f"[Number of Frequencies] is {announced}, but the file has {points} rows",
            "It was cut short or edited: copy it again",
            sections.keywords["number of frequencies"][0],
        )
    if announced is None and sections.keywords.keys() & {"network data", "end"} == {"network data"}:
        cause = "the file ends without [End], and does not say how many rows it should have"
        raise text.error(cause, "It was cut short: copy it again", text.lines[-1][0])


def _doubts(options: OptionLine, table: Real) -> Iterable[str]:
    if options.unit_hz is None:
        yield "the option line names no frequency unit, so Touchstone's default, GHz, is taken"
    if options.form is None:
        yield "the option line names no format, so Touchstone's default, MA, is taken"
    first, second = table[:, 1::2], abs(table[:, 2::2])
    one_sign = (first >= 0).all(axis=0) | (first <= 0).all(axis=0)
    if options.form == "RI" and one_sign.all() and _ANGLE_NOT_IMAGINARY < second.max() <= 360:
        yield "the option line says RI, but the numbers look like magnitudes and angles"
    if options.form in ("DB", "MA") and look_like_radians(second):
        yield f"the option line says {options.form}, but the angles are too small to be degrees"
    elif (
        options.form == "DB"
        and first.shape[1] > 1
        and ((first >= 0) & (first < _MAGNITUDE_NOT_DB)).all()
    ):
        yield "the option line says DB, but no level is negative: they look like plain magnitudes"


def write_touchstone(
    path: Path,
    frequency: Real,
    s: Complex,
    comments: Iterable[str] = (),
    unit: str = "Hz",
    ohms: float = 50,
) -> None:
    """Write Touchstone 1 as real and imaginary parts, with every digit kept.

    Args:
        path: It is replaced if it exists.
        frequency: Hz, shape (F,).
        s: Shape (F, ports, ports).
        comments: Any text. It is escaped so that no reader takes it for data.
        unit: For the frequency column.
        ohms: The reference impedance that the file states.

    Example:
        write_touchstone(Path("dut.s2p"), frequency, s, ["Measured at 23 degC"])
    """
    ports = s.shape[-1]
    columns = (s.swapaxes(1, 2) if ports == 2 else s).reshape(len(s), -1)
    header = [*comment_lines(comments), f"# {unit} S RI R {ohms:.12g}"]
    write_rows(
        path, header, frequency / UNITS[unit.upper()], columns, wrap=ports if ports > 2 else None
    )


def comment_lines(comments: Iterable[str]) -> list[str]:
    """Any text as ASCII comments that no reader takes for anything else."""
    lines = []
    for comment in comments:
        plain = re.sub(r"[^ -~]", lambda m: ascii(m[0])[1:-1], " ".join(comment.split()))
        # scikit-rf takes the first words for a field solver's data, and labrig heeds the others.
        misleading = re.search(
            r"^(gamma|port|modal|terminal)|s_?1,?2|correct|[._]data", plain, re.I
        )
        lines.append(f"!{_QUOTED if misleading else ' '}{plain[:_LONGEST_COMMENT]}")
    return lines
