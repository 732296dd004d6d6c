"""A serial port that never hangs, and reports its traffic for transcripts. Plug-ins may use it."""

import math
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial

import serial
from serial.tools import list_ports
from serial.urlhandler import protocol_socket

from labrig.instruments import Context, LinkLost, Refused

_SLICE_S = 0.02  # changing a port's timeout reconfigures it, so reads come in fixed slices
_LONGEST_LINE = 4096  # bytes; more without a line feed is noise, and is handed over as it is


class SerialLink:
    r"""A driver's serial port. Every wait has a timeout, and every failure raises `LinkLost`.

    Building it opens nothing. All that it sends and receives also goes to `context.wire`.

    Args:
        port: A port's name such as COM3, `usb:SERIAL`, or `socket://HOST:PORT`.
        context: The driver's context.
        timeout: The real seconds that a reply or a write may take.
        baud: The baud rate.
        rtscts: Use hardware flow control.
        xonxoff: Use software flow control.
        framing: The data bits, the parity and the stop bits, such as `7O1`.
        label: What error messages call the instrument.

    Example:
        link = SerialLink("COM3", context, timeout=5.0, baud=9600)
        link.open()
        link.write(b"ID?\n")
        reply = next(link.lines(), None)
        if reply is None:
            raise link.no_reply()
    """

    def __init__(
        self,
        port: str,
        context: Context,
        *,
        timeout: float,
        baud: int,
        rtscts: bool = False,
        xonxoff: bool = False,
        framing: str = "8N1",
        label: str = "stage",
    ) -> None:
        self.port = port
        self.timeout = timeout
        self._label = label
        self._report = partial(context.wire, context.name or "stage")
        self._baud, self._rtscts, self._xonxoff = baud, rtscts, xonxoff
        self._framing = int(framing[0]), framing[1], int(framing[2])
        self._serial: serial.SerialBase | None = None
        self._buffer = bytearray()
        self._last_sent = b""
        self._sent_at: float | None = None  # None once the watchdog has acted on that message
        self._silence_s = math.inf
        self._on_silence: Callable[[], None] = lambda: None

    @property
    def is_open(self) -> bool:
        return self._serial is not None

    def open(self) -> None:
        """Open the port for this process alone. A port that is open is closed first."""
        self.close()
        name = _usb_port(self.port[4:]) if self.port.startswith("usb:") else self.port
        remedy = "Check the cable and the bench's `port`, and that no other program has it open"
        with self._failing_as(f"does not open. {remedy}"):
            self._serial = (_Socket if name.startswith("socket://") else serial.Serial)(
                name,
                self._baud,
                *self._framing,
                timeout=_SLICE_S,
                write_timeout=self.timeout,
                rtscts=self._rtscts,
                xonxoff=self._xonxoff,
                exclusive=True,
            )
        self._report("open", self.port.encode())

    def close(self) -> None:
        """Close the port and drop any unread input. Harmless at any time."""
        port, self._serial = self._serial, None
        self._buffer.clear()
        if port is not None:
            with suppress(Exception):
                port.close()
            self._report("close", b"")

    def write(self, data: bytes) -> None:
        """Send `data` as it is, so it must include any line ending."""
        port = self._open_port()
        self._last_sent, self._sent_at = data, time.monotonic()
        self._report("sent", data)
        with self._failing_as(f"failed while sending {data!r}"):
            port.write(data)

    def read(self, size: int) -> bytes:
        """Read exactly `size` bytes. Raises `LinkLost` if they do not come within the timeout."""
        if not self._wait(lambda: len(self._buffer) >= size, self.timeout):
            raise self.no_reply()
        return self._take(size)

    def lines(self, timeout: float | None = None) -> Iterator[str]:
        """Yield the lines that arrive, as stripped ASCII, until the time is up.

        Args:
            timeout: Real seconds for all lines together, so that an instrument that keeps talking
                cannot prolong the wait. By default the link's; 0 gives only what has arrived.

        Example:
            for line in link.lines():
                if line == "ok":
                    return
            raise link.no_reply()
        """
        end = time.monotonic() + (self.timeout if timeout is None else timeout)
        self._fill(wait=False)
        while self._wait(self._has_line, end - time.monotonic()):
            size = self._buffer.find(b"\n") + 1 or _LONGEST_LINE
            yield self._take(size).decode("ascii", "replace").strip()

    def has_input(self) -> bool:
        """Whether any byte has arrived and is still unread. It does not wait."""
        self._fill(wait=False)
        return bool(self._buffer)

    def discard_input(self) -> None:
        """Forget what has arrived, such as the answer to an interrupted question."""
        self._fill(wait=False)
        self._buffer.clear()

    @contextmanager
    def watchdog(self, seconds: float, action: Callable[[], None]) -> Iterator[None]:
        """Within this block, act as soon as a reply is late or the link is lost.

        Args:
            seconds: The real time after a write at which its reply counts as late.
            action: Is called at most once for each message sent. It may write but not read, since
                the wait for the reply goes on.

        Example:
            with link.watchdog(0.3, brake):
                poll_until_arrival()
        """
        self._silence_s, self._on_silence = seconds, action
        try:
            yield
        except LinkLost:
            if self._sent_at is not None:
                with suppress(LinkLost):
                    action()
            raise
        finally:
            self._silence_s = math.inf

    def no_reply(self) -> LinkLost:
        """The error to raise for a reply that did not come. Any fragment of it is dropped."""
        fragment = self._take(len(self._buffer))
        got = f"only {fragment[:80]!r} in reply" if fragment else "no reply"
        return LinkLost(
            f"The {self._label} on {self.port} gave {got} to {self._last_sent!r} in time. "
            "Check its power, its cable and the bench's `driver` and `baud`."
        )

    def bad_reply(self, reply: str | bytes) -> LinkLost:
        """The error to raise for a `reply` that makes no sense. It quotes the last command."""
        return LinkLost(
            f"The {self._label} on {self.port} answered {self._last_sent!r} with {reply[:80]!a}. "
            "Check its cable and the bench's `driver` and `baud`."
        )

    def _has_line(self) -> bool:
        return b"\n" in self._buffer or len(self._buffer) >= _LONGEST_LINE

    def _take(self, size: int) -> bytes:
        data = bytes(self._buffer[:size])
        del self._buffer[:size]
        return data

    def _wait(self, enough: Callable[[], bool], timeout: float) -> bool:
        end = time.monotonic() + timeout
        while not enough() and time.monotonic() < end:
            self._fill(wait=True)
            is_late = self._sent_at and self._sent_at + self._silence_s < min(time.monotonic(), end)
            if is_late and not enough():
                unanswered = self._last_sent
                try:
                    self._on_silence()
                finally:
                    self._last_sent, self._sent_at = unanswered, None
        return enough()

    def _fill(self, *, wait: bool) -> None:
        port = self._open_port()
        with self._failing_as(f"failed after {self._last_sent!r}"):
            data = port.read(1) if wait else b""
            if waiting := port.in_waiting:  # type: ignore[attr-defined]
                data += port.read(waiting)
        if data:
            self._buffer += data
            self._report("received", data)

    def _open_port(self) -> serial.SerialBase:
        if self._serial is None:
            raise LinkLost(f"The {self._label}'s port {self.port} is not open.")
        return self._serial

    @contextmanager
    def _failing_as(self, what: str) -> Iterator[None]:
        # pyserial also lets out ValueError and termios.error, which is no OSError.
        try:
            yield
        except Exception as error:
            raise LinkLost(f"The {self._label}'s port {self.port} {what} ({error}).") from error


