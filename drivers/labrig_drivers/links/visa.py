"""A link to a message-based instrument through pyvisa, which never hangs. Plug-ins may use it.

pyvisa works in a thread of its own while the caller waits with a deadline. So a trickling peer
cannot outlast a timeout, and Ctrl-C is heard on every system and with every VISA library.
"""

import re
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from labrig.instruments import Context, InstrumentError, LinkLost, Refused
from labrig_drivers.links._pyvisa_py import keep_hislip_mode, patch_sockets, prefers_overlap

if TYPE_CHECKING:
    from pyvisa.resources import MessageBasedResource

_T = TypeVar("_T")
_SLICE_S = 0.1  # the caller waits in slices, between which Windows delivers Ctrl-C
_CLOSING_S = 1.0  # for an orderly close, before the sockets are cut
_SHORT_REPLY = 1 << 14  # bytes; room for any reply that is no array
# Names on an instrument, which come in quotes, may have any letters. Their bytes pass unchanged.
_QUOTED = re.compile(r"""'[ -&(-\xff]*'|"[ !#-\xff]*\"""")


class VisaSettings(Protocol):
    """The settings that a `VisaLink` needs. `VnaSettings` has them, and describes them."""

    @property
    def address(self) -> str: ...

    @property
    def visa_library(self) -> str: ...

    @property
    def timeout(self) -> float: ...


class NoReply(LinkLost):
    """The time ran out. Instruments also answer a query that they refuse with silence."""


