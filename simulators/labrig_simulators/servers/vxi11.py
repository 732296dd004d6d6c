"""The core channel of VXI-11, which is ONC RPC over TCP. The address skips the port mapper."""

import select
import socket
import struct
from collections import deque
from collections.abc import Iterator

from labrig_simulators.servers.messages import Conversation, Device, receive

ADDRESS = "TCPIP::127.0.0.1,{port}::inst0::INSTR"

_CREATE_LINK, _WRITE, _READ, _CLEAR, _DESTROY_LINK = 10, 11, 12, 15, 23
_NOT_SUPPORTED, _TIMED_OUT = 8, 15
_END_FLAG, _STOP_AT_CHARACTER = 0x08, 0x80
_SIZE_REACHED, _CHARACTER_SEEN, _END_SEEN = 1, 2, 4
_LAST_FRAGMENT = 1 << 31
_CALL_HEADER = 40
_LARGEST_MESSAGE = 1 << 20


def serve(device: Device, connection: socket.socket) -> None:
    link = _Link(device, connection)
    while True:
        link.answer_call()


def _words(*values: int) -> bytes:
    return struct.pack(f">{len(values)}I", *values)


class _Link:
    def __init__(self, device: Device, connection: socket.socket) -> None:
        self._connection = connection
        self._conversation = Conversation(device)
        self._message = b""
        self._replies: deque[Iterator[tuple[bytes, bool]]] = deque()
        self._piece, self._piece_is_last = b"", False

    def answer_call(self) -> None:
        call = self._record()
        xid, *_, procedure = struct.unpack_from(">6I", call)
        arguments = call[_CALL_HEADER:]
        if procedure == _CREATE_LINK:
            self._answer(xid, _words(0, 1, 0, _LARGEST_MESSAGE))
        elif procedure == _WRITE:
            self._write(xid, arguments)
        elif procedure == _READ:
            self._answer(xid, self._read(arguments))
        elif procedure in (_CLEAR, _DESTROY_LINK):
            self._conversation.clear()
            self._replies.clear()
            self._message = self._piece = b""
            self._answer(xid, _words(0))
        else:
            self._answer(xid, _words(_NOT_SUPPORTED, 0))

    def _record(self) -> bytes:
        record, mark = b"", 0
        while not mark & _LAST_FRAGMENT:
            (mark,) = struct.unpack(">I", receive(self._connection, 4))
            record += receive(self._connection, mark & ~_LAST_FRAGMENT)
        return record

    def _answer(self, xid: int, results: bytes) -> None:
        record = _words(xid, 1, 0, 0, 0, 0) + results
        self._connection.sendall(_words(_LAST_FRAGMENT | len(record)) + record)

    def _write(self, xid: int, arguments: bytes) -> None:
        *_, flags, length = struct.unpack_from(">5I", arguments)
        self._message += arguments[20 : 20 + length]
        self._answer(xid, _words(0, length))
        if flags & _END_FLAG:
            message, self._message = self._message, b""
            due = self._conversation.say(message)
            self._replies.extend(reply.pieces(_LARGEST_MESSAGE) for _, reply in due)

    def _read(self, arguments: bytes) -> bytes:
        _, size, timeout_ms, _, flags, character = struct.unpack_from(">6I", arguments)
        if not self._piece:
            if not self._replies:
                select.select([self._connection], [], [], timeout_ms / 1000)
                return _words(_TIMED_OUT, 0, 0)
            self._piece, self._piece_is_last = next(self._replies[0])
            if self._piece_is_last:
                self._replies.popleft()
        data = self._piece[:size]
        reason = _SIZE_REACHED if len(data) == size else 0
        if flags & _STOP_AT_CHARACTER and character in data:
            data, reason = data[: data.index(character) + 1], _CHARACTER_SEEN
        self._piece = self._piece[len(data) :]
        if self._piece_is_last and not self._piece:
            reason |= _END_SEEN
        return _words(0, reason, len(data)) + data + bytes(-len(data) % 4)
