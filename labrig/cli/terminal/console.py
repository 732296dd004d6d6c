"""Text for people, on any terminal, and JSON for programs."""

import json
import re
import sys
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


def _write(text: str, stream: TextIO) -> None:
    # A terminal that has gone away must not stop a run.
    with suppress(OSError, ValueError):
        print(printable(text, stream), file=stream, flush=True)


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
