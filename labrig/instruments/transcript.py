"""A text record of what drivers were asked, and of the bytes that they exchanged.

Each line is `TIME DEVICE KIND TEXT`. `labrig.testing.replay` reads them back.
"""

import json
import platform
import re
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass, replace
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from labrig.instruments import errors
from labrig.instruments.clock import Clock
from labrig.instruments.context import Context, WireEvent
from labrig.instruments.kinds import kind_of_settings
from labrig.instruments.privacy import Privacy
from labrig.instruments.registry import make_driver
from labrig.instruments.settings import InstrumentSettings

HEADING = "# labrig transcript 1"
GAP = "# The middle is left out here, to keep the file small."
_LINE_KINDS = {"open": "open", "sent": ">", "received": "<", "close": "close"}
_TEXT = re.compile(rb"[ -~\r\n]*")


class Transcript:
    """Records drivers' calls and traffic in a text file, without host names or secrets.

    Recording must never stop a run, so it raises nothing: after a failure it sets `trouble` and
    records no more. It appends only to a file that is empty or is a transcript.

    Args:
        path: The file.
        most_bytes: Beyond this size it keeps only the beginning, which can be replayed, and the
            latest traffic.

    Example:
        with closing(Transcript(Path("wire.txt"))) as transcript:
            vna = transcript.driver(bench.vna, context)
    """

    def __init__(self, path: Path, most_bytes: int = 8_000_000) -> None:
        self.path = path
        self.trouble = ""
        """Why nothing more is being recorded, if that is so."""
        self._most_bytes = most_bytes
        self._privacy = Privacy()
        self._clocks: dict[str, Clock] = {}
        self._partial_replies: dict[str, bytes] = {}
        self._file: BinaryIO | None = None
        self._writing = threading.Lock()  # a heater is watched from a thread of its own
        try:
            self._begin()
        except OSError as error:
            self._stop_recording(error)

    def driver(self, settings: InstrumentSettings, context: Context) -> Any:
        """The driver for these settings, with its calls, their outcomes and its wire recorded."""
        device = context.name or kind_of_settings(settings).key
        self._clocks[device] = context.clock
        self.add(device, "driver", json.dumps(self._privacy.settings(settings)))

        def wire(_link_name: str, event: WireEvent, data: bytes) -> None:
            self(device, event, data)  # a link does not know which instrument it serves

        return _RecordedDriver(make_driver(settings, replace(context, wire=wire)), device, self)

    def __call__(self, device: str, event: WireEvent, data: bytes) -> None:
        if event == "received":
            # A serial reply comes in pieces, and a secret in it can be found only in the whole.
            self._partial_replies[device] = self._partial_replies.get(device, b"") + data
        else:
            self.add(device, _LINE_KINDS[event], self._escaped(data) if event == "sent" else "")

    def add(self, device: str, kind: str, text: str) -> None:
        """Write one line, after any reply that this instrument has sent since its last line."""
        reply = self._partial_replies.pop(device, b"")
        pieces = reply.split(b"\n") if _TEXT.fullmatch(reply) else [reply]
        pieces = [piece + b"\n" for piece in pieces[:-1]] + pieces[-1:]
        entries = [("<", self._escaped(piece)) for piece in pieces if piece] + [(kind, text)]
        now = self._clocks[device].now() if device in self._clocks else time.time()
        stamp = datetime.fromtimestamp(now, UTC).isoformat(timespec="milliseconds")[:-6]
        self._write("".join(f"{stamp}Z {device} {k} {t}".rstrip() + "\n" for k, t in entries))

    def note(self, text: str) -> None:
        """Write a remark for whoever reads the file. A replay ignores it."""
        self._write("".join(f"# {line}\n" for line in self.redact(text).splitlines()))

    def redact(self, text: str) -> str:
        return self._privacy.message(text)

    def close(self) -> None:
        for device in list(self._partial_replies):
            self.add(device, "close", "")
        file, self._file = self._file, None
        if file:
            with suppress(OSError):
                file.close()

    def _escaped(self, data: bytes) -> str:
        text = self._privacy.traffic(data).decode("latin-1").encode("unicode_escape").decode()
        return text[:-1] + r"\x20" if text.endswith(" ") else text

    def _begin(self) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._file = self.path.open("a+b")
        self._file.seek(0)
        if (start := self._file.read(len(HEADING))) not in (b"", HEADING.encode()):
            raise OSError("it holds something other than a transcript")
        software = f"labrig {version('labrig')}, Python {platform.python_version()}"
        self._write(f"{'' if start else HEADING}\n# {software}, {platform.system()}\n")

    def _write(self, text: str) -> None:
        if (file := self._file) is None:
            return
        try:
            with self._writing:
                file.write(text.encode("utf-8", "replace"))
                file.flush()
                if file.tell() > self._most_bytes:
                    self._drop_the_middle(file)
        except OSError as error:
            self._stop_recording(error)

    def _drop_the_middle(self, file: BinaryIO) -> None:
        file.seek(0)
        whole = file.read()
        head = whole[: self._most_bytes // 2].rpartition(b"\n")[0]
        tail = whole[-self._most_bytes // 4 :].partition(b"\n")[2]
        file.truncate(len(head.partition(f"\n{GAP}".encode())[0]) + 1)
        file.seek(0, 2)
        file.write(f"{GAP}\n".encode() + tail)
        file.flush()

    def _stop_recording(self, error: OSError) -> None:
        self.trouble = f"The transcript {self.path} cannot be written: {error.strerror or error}."
        self.close()


class _RecordedDriver:
    """Wraps a driver of any kind, and records each call with its result or error."""

    def __init__(self, driver: object, device: str, transcript: Transcript) -> None:
        self._driver = driver
        self._device = device
        self._transcript = transcript

    def __getattr__(self, name: str) -> Any:
        method, add = getattr(self._driver, name), self._transcript.add
        if not callable(method):
            return method

        def call(*args: Any, **keywords: Any) -> Any:
            add(self._device, "call", f"{name} {json.dumps([to_json(args), to_json(keywords)])}")
            try:
                result = method(*args, **keywords)
            except BaseException as error:
                if _link_was_cut(error):
                    add(self._device, "cut", "")
                message = self._transcript.redact(" ".join(str(error).split()))
                add(self._device, "raises", f"{error_name(error)} {message}")
                raise
            add(self._device, "gives", json.dumps(to_json(result)))
            for warning in getattr(result, "warnings", ()):
                self._transcript.note(warning)
            return result

        return call


def _link_was_cut(error: BaseException) -> bool:
    """Whether the system reported the link as gone. On the wire that looks like mere silence."""
    cause = error.__cause__
    is_failure = isinstance(cause, OSError) and not isinstance(cause, TimeoutError)
    return is_failure and isinstance(error, errors.LinkLost)


def error_name(error: BaseException) -> str:
    """The name of the public error class that `error` belongs to, even if a driver derived it."""
    public = (kind for kind in type(error).__mro__ if kind.__module__ == errors.__name__)
    return next(public, type(error)).__name__


def to_json(value: Any) -> Any:
    """A call's argument or result as JSON values.

    Arrays become a checksum. Warnings become a count, so that rewording them breaks no replay.
    """
    if is_dataclass(value):
        found = {field.name: getattr(value, field.name) for field in fields(value)}
        return {key: len(v) if key == "warnings" else to_json(v) for key, v in found.items()}
    if isinstance(value, np.ndarray):
        checksum = (value.ravel() * np.exp(1j * np.arange(1, value.size + 1))).sum()
        return f"array {value.shape}, checksum {checksum:.6g}"
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Mapping):
        return {str(key): to_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_json(item) for item in value]
    return value if value is None or isinstance(value, str | int | float) else repr(value)
