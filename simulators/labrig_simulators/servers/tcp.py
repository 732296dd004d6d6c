"""A threaded TCP server on loopback, and nowhere else."""

import select
import socket
import socketserver
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Self


class LoopbackServer:
    """Calls `serve(connection)` in a thread of its own for each client, until closed."""

    def __init__(self, serve: Callable[[socket.socket], None]) -> None:
        self._serve = serve
        self._connections: set[socket.socket] = set()
        self._server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), self._handle)  # type: ignore[arg-type]
        self._server.daemon_threads = True
        self._server.timeout = 0
        self.port: int = self._server.server_address[1]
        self._closer, self._closed = socket.socketpair()
        self._accepting = threading.Thread(target=self._accept, daemon=True)
        self._accepting.start()

    def _accept(self) -> None:
        """Like `serve_forever`, but it does not poll, and so ends as soon as it is told to."""
        with self._closed:
            while self._closed not in select.select([self._closed, self._server.socket], [], [])[0]:
                self._server.handle_request()

    def _handle(self, connection: socket.socket, *_: object) -> None:
        self._connections.add(connection)
        try:
            with suppress(OSError, EOFError):
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._serve(connection)
        finally:
            self._connections.discard(connection)

    def drop_clients(self) -> None:
        """Cut every connection, as a pulled cable or a reboot does."""
        for connection in list(self._connections):
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        self._closer.close()
        self._accepting.join()
        self.drop_clients()
        self._server.server_close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