class VisaLink:
    """A driver's VISA connection. Every wait has a timeout, and failures raise `LinkLost`.

    Any failure closes the link, since a reply that is still to come would answer the next query.
    `context.wire` is told of each message and each whole reply, both ending in a line feed.

    Args:
        settings: Give the `address`, the `visa_library`, and the `timeout` in real seconds.
        context: The driver's context.
        label: What error messages call the instrument.

    Example:
        link = VisaLink(settings, context)
        link.open()
        link.write(":SENS1:SWE:POIN 201")
        points = int(link.query(":SENS1:SWE:POIN?"))
    """

    def __init__(self, settings: VisaSettings, context: Context, *, label: str = "VNA") -> None:
        self._settings = settings
        self._label = label
        self._report = partial(context.wire, context.name or "vna")
        self._session: _VisaSession | None = None

    def open(self) -> None:
        """Connect afresh. Raises `Refused` if the address or the VISA library cannot be used."""
        self.close()
        try:
            import pyvisa

            manager = pyvisa.ResourceManager(self._settings.visa_library)
        except (OSError, ValueError) as error:
            raise Refused(
                f"The VISA library {self._settings.visa_library!r} does not load: {error}. "
                "Correct the bench's `visa_library`, or leave it out to use pyvisa-py."
            ) from error
        self._session = session = _VisaSession(self._label)
        self._report("open", self._settings.address.encode())
        connect = partial(session.open, manager, self._settings.address, self._settings.timeout)
        self._attempt("connecting", connect, self._settings.timeout)
        if session.prefers_overlap:
            self._require_matching_replies()

    def _require_matching_replies(self) -> None:
        """In HiSLIP's overlapped mode, pyvisa-py drops every reply that follows a bare command."""
        try:
            self.write("*WAI")
            self.query("*IDN?")
        except NoReply as silence:
            host = self._settings.address.split("::")[1]
            raise Refused(
                f"The {self._label} at {self._settings.address} speaks HiSLIP in overlapped mode, "
                f"which pyvisa-py lacks. Use its socket address, TCPIP::{host}::5025::SOCKET."
            ) from silence

    def write(self, message: str) -> None:
        """Send a `message` that has no reply: one line of ASCII, without its line feed."""
        self._exchange(message, self._settings.timeout, None)

    def query(self, message: str, extra_s: float = 0.0) -> str:
        """Send a message, and return its reply as stripped text.

        Args:
            message: One line of ASCII, without its line feed.
            extra_s: Real seconds to wait on top of the timeout, as for the end of a sweep.

        Raises:
            NoReply: If the time runs out.
        """
        reply = self._exchange(message, self._settings.timeout + extra_s, _SHORT_REPLY)
        text = reply.decode("latin-1").strip()
        if not _is_plain(text):
            raise self.garbled(message, reply)
        return text

    def query_block(self, message: str, size: int, extra_s: float = 0.0) -> bytes:
        """Send a message, and return the payload of the IEEE 488.2 block that answers it.

        Args:
            message: One line of ASCII, without its line feed.
            size: The most bytes that the payload is expected to have.
            extra_s: Real seconds to wait on top of the timeout.

        Example:
            frequency = np.frombuffer(link.query_block(":SENS1:FREQ:DATA?", 8 * points), "<f8")
        """
        reply = self._exchange(message, self._settings.timeout + extra_s, size + _SHORT_REPLY)
        digits = int(reply[1:2]) if reply[:1] == b"#" and reply[1:2].isdigit() else 0
        if not reply[2 : 2 + digits].isdigit():
            raise self.garbled(message, reply)
        end = 2 + digits + int(reply[2 : 2 + digits])
        if len(reply) < end or reply[end:].strip():
            raise self.garbled(message, reply)
        return reply[2 + digits : end]

    def garbled(self, message: str, reply: str | bytes) -> LinkLost:
        """Close the link, and give the error to raise for a senseless `reply` to `message`."""
        self.close()
        return LinkLost(
            f"The {self._label} at {self._settings.address} answered `{message}` with "
            f"{reply[:60]!r:.64}, which is cut, garbled or meant for another query. "
            "If this goes on, check that no other program is using it."
        )

    def close(self) -> None:
        """Disconnect. Harmless at any time, even while a reply is awaited."""
        if session := self._session:
            session.close()
            self._session = None
            self._report("close", b"")

    def _exchange(self, message: str, seconds: float, reply_size: int | None) -> bytes:
        if not self._session:
            raise LinkLost(f"The link to the {self._label} at {self._settings.address} is closed.")
        if not _is_plain(message):
            raise Refused(
                f"{message!r} cannot be sent to a {self._label}. Use plain ASCII on one line."
            )
        data = f"{message}\n".encode("latin-1")
        self._report("sent", data)
        exchange = partial(self._session.exchange, data, seconds, reply_size)
        reply = self._attempt(f"`{message}`", exchange, seconds)
        if reply_size:
            self._report("received", reply if reply.endswith(b"\n") else reply + b"\n")
        return reply

    def _attempt(self, what: str, work: Callable[[], _T], seconds: float) -> _T:
        assert self._session
        where = f"The {self._label} at {self._settings.address}"
        remedy = (
            f"Check that the {self._label} is on, its cable, its remote interface and the "
            "bench's `address`."
        )
        try:
            return self._session.worker.run(work, seconds)
        except BaseException as error:
            self.close()
            if isinstance(error, InstrumentError) or not isinstance(error, Exception):
                raise
            if isinstance(error, TimeoutError) or _visa_status(error) == "VI_ERROR_TMO":
                silence = f"{where} gave no answer to {what} within {seconds:.3g} s. {remedy}"
                raise NoReply(silence) from error
            # pyvisa-py raises all kinds, down to a bare Exception.
            raise LinkLost(f"{where} failed on {what}: {error}. {remedy}") from error


def _is_plain(text: str) -> bool:
    unquoted = _QUOTED.sub("", text)
    return unquoted.isascii() and unquoted.isprintable()


def _visa_status(error: Exception) -> str:
    return getattr(error, "abbreviation", "")


