"""What a link needs of pyvisa-py and cannot have through VISA. Other libraries are left alone."""

import socket
from functools import cache
from typing import Any


class _EofRaisingSocket(socket.socket):
    """Raises at the end of a stream, which pyvisa-py would take for silence until its timeout."""

    def recv(self, size: int, flags: int = 0, /) -> bytes:
        if data := super().recv(size, flags):
            return data
        raise ConnectionResetError("the connection was closed")


def patch_sockets(resource: Any) -> list[socket.socket]:
    """Make pyvisa-py's sockets notice a closed peer and send at once, and return them.

    It offers neither through VISA. Other libraries expose no sockets, and need no patch.
    """
    session = _session(resource)
    patched: list[socket.socket] = []
    for owner in (session, getattr(session, "interface", None)):
        for name, old in list(getattr(owner, "__dict__", {}).items()):
            if isinstance(old, socket.socket):
                timeout = old.gettimeout()
                new = _EofRaisingSocket(old.family, old.type, old.proto, old.detach())
                new.settimeout(timeout)
                setattr(owner, name, new)
                patched.append(new)
                new.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return patched


@cache
def keep_hislip_mode() -> None:
    """Have pyvisa-py keep the mode that a HiSLIP server prefers, which it only prints."""
    from pyvisa_py.protocols import hislip

    client: Any = hislip.Instrument
    initialize = client.initialize

    def initialize_and_keep(self: Any, *args: Any, **keywords: Any) -> Any:
        response = initialize(self, *args, **keywords)
        self.prefers_overlap, response.overlap = response.overlap, False
        return response

    client.initialize = initialize_and_keep


def prefers_overlap(resource: Any) -> bool:
    """Whether the resource is a HiSLIP server that prefers overlapped mode."""
    return bool(getattr(getattr(_session(resource), "interface", None), "prefers_overlap", False))


def _session(resource: Any) -> Any:
    return getattr(resource.visalib, "sessions", {}).get(resource.session)
