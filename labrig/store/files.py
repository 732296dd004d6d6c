"""Writes that survive a kill or a power cut at any instant."""

import os
import re
import sys
import time
from contextlib import suppress
from pathlib import Path

TEMPORARY = ".tmp"
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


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


def safe_name(text: str) -> str:
    """A user's text as one file name that is valid on every system."""
    name = re.sub(r"[^\w.-]+", "-", text)[:60].strip(".-") or "unnamed"
    return f"_{name}" if _RESERVED.fullmatch(name) else name
