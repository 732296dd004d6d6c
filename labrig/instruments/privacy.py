"""Keeps a lab's host names and passwords out of a transcript, and passwords out of errors."""

import re
from collections.abc import Callable
from typing import Any

from pydantic import BaseModel, SecretStr

_HIDDEN = "<hidden>"
_SECRET_KEY = re.compile(r"pass(word|phrase)|secret|token|(^|_)(key|user(name)?|host(name)?|url)$")
_HOST = re.compile(r"(?:TCPIP\d*::|://(?:([^/]*)@)?)(\[.*?\]|[^:,/]+)", re.IGNORECASE)
# Networked controllers tell of their network unasked: FluidNC in `$I`, grblHAL in `$$` too.
_NETWORK = re.compile(
    rb"((?:\b(?:SSID|IP|MAC|Hostname|Password)[=:]|\$(?:7[1-9]|3[0-3]\d|53\d)=|"
    rb"\[MSG:(?:INFO: ?)?(?:Connecting to|Connected -|Start mDNS|AP SSID|AP IP)))[^\]\r\n]*",
    re.IGNORECASE,
)


def passwords(settings: BaseModel) -> list[str]:
    return [value.get_secret_value() for _, value in settings if isinstance(value, SecretStr)]


def discreet(method: Callable[..., Any], secrets: list[str]) -> Callable[..., Any]:
    """`method`, without these in its errors, which quote the command that failed."""

    def hidden(text: Any) -> Any:
        for secret in filter(None, secrets if isinstance(text, str) else ()):
            text = text.replace(secret, _HIDDEN)
        return text

    def call(*arguments: Any, **options: Any) -> Any:
        try:
            return method(*arguments, **options)
        except Exception as error:
            error.args = tuple(map(hidden, error.args))
            raise

    return call


class Privacy:
    """Learns from drivers' settings what must be hidden."""

    def __init__(self) -> None:
        self._hosts: set[str] = set()
        self._secrets: set[str] = set()

    def settings(self, settings: BaseModel) -> dict[str, Any]:
        """The settings as JSON, fit to show."""
        shown = settings.model_dump(mode="json")
        for key, value in settings:
            is_secret = isinstance(value, SecretStr) or _SECRET_KEY.search(key)
            text = value.get_secret_value() if isinstance(value, SecretStr) else value
            if not (text and isinstance(text, str)):
                continue
            if is_secret:
                self._secrets.add(text)
                shown[key] = _HIDDEN
            elif found := _HOST.findall(text):
                for login, host in found:
                    # Libraries repeat a host in their errors in lower case, or without brackets.
                    self._hosts.update(filter(None, (login, host, host.lower().strip("[]"))))
                shown[key] = self.message(text)
        return shown

    def message(self, text: str) -> str:
        for secret in sorted(self._secrets | self._hosts, key=len, reverse=True):
            text = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", _HIDDEN, text)
        return text

    def traffic(self, data: bytes) -> bytes:
        """A block of data is left alone, since its length is announced."""
        if re.match(rb"#\d", data):
            return data
        for secret in self._secrets:
            data = data.replace(secret.encode(), _HIDDEN.encode())
        return _NETWORK.sub(rb"\1" + _HIDDEN.encode(), data)
