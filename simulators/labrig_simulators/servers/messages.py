"""What the socket, VXI-11 and HiSLIP servers share: a device that answers messages."""

import socket
import struct
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, Protocol

_TRICKLE_S = 0.05


@dataclass(frozen=True)
class Reply:
    data: bytes
    pace: Literal["prompt", "late", "trickle"] = "prompt"
    """A late reply is held back until the client, tired of waiting, sends its next message."""

    def pieces(self, size: int) -> Iterator[tuple[bytes, bool]]:
        """The data in pieces of at most `size` bytes, each with whether it is the last."""
        if self.pace == "trickle":
            size = 1
        for start in range(0, len(self.data), size):
            if self.pace == "trickle":
                time.sleep(_TRICKLE_S)
            yield self.data[start : start + size], start + size >= len(self.data)


class Device(Protocol):
    @property
    def greeting(self) -> bytes:
        """Sent unasked to a client of the raw socket."""

    @property
    def prefers_overlap(self) -> bool:
        """Whether it speaks HiSLIP in overlapped mode, where it numbers its replies itself."""

    def admits(self) -> bool:
        """Whether it takes a new client now."""

    def respond(self, message: bytes) -> Reply | None:
        """Act on one message. Raises `ConnectionError` to drop the client."""


class Conversation:
    """One client's messages to a device, with the replies that are due after each."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self._held: list[tuple[int, Reply]] = []

    def say(self, message: bytes, tag: int = 0) -> list[tuple[int, Reply]]:
        """Each reply comes with the tag of the message that asked for it."""
        due, self._held = self._held, []
        if reply := self._device.respond(message):
            (self._held if reply.pace == "late" else due).append((tag, reply))
        return due

    def clear(self) -> None:
        self._held.clear()


def turn_away(connection: socket.socket) -> None:
    """Reset a connection, as a computer does while nothing listens on its port."""
    no_lingering = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, no_lingering)
    connection.close()


def receive(connection: socket.socket, count: int) -> bytes:
    data = bytearray()
    while len(data) < count:
        if not (piece := connection.recv(min(count - len(data), 1 << 16))):
            raise EOFError
        data += piece
    return bytes(data)
