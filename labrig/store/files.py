"""Writes that survive a kill or a power cut at any instant, and the locks of their writers."""

import os
import re
import shlex
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from labrig.errors import bad_input

TEMPORARY = ".tmp"
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)

# A reader holds a lock for an instant to see that it is free. Another reader outwaits that, and a
# writer outwaits several readers.
_READER_WAIT_S, _WRITER_WAIT_S = 0.1, 1.0


def write_whole(path: Path, content: bytes | str) -> None:
    """Afterwards `path` holds all of `content`, on the disk; after a failure it is as it was."""
    temporary = path.with_name(path.name + TEMPORARY)
    try:
        with temporary.open("wb") as file:
            file.write(content.encode("utf-8") if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        replace(temporary, path)
    except BaseException:
        with suppress(OSError):
            temporary.unlink()
        raise
    _sync_folder(path.parent)


class OverwrittenFile:
    """A small JSON file that stays open and is overwritten in place, padded to `size` bytes.

    Writing it needs neither its path nor free space, and takes microseconds without `sync`.
    """

    def __init__(self, path: Path, text: str, size: int) -> None:
        self._size = size
        write_whole(path, self._padded(text))
        self._file = path.open("r+b", buffering=0)

    def write(self, text: str, *, sync: bool) -> None:
        self._file.seek(0)
        self._file.write(self._padded(text))
        if sync:
            os.fsync(self._file.fileno())

    def close(self) -> None:
        with suppress(OSError):
            self._file.close()

    def _padded(self, text: str) -> bytes:
        content = text.encode("utf-8")
        self._size = max(self._size, len(content))
        return content.ljust(self._size)


def replace(source: Path, target: Path) -> None:
    """Rename, waiting out the virus scanners and readers that hold files open on Windows."""
    for pause in (0.01, 0.05, 0.2, 0.5, 1.0):
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


def _sync_folder(folder: Path) -> None:
    """Make a rename last. Windows cannot open a folder, and some network shares refuse."""
    if sys.platform != "win32":
        with suppress(OSError):
            descriptor = os.open(folder, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)


def take_lock(path: Path, cause_if_taken: str) -> ExitStack:
    """Lock this file until the result is closed or the process dies. Raises `InputError`."""
    lock = FileLock(path, thread_local=False)
    try:
        lock.acquire(timeout=_WRITER_WAIT_S)
    except Timeout:
        raise bad_input(cause_if_taken, "Wait for it, or stop it first", path.parent) from None
    held = ExitStack()
    held.enter_context(suppress(OSError))  # the folder may be gone by then
    held.callback(lock.release)
    return held


def is_locked(path: Path) -> bool:
    """Whether a writer holds this lock, in this process or in another."""
    try:
        if path.exists():
            with FileLock(path, timeout=_READER_WAIT_S):
                return False
    except Timeout:
        return True
    except OSError:
        return False  # a read-only copy
    return False


def quoted(path: Path) -> str:
    """A path for a command that the user can paste anywhere."""
    text = str(path.resolve())
    return subprocess.list2cmdline([text]) if os.name == "nt" else shlex.quote(text)


def safe_name(text: str) -> str:
    """A user's text as one file name that is valid on every system."""
    name = re.sub(r"[^\w.-]+", "-", text)[:60].strip(".-") or "unnamed"
    return f"_{name}" if _RESERVED.fullmatch(name) else name
