"""The server of `labrig watch`. Its routes are fixed, and no request ever names a file."""

import ipaddress
import re
import socket
import socketserver
import sys
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any
from urllib.parse import urlsplit

from labrig.errors import bad_input
from labrig.report.live import LiveView
from labrig.report.templating import lookup_hash, render

_HTML = "text/html; charset=utf-8"
_REPORT_ROUTE = re.compile(r"(?:/([0-9]{1,6}))?/report\.html")  # with a number in a night
_SERIES_ROUTE = re.compile(r"(?:/series-[0-9]{1,6})?/comparison\.html")
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
    f"script-src 'self' '{lookup_hash()}'; connect-src 'self'; frame-ancestors 'none'; "
    "form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class LiveServer(socketserver.ThreadingTCPServer):
    """Serves a `LiveView`, read-only. Raises `InputError` if it cannot listen on the address.

    It is no `HTTPServer`, which asks DNS for its own name and so can hang on a lab's network.
    """

    daemon_threads = True
    allow_reuse_address = sys.platform != "win32"  # there it would share a port that is in use

    def __init__(self, view: LiveView, host: str, port: int) -> None:
        self.view = view
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            super().__init__((host, port), _LiveRequestHandler)
        except (OSError, TypeError) as error:
            raise bad_input(
                f"cannot listen on {host}, port {port} ({getattr(error, 'strerror', error)})",
                "Choose another --port, or a --host that is this computer's",
            ) from None
        self.address = ipaddress.ip_address(self.socket.getsockname()[0])
        self._names = {"localhost", host.lower()}
        if not self.address.is_loopback:
            computer = socket.gethostname().lower()
            self._names |= {computer, f"{computer}.local"}

    @property
    def url(self) -> str:
        host = f"[{self.address}]" if self.address.version == 6 else str(self.address)
        if self.address.is_unspecified:
            host = socket.gethostname()
        return f"http://{host}:{self.server_address[1]}/"

    def answers_to(self, host_header: str) -> bool:
        """Only to its own names: a web site could point its name here, and so read the page."""
        try:
            name = urlsplit(f"//{host_header}").hostname or ""
            if name in self._names:
                return True
            return ipaddress.ip_address(name).is_loopback or not self.address.is_loopback
        except ValueError:
            return False


class _LiveRequestHandler(BaseHTTPRequestHandler):
    server: LiveServer
    timeout = 20  # seconds, after which a silent connection no longer holds its thread

    def do_GET(self) -> None:
        if not self.server.answers_to(self.headers.get("Host", "")):
            self.send_error(HTTPStatus.FORBIDDEN, "Use the address that labrig watch printed")
            return
        content, kind = self._route(self.path.partition("?")[0])
        if content is None:
            self.send_error(HTTPStatus.NOT_FOUND)
            return
        self.send_response(HTTPStatus.OK)
        for name, value in {
            "Content-Type": kind,
            "Content-Length": len(content),
            **_HEADERS,
        }.items():
            self.send_header(name, str(value))
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(content)

    do_HEAD = do_GET

    def _route(self, path: str) -> tuple[bytes | None, str]:
        if path == "/":
            return self.server.view.page(), _HTML
        if path == "/live.js":
            return render("live.js"), "text/javascript; charset=utf-8"
        if match := _REPORT_ROUTE.fullmatch(path):
            return self.server.view.report(int(match[1]) if match[1] else None), _HTML
        if _SERIES_ROUTE.fullmatch(path):
            return self.server.view.series_page(path), _HTML
        return None, ""

    def handle(self) -> None:
        with suppress(ConnectionError):  # a tab that was closed
            super().handle()

    def version_string(self) -> str:
        return "labrig"

    def log_message(self, format: str, *args: Any) -> None:
        """A page that polls would fill the terminal."""
