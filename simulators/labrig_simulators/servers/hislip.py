"""HiSLIP. A client makes two connections to one port, and both are served alike."""

import socket
import struct
from itertools import count

from labrig_simulators.servers.messages import Conversation, Device, receive

ADDRESS = "TCPIP::127.0.0.1::hislip0,{port}::INSTR"

_HEADER = struct.Struct(">2sBBIQ")
_ERROR, _DATA, _DATA_END, _CLEAR_COMPLETE = 3, 6, 7, 8
_UNKNOWN_TYPE = 1
_FIRST_ID = 0xFFFF_FF00
_LARGEST_MESSAGE = 1 << 16
# The answer to each message of the protocol itself: its type, parameter and payload.
_ANSWERS = {
    0: (1, 0x0100_0001, b""),  # Initialize: version 1.0, session 1
    17: (18, int.from_bytes(b"LR"), b""),  # AsyncInitialize
    15: (16, 0, _LARGEST_MESSAGE.to_bytes(8)),  # AsyncMaxMsgSize
    19: (23, 0, b""),  # AsyncDeviceClear
    _CLEAR_COMPLETE: (9, 0, b""),
}


def serve(device: Device, connection: socket.socket) -> None:
    conversation, message = Conversation(device), b""
    own_ids = count(_FIRST_ID, 2)
    while True:
        prologue, kind, _, message_id, length = _HEADER.unpack(receive(connection, _HEADER.size))
        if prologue != b"HS":
            return
        payload = receive(connection, length)
        if kind == _DATA:
            message += payload
        elif kind == _DATA_END:
            for asked_by, reply in conversation.say(message + payload, message_id):
                reply_id = next(own_ids) % 2**32 if device.prefers_overlap else asked_by
                for piece, last in reply.pieces(_LARGEST_MESSAGE - _HEADER.size):
                    _send(connection, _DATA_END if last else _DATA, reply_id, piece)
            message = b""
        elif kind in _ANSWERS:
            if kind == _CLEAR_COMPLETE:
                conversation.clear()
                message = b""
            _send(connection, *_ANSWERS[kind], control=kind == 0 and device.prefers_overlap)
        else:
            _send(connection, _ERROR, 0, b"", control=_UNKNOWN_TYPE)


def _send(
    connection: socket.socket, kind: int, parameter: int, payload: bytes, control: int = 0
) -> None:
    connection.sendall(_HEADER.pack(b"HS", kind, control, parameter, len(payload)) + payload)