class _Worker:
    """A thread that runs one job at a time, and that the caller can stop waiting for.

    `busy` stays true after a job that failed or timed out, since pyvisa may still be inside it.
    """

    def __init__(self) -> None:
        self.busy = False
        self._jobs: SimpleQueue[tuple[Callable[[], Any], SimpleQueue[Any]] | None] = SimpleQueue()
        threading.Thread(target=self._work, name="visa", daemon=True).start()

    def run(self, job: Callable[[], _T], seconds: float) -> _T:
        deadline = time.monotonic() + seconds
        outcomes: SimpleQueue[_T | Exception] = SimpleQueue()
        self.busy = True
        self._jobs.put((job, outcomes))
        while True:
            try:
                outcome = outcomes.get(timeout=min(_SLICE_S, seconds))
            except Empty:
                if time.monotonic() >= deadline:
                    raise TimeoutError from None
                continue
            if isinstance(outcome, Exception):
                raise outcome
            self.busy = False
            return outcome

    def dismiss(self, last_job: Callable[[], object] = lambda: None) -> None:
        self._jobs.put((last_job, SimpleQueue()))
        self._jobs.put(None)

    def _work(self) -> None:
        for job, outcomes in iter(self._jobs.get, None):
            try:
                outcomes.put(job())
            except Exception as error:
                outcomes.put(error)


class _VisaSession:
    """One pyvisa resource, from opening to closing. `open` and `exchange` run in its worker."""

    _resource: "MessageBasedResource"

    def __init__(self, label: str) -> None:
        self.worker = _Worker()
        self._label = label
        self._sockets: list[socket.socket] = []
        self._is_stream = False
        self._timeout_s = 0.0
        self.prefers_overlap = False

    def open(self, manager: Any, address: str, seconds: float) -> None:
        from pyvisa import VisaIOError

        if "hislip" in address.lower():
            keep_hislip_mode()
        try:
            self._resource = manager.open_resource(address, open_timeout=round(seconds * 1000))
        except (ValueError, VisaIOError) as error:
            if _visa_status(error) not in ("", "VI_ERROR_INV_RSRC_NAME"):
                raise
            raise Refused(
                f"The {self._label}'s address {address!r} cannot be used: {error} "
                "Write it like TCPIP::192.0.2.7::INSTR; GPIB and USB need `visa_library: '@ivi'`."
            ) from error
        self._sockets = patch_sockets(self._resource)
        self.prefers_overlap = prefers_overlap(self._resource)
        self._is_stream = address.upper().endswith("::SOCKET")
        if self._is_stream:
            self._resource.read_termination = "\n"
        elif "hislip" not in address.lower():
            # Sockets and HiSLIP start afresh with each connection; on a socket this may never end.
            with suppress(VisaIOError):
                self._resource.clear()

    def exchange(self, message: bytes, seconds: float, reply_size: int | None) -> bytes:
        if seconds != self._timeout_s:
            self._resource.timeout = min(seconds * 1000 + 1, 2**31)
            self._timeout_s = seconds
        self._resource.write_raw(message)
        if reply_size is None:
            return b""
        if self._is_stream:
            return self._read_from_stream()
        # In one piece: counted reads past the end of a HiSLIP message never return.
        return bytes(self._resource.read_raw(reply_size))

    def _read_from_stream(self) -> bytes:
        """A line, or a block by its announced length, whether or not a line feed follows it."""
        read = self._resource.read_bytes
        while (reply := read(1)) in (b"\r", b"\n"):
            pass
        if reply != b"#":
            return reply + self._resource.read_raw()
        digits = read(1)
        length = read(int(digits)) if digits.isdigit() else b""
        if not length.isdigit():
            return reply + digits + length
        self._resource.read_termination = None  # or each line feed in the data costs a read
        payload = read(int(length))
        self._resource.read_termination = "\n"
        return reply + digits + length + payload

    def close(self) -> None:
        """Close the resource in order if all is well. Cutting the sockets frees a stuck worker."""
        if not self.worker.busy:
            with suppress(Exception):
                self.worker.run(self._release, _CLOSING_S)
        for each in self._sockets:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
        self.worker.dismiss(self._release)

    def _release(self) -> None:
        if hasattr(self, "_resource"):
            self._resource.close()