class _Socket(protocol_socket.Serial):
    """pyserial's socket port, without its delays: Nagle, bytewise reads and a pause to close."""

    _socket: socket.socket

    def open(self) -> None:
        super().open()
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    @property
    def in_waiting(self) -> int:
        try:
            return len(self._socket.recv(_LONGEST_LINE, socket.MSG_PEEK))
        except BlockingIOError:
            return 0

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self._socket.close()


def _usb_port(serial_number: str) -> str:
    """The name of the port with this serial number, which may change when it is replugged."""
    try:
        ports = {port.device: port.serial_number for port in list_ports.comports()}
    except (OSError, TypeError, ValueError) as error:  # an adapter went while it was being read
        raise LinkLost(f"The serial ports cannot be listed ({error}). Check the cable.") from error
    # Windows adds the letter of the channel to the serial number of an FTDI chip.
    wanted = (serial_number.upper(), f"{serial_number.upper()}A")
    found = sorted(name for name, number in ports.items() if number and number.upper() in wanted)
    if len(found) > 1:
        raise Refused(
            f"The ports {', '.join(found)} share the USB serial number {serial_number}. "
            "Name one of them in the bench's `port`."
        )
    if not found:
        present = ", ".join(f"usb:{number} ({name})" for name, number in ports.items() if number)
        raise LinkLost(
            f"No port has the USB serial number {serial_number}. "
            f"Check the cable and the bench's `port`. Present: {present or 'none'}."
        )
    return found[0]
