"""Plays an instrument's side of a transcript to the real driver, over loopback."""

import socket
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing, suppress
from os import PathLike
from pathlib import Path
from typing import Any

from labrig.errors import bad_input
from labrig.instruments import Context, LinkLost, Refused
from labrig.instruments.context import WireEvent
from labrig.instruments.registry import driver_class
from labrig.instruments.transcript import error_name, to_json
from labrig.testing.operator import AbsentOperator
from labrig.testing.script import Exchange, RecordedCall, Script, read_scripts

_SPEED = 50.0  # shortens the waits that drivers scale by their clock
_SENDING_S = 0.05  # a reply that takes longer to send is left to finish while the driver reads
_CONNECTING_S = 5.0


def replay(path: str | PathLike[str], *, timeout: float = 1.0) -> int:
    """Repeat a transcript's calls on today's drivers. No recorded address is ever used.

    Args:
        path: A transcript, as `labrig doctor` or `--transcript` wrote it.
        timeout: The real seconds that each silence in the transcript costs.

    Returns:
        The number of calls that were repeated.

    Raises:
        AssertionError: With the line, where a driver sends, returns or raises anything else.
        InputError: If the file is no transcript, or holds no calls.

    Example:
        def test_the_slide_in_room_12():
            replay("labrig-doctor-20260302-091407.txt")
    """
    calls = 0
    for script in read_scripts(Path(path)):
        driver_type = driver_class(script.kind.key, script.driver)
        if getattr(driver_type.Settings, "manual", False):
            continue
        with closing(_Player(script, path)) as player:
            keys = player.address() | {"timeout": timeout}
            settings = driver_type.Settings.model_validate(script.settings | keys)
            if not getattr(settings, "can_be_replayed", True):
                continue
            context = Context(player, AbsentOperator(), player.hear)
            with closing(driver_type(settings, context)) as driver:
                for call in script.calls:
                    if call.method not in script.kind.methods:
                        line = call.exchanges[0].line
                        raise bad_input(f"drivers have no call {call.method!r}", "", path, line)
                    player.play(call, driver)
        calls += len(script.calls)
    if not calls:
        raise bad_input("this transcript holds no calls that can be replayed", file=path)
    return calls


class _ScriptMismatch(BaseException):
    """The driver did something else than was recorded. Its `except Exception` must miss this."""


class _RecordedInterrupt(KeyboardInterrupt):
    """The Ctrl-C in a transcript, as opposed to one that is pressed during the replay."""


