"""SCPI over a link: commands that are checked, and settings that are read back."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

import numpy as np
from numpy.typing import NDArray

from labrig.instruments import LinkLost, Refused
from labrig_drivers.links.visa import NoReply, VisaLink

NEXT_ERROR = ":SYST:ERR?"
POINT_S = 2e-4
"""The time allowed for handling one point of an array, on a slow bus."""
_LONGEST_ERROR_QUEUE = 200
# Such errors only tell of a broken exchange. Anritsu may give the words without their number.
_BROKEN_EXCHANGE = re.compile(r"^-4\d\d|query.*(interrupted|unterminated)", re.IGNORECASE)
_SWITCH = {"ON": "1", "OFF": "0"}


class Scpi:
    """Sends commands and checks the error queue after each, and remembers what it read back.

    `relied_on` holds every setting that was read back since it was last cleared, so that a sweep
    can check that none has changed. Headers need their leading colon, in order to share a line.
    """

    def __init__(self, link: VisaLink, *, binary: bool) -> None:
        self.link = link
        self._binary = binary
        self.name = "VNA"
        self.relied_on: dict[str, str] = {}
        """Every query that was used to read a setting back, with its reply."""
        self.joins_replies = True
        """Whether several queries on one line get their replies on one line."""
        self._unanswered: set[str] = set()

    def send(self, command: str) -> None:
        """Raises `Refused`, naming the command, if it leaves an error."""
        # On a line of its own: an instrument drops whatever follows a command it does not know.
        self.link.write(command)
        self._check(command)

    def complete(self, command: str, extra_s: float) -> None:
        """Like `send`, for a command that takes time, and may fail only at its end."""
        self.link.write(command)
        self.link.query("*OPC?", extra_s)
        self._check(command)

    def accepts(self, command: str) -> bool:
        """Send a command, and return whether it left no error."""
        try:
            self.send(command)
        except Refused:
            return False
        return True

    def ask(self, query: str) -> str:
        with self._explaining_silence(query):
            return self.link.query(query)

    def array(self, query: str, points: int) -> NDArray[np.float64]:
        """A block of 64-bit little-endian numbers, or of ASCII, for about so many points."""
        with self._explaining_silence(query):
            payload = self.link.query_block(query, 64 * points, POINT_S * points)
        try:
            if self._binary:
                return np.frombuffer(payload, "<f8").astype(float)
            return np.array(payload.replace(b",", b" ").split(), dtype=float)
        except ValueError:
            raise self.link.garbled(query, payload) from None

    @contextmanager
    def _explaining_silence(self, query: str) -> Iterator[None]:
        """Raises `Refused`, naming the query, if an error tells why no reply came."""
        try:
            yield
        except NoReply as silence:
            errors = []
            with suppress(LinkLost):
                self._reopen()
                errors = [error for error in self.errors() if not _BROKEN_EXCHANGE.search(error)]
            if errors:
                raise self._refusal(query, errors) from silence
            self.link.close()
            raise

    def ask_if_known(self, query: str) -> str | None:
        """None if the instrument refuses the query. That costs a timeout, so it is remembered."""
        if query not in self._unanswered:
            try:
                return self.ask(query)
            except Refused:
                self._unanswered.add(query)
        return None

    def detect_joined_replies(self) -> None:
        """Find out whether replies share a line. IEEE 488.2 asks it, but not every VNA may obey."""
        if self.joins_replies and ";" not in self.link.query(f"{NEXT_ERROR};{NEXT_ERROR}"):
            self.joins_replies = False
            self._reopen()  # a second reply may be on its way
            self.errors()

    def ask_together(self, queries: Iterable[str]) -> dict[str, str]:
        """Several replies in few exchanges. A maker's own mnemonics go alone."""
        queries = list(queries)
        joined = [query for query in queries if self.joins_replies and query[0] in ":*"]
        replies = {query: self.link.query(query) for query in queries if query not in joined}
        if joined:
            message = ";".join(joined)
            reply = self.link.query(message)
            parts = re.findall(r"""(?:"[^"]*"|'[^']*'|[^;])+""", reply)
            if len(parts) != len(joined):
                raise self.link.garbled(message, reply)
            replies.update(zip(joined, (part.strip() for part in parts), strict=True))
        return replies

    def number(self, query: str, reply: str | None = None) -> float:
        """The number that answers `query`, which is asked unless its `reply` is given."""
        reply = self.ask(query) if reply is None else reply
        with suppress(ValueError):
            if math.isfinite(value := float(reply)):
                return value
        raise self.link.garbled(query, reply)

    def items(self, query: str) -> list[str]:
        """The entries of a quoted list."""
        items = (item.strip(" ") for item in self.ask(query).strip("'\"").split(","))
        return [item for item in items if item]

    def read_back(self, query: str) -> str:
        """Ask for a setting that must stay as it is from now on."""
        self.relied_on[query] = self.ask(query)
        return self.relied_on[query]

    def set(self, header: str, value: str | int) -> None:
        """Set and read back. Raises `Refused` if the instrument took another value."""
        self.send(f"{header} {value}")
        reply = self.read_back(f"{header}?")
        if not _agrees(str(value), reply):
            raise Refused(
                f"The {self.name} answered `{header}?` with {reply} after `{header} {value}`. "
                "Ask for a value that it supports."
            )

    def set_number(self, header: str, value: float) -> float:
        """Set, and return what the instrument made of it."""
        self.send(f"{header} {exact(value)}")
        return self.number(f"{header}?", self.read_back(f"{header}?"))

    def errors(self) -> list[str]:
        """Empty the error queue, and return what it held."""
        errors: list[str] = []
        while is_error(reply := self.link.query(NEXT_ERROR)):
            errors.append(reply)
            # A bare number is the reply to something else.
            if len(errors) > _LONGEST_ERROR_QUEUE or not re.search("[A-Za-z]{2}", reply):
                raise self.link.garbled(NEXT_ERROR, reply)
        return errors

    def _reopen(self) -> None:
        self.link.open()
        self.link.query("*IDN?")  # takes any greeting with it

    def _check(self, command: str) -> None:
        if errors := self.errors():
            raise self._refusal(command, errors)

    def _refusal(self, command: str, errors: list[str]) -> Refused:
        return Refused(
            f"The {self.name} refused `{command}`: {'; '.join(errors[:3])}. "
            "Check that this model and its options can do what the recipe and the bench ask."
        )


def is_error(reply: str) -> bool:
    """An empty queue gives the code 0, or from Anritsu only the words."""
    return not re.match(r"[-+]?0\s*,|no error", reply, re.IGNORECASE)


def exact(value: float) -> str:
    """A number with every digit that it has."""
    return repr(float(value)).removesuffix(".0")


def _agrees(sent: str, reply: str) -> bool:
    """Whether a reply means what was sent, whatever its sign, quotes or long form."""
    sent, reply = (_SWITCH.get(text.upper(), text.upper()) for text in (sent, reply))
    with suppress(ValueError):
        return float(sent) == float(reply)
    bare_sent, bare_reply = (re.sub(r"\W", "", text) for text in (sent, reply))
    return bool(re.fullmatch(f"{bare_sent}[A-Z]*", bare_reply)) or reply.startswith(f"{sent},")
