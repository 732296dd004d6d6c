"""The one connection that all `text` sensors and controllers at an address share."""

import math
import re
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from labrig.instruments import Context, Duration, LinkLost, bad_input
from labrig.instruments.context import WireEvent
from labrig.instruments.sensor import LinkedSettings
from labrig_drivers.links.serial import SerialLink
from labrig_drivers.links.visa import VisaLink

RAW_SOCKET = re.compile(r"TCPIP\d*::(.+)::(\d+|<.*>)::SOCKET", re.IGNORECASE)
_LINE_ENDS = {"lf": "\n", "crlf": "\r\n", "cr": "\r"}
_LINES_KEPT = 16
"""Enough for a microcontroller that prints each of its quantities on a line of its own."""
_SMALLEST_BUFFER_BYTES = 2048
"""Half of what Windows and Linux keep of a serial port. A full buffer drops parts of lines."""


class TextLinkSettings(LinkedSettings):
    visa_library: str = "@py"
    """`@ivi` is the system's own VISA, which GPIB and USB need."""
    baud: Annotated[int, Field(gt=0)] = 9600
    framing: Literal["8N1", "8N2", "8E1", "7E1", "7O1"] = "8N1"
    """The data bits, the parity and the stop bits of a serial port."""
    line_end: Literal["lf", "crlf", "cr"] = "lf"
    """What ends each command on a serial port. Replies must end in a line feed."""
    boot_time: Annotated[Duration, Field(ge=0, le=60)] = 0.0
    """The wait after opening a serial port, which restarts many microcontrollers."""

    @model_validator(mode="after")
    def _has_one_way_in(self) -> Self:
        if (self.address is None) == (self.port is None):
            raise bad_input(
                "it needs either `address` or `port`",
                "Give `address` for VISA, or `port` for a serial port",
            )
        return self


class _VisaKeys:
    def __init__(self, settings: TextLinkSettings) -> None:
        self.address = settings.address or ""
        self.visa_library, self.timeout = settings.visa_library, settings.timeout


class _Connection:
    """A port or a VISA session, with the unasked lines that came last.

    Its traffic goes into the transcript under the name of the instrument that is using it.
    """

    def __init__(self, settings: TextLinkSettings, context: Context, listens: bool) -> None:
        self.settings, self.context = settings, context
        self.users = 0
        self.is_open = False
        self._lines: deque[tuple[tuple[float, float], str]] = deque(maxlen=_LINES_KEPT)
        self._emptied = (-math.inf, -math.inf)
        self._is_within_a_line = True
        port = settings.port
        if listens and (socket := RAW_SOCKET.fullmatch(settings.address or "")):
            port = f"socket://{socket[1]}:{socket[2]}"  # VISA cannot see what has arrived
        self.is_on_a_network = port is None or port.startswith("socket://")
        own = replace(context, wire=self._report)
        self.link: SerialLink | VisaLink = VisaLink(_VisaKeys(settings), own, label="instrument")
        if port:
            self.link = SerialLink(
                port,
                own,
                timeout=settings.timeout,
                baud=settings.baud,
                framing=settings.framing,
                label="instrument",
            )

    def open(self) -> None:
        self.close()
        self.link.open()
        self.context.clock.sleep(self.settings.boot_time)
        self._emptied, self._is_within_a_line = self._now(), True
        self.is_open = True

    def close(self) -> None:
        self.is_open = False
        self._lines.clear()
        self.link.close()

    def write(self, command: str) -> None:
        if isinstance(self.link, VisaLink):
            self.link.write(command)
        else:
            self.link.discard_input()
            self._is_within_a_line = True
            self.link.write((command + _LINE_ENDS[self.settings.line_end]).encode("ascii"))

    def query(self, command: str, is_the_answer: Callable[[str], bool]) -> str:
        if isinstance(self.link, VisaLink):
            return self.link.query(command)
        self.write(command)
        first = ""
        for line in self.link.lines():
            if line and line != command:  # some echo each command
                if is_the_answer(line):
                    return line
                first = first or line
        if not first:
            raise self.link.no_reply()
        return first

    def fresh_lines(self) -> Iterator[str]:
        """The lines that are younger than the timeout, latest first, and then those that come.

        A line that waits in the system's buffer may be as old as the last time that was emptied.
        """
        link, timeout = self.link, self.settings.timeout
        assert isinstance(link, SerialLink)
        end, size = time.monotonic() + timeout, 0
        while (arrived := list(link.lines(0))) and time.monotonic() < end:
            for line in arrived:
                self._keep(self._emptied, line)
                size += len(line) + 1
        self._is_within_a_line |= size > _SMALLEST_BUFFER_BYTES
        self._emptied = now = self._now()
        for earliest, line in list(reversed(self._lines)):
            if now[0] - earliest[0] <= timeout and now[1] - earliest[1] <= timeout:
                yield line
        if self._is_within_a_line and (rest := next(link.lines(), None)) is not None:
            self._keep(now, rest)
        if not self._is_within_a_line:
            yield from (line for line in link.lines() if self._keep(now, line))

    def _keep(self, earliest: tuple[float, float], line: str) -> bool:
        """The first line after opening may lack its start, and `23.4` would read as `3.4`."""
        is_whole, self._is_within_a_line = not self._is_within_a_line, False
        if is_whole and line:
            self._lines.append((earliest, line))
        return is_whole and bool(line)

    def _now(self) -> tuple[float, float]:
        return time.monotonic(), self.context.clock.now()

    def _report(self, device: str, event: WireEvent, data: bytes) -> None:
        self.context.wire(self.context.name or "sensors", event, data)