class _Player:
    """Plays the instrument's side of one script, and fails where the driver departs from it.

    It is the driver's `Wire`, and sends each recorded reply once the driver has sent what came
    before it. It is also the driver's `Clock`, and gives the recorded time of the next exchange, so
    that the driver's deadlines pass where they did in the recording.
    """

    speed = _SPEED

    def __init__(self, script: Script, path: str | PathLike[str]) -> None:
        self._path = path
        self._is_serial = script.is_serial
        self._peer = _LoopbackPeer()
        self._hang_up_lines = _hang_up_lines(script)
        self._call: RecordedCall | None = None
        self._remaining: list[Exchange] = []
        self._line, self._time = 0, 0.0

    def address(self) -> dict[str, Any]:
        if self._is_serial:
            return {"port": f"socket://127.0.0.1:{self._peer.port}"}
        return {"address": f"TCPIP::127.0.0.1::{self._peer.port}::SOCKET", "visa_library": "@py"}

    def now(self) -> float:
        return max(self._remaining[0].time, self._time) if self._remaining else self._time

    def sleep(self, seconds: float) -> None:
        if not self._remaining:
            self._time += seconds

    def play(self, call: RecordedCall, driver: object) -> None:
        self._call, self._remaining = call, list(call.exchanges)
        gives, raises, detail = None, None, ""
        try:
            self._answer(self._remaining.pop(0))
            gives = to_json(getattr(driver, call.method)(*call.args, **call.keywords))
        except _ScriptMismatch as mismatch:
            raise self._failure(str(mismatch)) from None
        except _RecordedInterrupt:
            raises = call.raises
        except Exception as error:
            raises, detail = error_name(error), f" ({error})"
        finally:
            self._call = None
        outcome = f"raised {raises}{detail}" if raises else f"gave {gives}"
        if self._remaining:
            raise self._failure(
                f"`{call.method}` {outcome} before {_described(self._remaining[0])}"
            )
        if (gives, raises) != (call.gives, call.raises):
            recorded = f"raised {call.raises}" if call.raises else f"gave {call.gives}"
            raise self._failure(f"`{call.method}` {outcome}, but the recorded one {recorded}")

    def hear(self, device: str, event: WireEvent, data: bytes) -> None:
        if self._call is None or event not in ("open", "sent"):
            return
        did = Exchange(0, 0.0, "open") if event == "open" else Exchange(0, 0.0, ">", data)
        expected = self._remaining[0] if self._remaining else None
        if expected and (expected.kind, expected.sent) == (did.kind, did.sent):
            self._remaining.pop(0)
        elif expected or event == "sent":
            wanted = _described(expected) if expected else "nothing more"
            raise _ScriptMismatch(f"the driver was {_described(did)}, instead of {wanted}")
        if event == "open":
            # A serial link reports an opening once it is made, and a VISA link before that.
            self._peer.start_afresh(is_connected=self._is_serial)
            if not self._remaining and not (expected and expected.reply):
                self._fail_to_open(self._call)
        if expected is None:
            raise _ScriptMismatch("the driver opened its link once more")
        self._answer(expected)
        if event == "sent" and self._is_serial and not expected.reply and self._write_failed():
            raise LinkLost("The link is cut.")

    def close(self) -> None:
        self._peer.close()

    def _write_failed(self) -> bool:
        """Whether the last write failed in the recording. On a cut link, any write may be first."""
        assert self._call
        if self._remaining:
            return self._remaining[0].kind == "open"
        return self._call.link_was_cut

    def _fail_to_open(self, call: RecordedCall) -> None:
        """Raise the recorded error of a call that ended because its link did not open."""
        if call.raises in ("LinkLost", "Refused"):
            raise (LinkLost if call.raises == "LinkLost" else Refused)("The link does not open.")

    def _answer(self, exchange: Exchange) -> None:
        assert self._call
        self._line, self._time = exchange.line, exchange.time
        has_link = exchange.kind != "call" or self._peer.is_connected
        self._peer.send(
            exchange.reply, then_hang_up=has_link and exchange.line in self._hang_up_lines
        )
        if not self._remaining and self._call.raises == "KeyboardInterrupt":
            raise _RecordedInterrupt

    def _failure(self, what: str) -> AssertionError:
        line = self._remaining[0].line if self._remaining else self._line
        return AssertionError(f"{self._path}, line {line}: {what}.")


def _described(exchange: Exchange) -> str:
    return "opening the link" if exchange.kind == "open" else f"sending {exchange.sent!r}"


def _hang_up_lines(script: Script) -> set[int]:
    """The lines after which to hang up: the link was cut, or was lost and never used again."""
    found: set[int] = set()
    speaks_again = False
    for call in reversed(script.calls):
        if call.link_was_cut or (call.raises == "LinkLost" and not speaks_again):
            found.add(call.exchanges[-1].line)
        for exchange in reversed(call.exchanges):
            speaks_again = exchange.kind != "open" and (speaks_again or exchange.kind == ">")
    return found


class _LoopbackPeer:
    """The far end of the driver's link. A thread of its own sends, so long replies cannot jam."""

    def __init__(self) -> None:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(_CONNECTING_S)
        self.port: int = self._listener.getsockname()[1]
        self._connection: socket.socket | None = None
        self._sender = ThreadPoolExecutor(1)

    @property
    def is_connected(self) -> bool:
        return self._connection is not None

    def start_afresh(self, *, is_connected: bool) -> None:
        self._drop()
        if is_connected:
            self._accept()

    def send(self, data: bytes, *, then_hang_up: bool) -> None:
        if not data and not then_hang_up:
            return
        with suppress(OSError):
            connection = self._connection or self._accept()
            wait([self._sender.submit(_send, connection, data, then_hang_up)], _SENDING_S)

    def close(self) -> None:
        self._drop()
        self._listener.close()
        self._sender.shutdown()

    def _accept(self) -> socket.socket:
        self._connection, _ = self._listener.accept()
        self._connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return self._connection

    def _drop(self) -> None:
        if self._connection:
            with suppress(OSError):
                self._connection.shutdown(socket.SHUT_RDWR)
            self._connection.close()
        self._connection = None


def _send(connection: socket.socket, data: bytes, then_hang_up: bool) -> None:
    # What the driver wrote is known from its wire. It is read only to keep the way clear.
    connection.setblocking(False)
    with suppress(BlockingIOError):
        connection.recv(1 << 16)
    connection.setblocking(True)
    connection.sendall(data)
    if then_hang_up:
        connection.shutdown(socket.SHUT_WR)
