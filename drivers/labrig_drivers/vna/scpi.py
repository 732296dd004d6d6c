"""SCPI over a link: commands that are checked, and settings that are read back."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

import numpy as np
from numpy.typing import NDArray

from labrig.instruments import LinkLost, Refused
from labrig_drivers.links.visa import NoReply, VisaLink
from labrig_drivers.vna.refusals import REMEDY, CommandRefused, Unanswered, header_of
from labrig_drivers.vna.replies import agrees, exact, is_error, is_same, plain, split_replies

NEXT_ERROR = ":SYST:ERR?"
POINT_S = 2e-4
"""The time allowed for handling one point of an array, on a slow bus."""
_LONGEST_ERROR_QUEUE = 200
# Such errors only tell of a broken exchange. Anritsu may give the words without their number.
_BROKEN_EXCHANGE = re.compile(r"^-4\d\d|query.*(interrupted|unterminated)", re.IGNORECASE)


class Scpi:
    """Sends commands and checks the error queue after each, and remembers what it read back.

    `relied_on` holds every setting that was read back since `begin`, so that a sweep can check
    that none has changed. Headers need their leading colon, in order to share a line.
    """

    def __init__(self, link: VisaLink, *, binary: bool) -> None:
        self.link = link
        self._binary = binary
        self.name = "VNA"
        self.relied_on: dict[str, str] = {}
        """Every query that was used to read a setting back, with its reply."""
        self.unconfirmed: list[str] = []
        """The settings since `begin` that were taken, but whose query was refused."""
        self.done_without: dict[str, str] = {}
        """Each optional command that was refused, by its header, with the VNA's words."""
        self.joins_replies = True
        """Whether several queries on one line get their replies on one line."""
        self._unanswered: set[str] = set()
        self._refusals: list[Refused] | None = None

    def begin(self) -> None:
        """Empty the error queue, and find out whether replies share a line.

        IEEE 488.2 asks for that, but not every VNA may obey.
        """
        self.relied_on.clear()
        self.unconfirmed.clear()
        try:
            self.link.query(NEXT_ERROR)
        except NoReply:
            self._reopen()
            self._ask_once_more(NEXT_ERROR)
        self.errors()
        if self.joins_replies and ";" not in self.link.query(f"{NEXT_ERROR};{NEXT_ERROR}"):
            self.joins_replies = False
            self._reopen()  # a second reply may be on its way
            self.errors()

    @contextmanager
    def collecting(self, refusals: list[Refused] | None) -> Iterator[None]:
        """Within the block, `send` and `set` add to `refusals` and go on. With None they raise."""
        before, self._refusals = self._refusals, refusals
        try:
            yield
        finally:
            self._refusals = before

    @contextmanager
    def going_on(self) -> Iterator[None]:
        """While refusals are being collected, a `Refused` ends only this block."""
        try:
            yield
        except Refused as error:
            if self._refusals is None:
                raise
            self._refusals.append(error)

    def send(self, command: str) -> None:
        """Raises `Refused`, naming the command, if it leaves an error."""
        with self.going_on():
            self._send(command)

    def complete(self, command: str, extra_s: float) -> None:
        """Like `send`, for a command that takes time, and may fail only at its end."""
        self.link.write(command)
        self.link.query("*OPC?", extra_s)
        self._check(command)

    def accepts(self, command: str) -> bool:
        """Send an optional command, and return whether it left no error."""
        try:
            self._send(command)
        except CommandRefused as error:
            self.do_without(error)
            return False
        return True

    def do_without(self, error: CommandRefused) -> None:
        self.done_without.setdefault(header_of(error.command), error.reason)

    def ask(self, query: str) -> str:
        try:
            with self.explaining_silence(query):
                return self.link.query(query)
        except Unanswered:
            self._reopen()
            return self._ask_once_more(query)

    def array(self, query: str, points: int) -> NDArray[np.float64]:
        """A block of 64-bit little-endian numbers, or of ASCII, for about so many points."""
        with self.explaining_silence(query):
            payload = self.link.query_block(query, 64 * points, POINT_S * points)
        try:
            if self._binary:
                return np.frombuffer(payload, "<f8").astype(float)
            return np.array(payload.replace(b",", b" ").split(), dtype=float)
        except ValueError:
            raise self.link.garbled(query, payload) from None

    @contextmanager
    def explaining_silence(self, query: str) -> Iterator[None]:
        """Turn a `NoReply` into `CommandRefused` or `Unanswered` if the VNA is still there."""
        try:
            yield
        except NoReply as silence:
            try:
                self._reopen()
                errors = self._own_errors()
            except LinkLost:
                raise silence from silence.__cause__
            if errors:
                raise self._refusal(query, errors) from silence
            self.link.close()
            raise Unanswered(
                f"The {self.name} gave no answer to `{query}` in time, though it answers other "
                "queries. If this goes on, raise the bench's `timeout`."
            ) from silence

    def ask_if_known(self, query: str) -> str | None:
        """None if the instrument refuses the query.

        A refused query gets no reply. Behind another on the same line, that shows at once.
        Where it has to go alone it costs a timeout, so its refusal is remembered.
        """
        if query in self._unanswered:
            return None
        try:
            if self.joins_replies and query.startswith(":"):
                with suppress(Unanswered), self.explaining_silence(query):
                    replies = split_replies(self.link.query(f"{NEXT_ERROR};{query}"))
                    if len(replies) == 2:
                        return replies[1]
                    if errors := self._own_errors():
                        self.do_without(self._refusal(query, errors))
                        return None
                self._reopen()
            return self.ask(query)
        except CommandRefused as error:
            self._unanswered.add(query)
            self.do_without(error)
            return None

    def ask_together(self, queries: Iterable[str]) -> dict[str, str]:
        """Several replies in few exchanges. A maker's own mnemonics go alone."""
        queries = list(queries)
        joined = [query for query in queries if self.joins_replies and query[0] in ":*"]
        replies = {query: self.link.query(query) for query in queries if query not in joined}
        if joined:
            message = ";".join(joined)
            reply = self.link.query(message)
            parts = split_replies(reply)
            if len(parts) != len(joined):
                raise self.link.garbled(message, reply)
            replies.update(zip(joined, parts, strict=True))
        return replies

    def number(self, query: str, reply: str | None = None) -> float:
        """The number that answers `query`, which is asked unless its `reply` is given."""
        reply = self.ask(query) if reply is None else reply
        with suppress(ValueError):
            if math.isfinite(value := float(reply)):
                return value
        raise self.link.garbled(query, reply)

    def number_if_known(self, query: str, default: float) -> float:
        reply = self.ask_if_known(query)
        return default if reply is None else self.number(query, reply)

    def read_back(self, query: str) -> str:
        """Ask for a setting that must stay as it is from now on."""
        self.relied_on[query] = self.ask(query)
        return self.relied_on[query]

    def read_back_if_known(self, query: str) -> str | None:
        if (reply := self.ask_if_known(query)) is not None:
            self.relied_on[query] = reply
        return reply

    def set(self, header: str, value: str | int) -> None:
        """Set and read back. Raises `Refused` if the instrument took another value."""
        with self.going_on():
            self._send(f"{header} {value}")
            reply = self.read_back_if_known(f"{header}?")
            if reply is None:
                self.unconfirmed.append(f"{header} {value}")
            elif not (agrees(str(value), reply) or is_same(f"{header}?", str(value), reply)):
                raise CommandRefused(
                    f"The {self.name} answered `{header}?` with {reply} after `{header} {value}`. "
                    "Ask for a value that it supports.",
                    header,
                    f"it stays at {reply}",
                )

    def set_if_known(self, header: str, value: str | int) -> bool:
        """Like `set` for an optional setting. Returns whether it now has that value."""
        reply = self.read_back_if_known(f"{header}?")
        if reply is not None and plain(reply) == plain(str(value)):
            return True
        try:
            with self.collecting(None):
                self.set(header, value)
        except CommandRefused as error:
            self.do_without(error)
            return False
        return True

    def set_number(self, header: str, value: float) -> float:
        """Set, and return what the instrument made of it."""
        self._send(f"{header} {exact(value)}")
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

    def _own_errors(self) -> list[str]:
        return [error for error in self.errors() if not _BROKEN_EXCHANGE.search(error)]

    def _reopen(self) -> None:
        self.link.open()
        self.link.query("*IDN?")  # takes any greeting with it

    def _ask_once_more(self, query: str) -> str:
        """After one silence. A VNA that is still there after a second does not know the query."""
        try:
            return self.link.query(query)
        except NoReply as silence:
            self._reopen()
            raise self._refusal(query, ["it gives no reply"]) from silence

    def _send(self, command: str) -> None:
        # On a line of its own: an instrument drops whatever follows a command it does not know.
        self.link.write(command)
        self._check(command)

    def _check(self, command: str) -> None:
        if errors := self.errors():
            raise self._refusal(command, errors)

    def _refusal(self, command: str, errors: list[str]) -> CommandRefused:
        reason = "; ".join(errors[:3])
        message = f"The {self.name} refused `{command}`: {reason}. {REMEDY}"
        return CommandRefused(message, command, reason)
