"""Text files as any instrument, editor or spreadsheet saves them."""

import codecs
import re
from dataclasses import dataclass

from labrig.errors import InputError, bad_input
from labrig.formats.entries import FileEntry

MAX_LINES = 1_000_000
MAX_LINE_LENGTH = 100_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOK_ALIKES = {"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\ufeff": "", "\u200b": ""}

TextLine = tuple[int, str]
"""A line's number, from 1, and its text."""


@dataclass(frozen=True)
class TextFile:
    name: str
    lines: list[TextLine]
    """Stripped of spaces at both ends, and without the blank ones."""
    open_line: int | None
    """The number of the last line if nothing ends it, as when a file is cut short."""

    def error(self, cause: str, remedy: str = "", line: int | None = None) -> InputError:
        return bad_input(cause, remedy, self.name, line)


def read_text(entry: FileEntry) -> TextFile:
    text = _decode(entry.read(), entry.name).rstrip("\x1a")
    text = re.sub(r"\r\r\n|\r\n?", "\n", text) if "\r" in text else text
    if not text.isascii():
        for look_alike, plain in _LOOK_ALIKES.items():
            text = text.replace(look_alike, plain)
    if (nul := text.find("\0")) >= 0:
        raise bad_input(
            "the file is not text: it is binary, or damaged",
            "Save or copy it again, as text",
            entry.name,
            text.count("\n", 0, nul) + 1,
        )
    if text.count("\n") > MAX_LINES:
        raise bad_input(f"the file has more than the limit of {MAX_LINES:,} lines", file=entry.name)
    raw = text.split("\n")
    lines = [(n, kept) for n, line in enumerate(raw, 1) if (kept := line.strip(" \x0c\x1a"))]
    lines = [(n, line) for n, line in lines if not line.isspace()]
    if not lines:
        raise bad_input("the file is empty", "Save or copy it again", entry.name, 1)
    for n, line in lines:
        if len(line) > MAX_LINE_LENGTH:
            cause = f"the line is longer than the limit of {MAX_LINE_LENGTH:,} characters"
            raise bad_input(cause, file=entry.name, line=n)
    return TextFile(entry.name, lines, len(raw) if raw[-1] and not raw[-1][-1].isspace() else None)


def _decode(data: bytes, name: str) -> str:
    if data[:1] == b"\x80" and data[1:2] in (b"\2", b"\3", b"\4", b"\5"):
        raise bad_input(
            "this is a Python pickle, which labrig never opens because it can run code",
            "Save the data as Touchstone",
            name,
            1,
        )
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    even, odd = data[0:200:2], data[1:200:2]
    if odd.count(0) > 0.8 * len(odd) and not even.count(0):
        return data.decode("utf-16-le", "replace")
    if even.count(0) > 0.8 * len(even) and not odd.count(0):
        return data.decode("utf-16-be", "replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
