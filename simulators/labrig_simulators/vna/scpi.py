"""A SCPI parser: short and long forms, suffixes, optional nodes and relative headers."""

import math
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import cache, lru_cache

_ERRORS = {
    -102: "Syntax error",
    -104: "Data type error",
    -109: "Missing parameter",
    -113: "Undefined header",
    -114: "Header suffix out of range",
    -200: "Execution error",
    -211: "Trigger ignored",
    -213: "Init ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -256: "File name not found",
    -257: "File name error",
    -410: "Query INTERRUPTED",
}
_QUOTED = r"""'[^']*'|"[^"]*\""""
_NODE = re.compile(r"(\[)?:?(\w+)(#)?\]?")


class ScpiError(Exception):
    def __init__(self, code: int, text: str = "") -> None:
        self.code, self.text = code, text or _ERRORS[code]

    @property
    def ends_message(self) -> bool:
        """After a command that it cannot parse, an instrument drops the rest of the line."""
        return -200 < self.code <= -100


@dataclass(frozen=True)
class ScpiCall:
    """One command as it was sent."""

    suffixes: tuple[int, ...]
    """The numbers in its header, which are 1 where left out."""
    arguments: tuple[str, ...]

    def word(self, index: int = 0) -> str:
        if index >= len(self.arguments):
            raise ScpiError(-109)
        return self.arguments[index]

    def number(self, index: int = 0) -> float:
        try:
            value = float(self.word(index))
        except ValueError:
            raise ScpiError(-104) from None
        if not math.isfinite(value):
            raise ScpiError(-222)
        return value

    def switch(self) -> bool:
        return self.choice("ON", "1", "OFF", "0") in ("ON", "1")

    def choice(self, *options: str, index: int = 0) -> str:
        """The short form of the option that was given."""
        for option in options:
            if self.word(index).upper() in (option.upper(), _short(option)):
                return _short(option)
        raise ScpiError(-224)

    def text(self, index: int = 0) -> str:
        if not re.fullmatch(_QUOTED, self.word(index)):
            raise ScpiError(-104)
        return self.word(index)[1:-1]


Answer = str | bytes | None
CommandHandler = Callable[[ScpiCall], Answer]


class CommandTree:
    """An instrument's commands, spelt as in its manual: `SENSe#:AVERage[:STATe]?`.

    A name without a colon, like `*IDN?` or `RTL`, stands outside the tree. `without` names
    what to leave out by its short form: `SENS:AVER`, only `SENS:AVER?`, or only `SENS:AVER ON`.
    """

    def __init__(self, without: Collection[str] = ()) -> None:
        self._without = [name for name in without if " " not in name]
        self._bad_arguments = [name.split(" ", 1) for name in without if " " in name]
        self._handlers: dict[str, CommandHandler] = {}
        self._found: dict[str, tuple[CommandHandler, tuple[int, ...]]] = {}

    def add(self, pattern: str, handler: CommandHandler) -> None:
        if any(_names(name, pattern) for name in self._without):
            return
        bad = tuple(start for name, start in self._bad_arguments if _names(name, pattern))

        def choosy(call: ScpiCall) -> Answer:
            if ",".join(call.arguments).upper().startswith(bad):
                raise ScpiError(-224)
            return handler(call)

        self._handlers[pattern] = choosy if bad else handler

    def knows(self, name: str) -> bool:
        """Whether it has the command of this short form, like `SENS:AVER`."""
        return not any(_names(each, name) for each in self._without)

    def parse(self, message: str) -> Iterator[tuple[CommandHandler, ScpiCall]]:
        """Each command of a message in turn, up to the first that raises `ScpiError`."""
        path = ":"
        for unit in _split(message, ";"):
            if not unit:
                raise ScpiError(-102)
            header, *rest = unit.split(maxsplit=1)
            header = header.upper()
            arguments = _split(rest[0], ",") if rest else ()
            if ":" not in header and header in self._handlers:
                yield self._handlers[header], ScpiCall((), arguments)
                continue
            header = header if header.startswith(":") else path + header
            path = header[: header.rindex(":") + 1]
            handler, suffixes = self._find(header)
            yield handler, ScpiCall(suffixes, arguments)

    def _find(self, header: str) -> tuple[CommandHandler, tuple[int, ...]]:
        if header not in self._found:
            for pattern, handler in self._handlers.items():
                if ":" in pattern and (match := _compile(pattern).fullmatch(header)):
                    self._found[header] = handler, tuple(int(n or 1) for n in match.groups())
                    break
            else:
                raise ScpiError(-113)
        return self._found[header]


def _names(name: str, pattern: str) -> bool:
    """Whether a short form stands for the command, or the query, that a manual spells so."""
    if pattern.endswith("?"):
        name = name.removesuffix("?") + "?"
    return name == pattern or (":" in pattern and bool(_compile(pattern).fullmatch(f":{name}")))


def _short(mnemonic: str) -> str:
    return re.sub("[a-z]", "", mnemonic)


@cache
def _compile(pattern: str) -> re.Pattern[str]:
    expression = ""
    for optional, name, suffix in _NODE.findall(pattern):
        node = f":(?:{name.upper()}|{_short(name)})" + (r"(\d{1,4})?" if suffix else "")
        expression += f"(?:{node})?" if optional else node
    return re.compile(expression + (r"\?" if pattern.endswith("?") else ""))


@lru_cache(maxsize=1024)
def _split(text: str, separator: str) -> tuple[str, ...]:
    """Split outside quotes. A driver sends the same messages for every sweep."""
    parts = [""]
    for token in re.findall(f"{_QUOTED}|[^'\"{separator}]+|.", text):
        if token == separator:
            parts.append("")
        else:
            parts[-1] += token
    return tuple(part.strip() for part in parts)
