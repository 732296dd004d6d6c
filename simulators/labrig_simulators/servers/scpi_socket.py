"""SCPI over a raw socket: lines in, replies out."""

import socket

from labrig_simulators.servers.messages import Conversation, Device

ADDRESS = "TCPIP::127.0.0.1::{port}::SOCKET"
_PACKET = 1460


def serve(device: Device, connection: socket.socket) -> None:
    conversation = Conversation(device)
    connection.sendall(device.greeting)
    with connection.makefile("rb") as lines:
        for line in lines:
            if not line.endswith(b"\n"):
                return
            for _, reply in conversation.say(line):
                for piece, _ in reply.pieces(_PACKET):
                    connection.sendall(piece)
