"""Text for people, on any terminal, and JSON for programs."""

import json
import re
import shutil
import sys
import threading
from contextlib import suppress
from typing import Any, TextIO

_SPELLED = {
    "α": "alpha", "β": "beta", "γ": "gamma", "ε": "eps", "κ": "kappa", "σ": "sigma",
    "δ": "delta", "λ": "lambda", "µ": "u", "μ": "u", "Ω": "ohm", "±": "+/-", "°": " deg",
    "×": "x", "−": "-", "–": "-", "≤": "<=", "≥": ">=", "→": "->", "·": "*", "…": "...",
}  # fmt: skip
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str, stream: TextIO) -> str:
    """`text` without control characters, and spelled out where the stream lacks a symbol."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    text = _CONTROL.sub("?", text)
    for symbol, spelled in _SPELLED.items():
        if not symbol.encode(encoding, "ignore"):
            text = text.replace(symbol, spelled)
    return text.encode(encoding, "replace").decode(encoding)


class _LastLine:
    """The terminal's last line, which may hold a remark that any other text wipes out."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self._width = 0

    def rewrite(self, text: str) -> None:
        with self.lock, suppress(OSError, ValueError):
            if text or self._width:
                text = printable(text, sys.stderr)[: shutil.get_terminal_size().columns - 1]
                print(f"\r{text.ljust(self._width)}\r", end="", file=sys.stderr, flush=True)
                self._width = len(text)


_LAST_LINE = _LastLine()


def _write(text: str, stream: TextIO) -> None:
    # A terminal that has gone away must not stop a run.
    with _LAST_LINE.lock, suppress(OSError, ValueError):
        _LAST_LINE.rewrite("")
        print(printable(text, stream), file=stream, flush=True)


def say_in_passing(text: str) -> None:
    """Only for a terminal: a remark that the next text replaces. An empty one wipes it out."""
    _LAST_LINE.rewrite(text)


def show(text: str = "") -> None:
    """What a command was asked for, on standard output."""
    _write(text, sys.stdout)


def say(text: str = "") -> None:
    """Progress and remarks, on standard error."""
    _write(text, sys.stderr)


def warn(text: object) -> None:
    say(f"warning: {text}")


def show_json(value: Any) -> None:
    show(json.dumps(value, indent=2, allow_nan=False))
