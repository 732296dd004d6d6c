"""A transcript, read back as each driver's calls."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from labrig.errors import bad_input
from labrig.instruments.kinds import InstrumentKind, kind_of_name
from labrig.instruments.transcript import GAP, HEADING


@dataclass
class Exchange:
    """One thing that the driver did, and all that the instrument said before the next."""

    line: int
    time: float
    kind: str
    """`call`, `open` or `>`."""
    sent: bytes = b""
    reply: bytes = b""


@dataclass
class RecordedCall:
    """One call of a driver's method, with its traffic and its outcome."""

    method: str
    args: list[Any]
    keywords: dict[str, Any]
    exchanges: list[Exchange]
    gives: Any = None
    raises: str | None = "KeyboardInterrupt"
    """A call that has no ending was cut short by a kill, which is replayed as Ctrl-C."""
    link_was_cut: bool = False


@dataclass
class Script:
    """The calls that one driver received, in order, and the settings that it was made with."""

    kind: InstrumentKind
    driver: str
    settings: dict[str, Any]
    calls: list[RecordedCall] = field(default_factory=list)

    @property
    def is_serial(self) -> bool:
        """Whether the driver spoke through a serial port, as opposed to VISA."""
        return not ("address" in self.kind.address_keys and self.settings.get("address"))


def read_scripts(path: Path) -> list[Script]:
    """One script for each driver that was made, as far as the transcript is whole."""
    scripts: list[Script] = []
    latest: dict[str, Script] = {}
    for number, line in _lines(path):
        try:
            stamp, device, kind, text = [*line.split(" ", 3), ""][:4]
            time = datetime.fromisoformat(stamp).timestamp()
            if kind == "driver":
                settings = json.loads(text)
                latest[device] = Script(kind_of_name(device), settings["driver"], settings)
                scripts.append(latest[device])
            else:
                _add(latest[device], Exchange(number, time, kind), text)
        except (ValueError, LookupError, TypeError):
            cause = "this is not a line of a transcript that can be replayed"
            raise bad_input(cause, "Use the file as labrig wrote it", path, number) from None
    return scripts


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    text = path.read_text(encoding="utf-8-sig", errors="replace")
    if text.partition("\n")[0] != HEADING:
        raise bad_input("this is not a transcript", "`labrig doctor` writes one", path)
    for number, line in enumerate(text.split("\n"), 1):
        if line == GAP:
            return
        if line and not line.startswith("#"):
            yield number, line


def _add(script: Script, exchange: Exchange, text: str) -> None:
    calls = script.calls
    match exchange.kind:
        case "call":
            method, _, arguments = text.partition(" ")
            args, keywords = json.loads(arguments)
            if read_argument := script.kind.argument_readers.get(method):
                args = [read_argument(argument) for argument in args]
            calls.append(RecordedCall(method, args, keywords, [exchange]))
        case "open" | ">":
            exchange.sent = _unescaped(text)
            calls[-1].exchanges.append(exchange)
        case "<":
            calls[-1].exchanges[-1].reply += _unescaped(text)
        case "gives":
            calls[-1].gives, calls[-1].raises = json.loads(text), None
        case "raises":
            calls[-1].raises = text.partition(" ")[0]
        case "cut":
            calls[-1].link_was_cut = True
        case "close":
            pass
        case _:
            raise ValueError(exchange.kind)


def _unescaped(text: str) -> bytes:
    return text.encode("ascii").decode("unicode_escape").encode("latin-1")