class TextLink:
    """One driver's share of the connection to its address.

    A serial port opens only once, and many instruments take a single client. So the drivers of one
    address use one connection, with the settings of the first to open it. After a failure it is
    made afresh, since a reply that is still to come would answer the next query.

    Args:
        listens: Whether the instrument prints its lines unasked.
    """

    _connections: ClassVar[dict[str, _Connection]] = {}

    def __init__(self, settings: TextLinkSettings, context: Context, *, listens: bool) -> None:
        self.where = settings.address or settings.port or ""
        self._settings, self._context, self._listens = settings, context, listens
        self._shared: _Connection | None = None

    def open(self) -> None:
        self.close()
        if self.where not in self._connections:
            new = _Connection(self._settings, self._context, self._listens)
            self._connections[self.where] = new
        self._shared = self._connections[self.where]
        self._shared.users += 1
        if self._shared.is_open:  # A replay of this driver alone would connect here.
            self._context.wire(self._context.name or "sensors", "open", self.where.encode())
        with self._in_use():
            pass

    def close(self) -> None:
        shared, self._shared = self._shared, None
        if shared:
            shared.users -= 1
            if not shared.users:
                del self._connections[self.where]
                shared.context = self._context
                shared.close()

    def start_afresh(self) -> None:
        """Connect again, unless this is a serial port, whose instrument that could restart."""
        if self._shared and self._shared.is_on_a_network:
            self._shared.is_open = False
        with self._in_use():
            pass

    def write(self, command: str) -> None:
        with self._in_use() as shared:
            shared.write(command)

    def query(self, command: str, is_the_answer: Callable[[str], bool] = bool) -> str:
        """Other lines may have come unasked. The first is returned only if no answer follows."""
        with self._in_use() as shared:
            return shared.query(command, is_the_answer)

    def fresh_lines(self) -> Iterator[str]:
        with self._in_use() as shared:
            if not isinstance(shared.link, SerialLink):
                raise LinkLost(f"Others ask the instrument at {self.where}, so give a `query`.")
            yield from shared.fresh_lines()

    def bad_reply(self, command: str, reply: str, why: str) -> LinkLost:
        """The error for a senseless reply. The next one could belong to another query."""
        if self._shared and self._shared.is_on_a_network:
            self._shared.close()
        return LinkLost(
            f"The instrument at {self.where} answered `{command}` with {reply[:60]!a}, {why}."
        )

    @contextmanager
    def _in_use(self) -> Iterator[_Connection]:
        shared = self._shared
        if shared is None:
            raise LinkLost(f"The link to the instrument at {self.where} is closed.")
        shared.context = self._context
        try:
            if not shared.is_open:
                shared.open()
            yield shared
        except (LinkLost, KeyboardInterrupt):
            shared.close()
            raise
