"""Writes that survive a kill or a power cut at any instant, and the locks of their writers."""

import os
import re
import shlex
import shutil
import sys
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO, TypeVar

from filelock import FileLock, Timeout

from labrig.errors import Problem, bad_input, file_problem, is_held

T = TypeVar("T")

TEMPORARY = ".tmp"
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)
_PLAIN_ON_WINDOWS = re.compile(r"[\w:\\/.-]+")
_EXPANDED_BY_POWERSHELL = re.compile(r"\$[\w{($?^:]|[`“”„]")

# On Windows a virus scanner, an indexer or a backup holds a file for well under a second. A run has
# hundreds of files to read, so each gets less time.
_PAUSES_S, _READ_PAUSES_S = (0.01, 0.05, 0.2, 0.5, 1.0), (0.01, 0.05, 0.2)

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
    except BaseException as error:
        with suppress(OSError):
            temporary.unlink()
        if isinstance(error, OSError) and error.errno:  # the user knows nothing of the temporary
            raise OSError(error.errno, error.strerror, str(path)) from error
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
    """Rename, waiting for a program that has either file open for a moment."""
    _patiently(lambda: source.replace(target), _PAUSES_S)


def open_to_read(path: Path) -> BinaryIO:
    """Open a file, waiting for a program that keeps it to itself for a moment."""
    return _patiently(lambda: path.open("rb"), _READ_PAUSES_S, only_if_held=True)


def held_files(paths: Iterable[Path]) -> list[Problem]:
    """A problem for each of these files that another program keeps from being replaced."""
    problems = []
    for path in paths:
        try:
            _patiently(partial(path.open, "r+b"), _PAUSES_S, only_if_held=True).close()
        except OSError as error:
            problems += [file_problem(error)] if is_held(error) else []
    return problems


def discard(path: Path) -> None:
    """Delete a file that does no harm if it stays, as it must while another program has it open."""
    with suppress(OSError):
        _patiently(lambda: path.unlink(missing_ok=True), _PAUSES_S, only_if_held=True)


def _patiently(
    attempt: Callable[[], T], pauses_s: Sequence[float], only_if_held: bool = False
) -> T:
    for pause_s in pauses_s:
        try:
            return attempt()
        except PermissionError as error:
            if only_if_held and not is_held(error):
                raise
        time.sleep(pause_s)
    return attempt()


@contextmanager
def scratch_folder(parent: Path, prefix: str) -> Iterator[Path]:
    """A new folder in `parent`, which is deleted afterwards, for files that will be moved out.

    `tempfile` makes folders that admit only their owner. On Windows a file takes that with it when
    it moves, and colleagues could not read it. This folder inherits the rights of `parent`.
    """
    folder = parent / f"{prefix}{uuid.uuid4().hex[:8]}"
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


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
    if sys.platform != "win32":
        return shlex.quote(text)
    return quoted_for_windows(text, in_cmd="PROMPT" in os.environ)  # only `cmd` sets that


def quoted_for_windows(text: str, *, in_cmd: bool) -> str:
    """One argument that `cmd` and PowerShell both pass on as it is.

    Within double quotes `cmd` still expands `%NAME%`, and PowerShell `$name` and the backtick. No
    spelling of those suits both, so then `in_cmd` decides.
    """
    if _PLAIN_ON_WINDOWS.fullmatch(text):
        return text
    if not in_cmd and _EXPANDED_BY_POWERSHELL.search(text):
        return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", text) + "'"
    pieces = text.split("%") if in_cmd and text.count("%") > 1 else [text]
    # A backslash before the closing quote would escape it.
    return "^%".join('"' + re.sub(r"\\+$", r"\g<0>\g<0>", piece) + '"' for piece in pieces)


def safe_name(text: str) -> str:
    """A user's text as one file name that is valid on every system."""
    name = re.sub(r"[^\w.-]+", "-", text)[:60].strip(".-") or "unnamed"
    return f"_{name}" if _RESERVED.fullmatch(name) else name
