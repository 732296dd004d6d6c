"""Keeps a lab's host names and passwords out of a transcript, and passwords out of errors."""

import re
from collections.abc import Callable, Mapping
from typing import Any
from urllib.parse import unquote

from pydantic import BaseModel, SecretStr

_HIDDEN = "<hidden>"
_SECRET_KEY = re.compile(r"pass(word|phrase)|secret|token|(^|_)(key|user(name)?|host(name)?|url)$")
_HOST = re.compile(r"(?:TCPIP\d*::|://(?:([^/]*)@)?)(\[.*?\]|[^:,/]+)", re.IGNORECASE)
_LOGIN = re.compile(r"(?<=://)[^/\s]*(?=@)")
_CREDENTIAL_NAME = re.compile(r"PASS|SECRET|TOKEN|KEY|CREDENTIAL|WEBHOOK|AUTH", re.IGNORECASE)
# Shorter pieces of an address, or values in the environment, are more likely common words.
_SHORTEST_SECRET = 4
# Networked controllers report their network's details: FluidNC in `$I`, grblHAL in `$$` too.
_NETWORK = re.compile(
    rb"((?:\b(?:SSID|IP|MAC|Hostname|Password)[=:]|\$(?:7[1-9]|3[0-3]\d|53\d)=|"
    rb"\[MSG:(?:INFO: ?)?(?:Connecting to|Connected -|Start mDNS|AP SSID|AP IP)))[^\]\r\n]*",
    re.IGNORECASE,
)


def passwords(settings: BaseModel) -> list[str]:
    """The values of all settings that have the type `SecretStr`."""
    return [value.get_secret_value() for _, value in settings if isinstance(value, SecretStr)]


def redact_secrets(method: Callable[..., Any], secrets: list[str]) -> Callable[..., Any]:
    """Wrap a driver's method so that its errors, which quote commands, do not show `secrets`."""

    def redact(text: Any) -> Any:
        for secret in filter(None, secrets if isinstance(text, str) else ()):
            text = text.replace(secret, _HIDDEN)
        return text

    def call(*arguments: Any, **options: Any) -> Any:
        try:
            return method(*arguments, **options)
        except Exception as error:
            error.args = tuple(map(redact, error.args))
            raise

    return call


class Privacy:
    """Collects the host names and secrets of a bench, and removes them from text and traffic.

    It can remove only what it has been shown, so call `settings`, `hide_address` and
    `hide_credentials` before `message` and `traffic`. It never forgets a secret.
    """

    def __init__(self) -> None:
        self._hosts: set[str] = set()
        self._secrets: set[str] = set()

    def settings(self, settings: BaseModel) -> dict[str, Any]:
        """Note the hosts and secrets in a driver's settings, and return them as redacted JSON."""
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

    def hide_address(self, address: str) -> None:
        """Hide a notification address, and each piece of it: any of them may be its token."""
        pieces = re.split(r"[/:@?&=#]", address.split("://")[-1])
        pieces += map(unquote, list(pieces))
        self._secrets.update(piece for piece in pieces if len(piece) >= _SHORTEST_SECRET)
        self._secrets.update(filter(None, [address]))

    def hide_credentials(self, environment: Mapping[str, str]) -> None:
        """Hide the values of the variables that are named like a password, a key or a token."""
        self._secrets.update(
            value
            for name, value in environment.items()
            if _CREDENTIAL_NAME.search(name) and len(value) >= _SHORTEST_SECRET
        )

    def message(self, text: str) -> str:
        """`text` without the secrets and hosts learnt so far, or the login of any address."""
        for secret in sorted(self._secrets | self._hosts, key=len, reverse=True):
            text = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", _HIDDEN, text)
        return _LOGIN.sub(_HIDDEN, text)

    def traffic(self, data: bytes) -> bytes:
        """Bytes from a link, without secrets or the network details that controllers report.

        A SCPI block of data is left alone, since changing it would falsify its announced length.
        """
        if re.match(rb"#\d", data):
            return data
        for secret in self._secrets:
            data = data.replace(secret.encode(), _HIDDEN.encode())
        return _NETWORK.sub(rb"\1" + _HIDDEN.encode(), data)
