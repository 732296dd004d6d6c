"""Users' files, loose or zipped, found and read within limits. Nothing is unpacked to disk."""

import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path, PurePosixPath

from labrig.errors import InputError, Problem, bad_input, file_problem, is_held

MAX_FILE_BYTES = 100_000_000
MAX_ARCHIVE_BYTES = 4_000_000_000
MAX_ENTRIES = 200_000
MAX_COMPRESSION = 200
"""Measured numbers shrink to about a third. Only filler shrinks by this much."""
MAX_PROBLEMS = 10
"""One error lists no more, since a folder of bad files usually has a single cause."""

_SMALL_ARCHIVE_BYTES = 10_000_000
"""An archive that unpacks to less is harmless, however well it is compressed."""
_MAX_DEPTH = 2
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError)


@dataclass(frozen=True)
class FileEntry:
    """One file, on disk or in an archive."""

    name: str
    """For messages: its path, through its archive if it has one."""
    parts: tuple[str, ...]
    """The folders and archives that hold it, below the one that was given, then its own name."""
    read: Callable[[], bytes] = field(compare=False, repr=False)
    problem: Problem | None = None
    """Why an archive stands here in place of its files. It matters only if they are wanted."""

    @property
    def label(self) -> str:
        return "/".join(self.parts)

    @property
    def suffix(self) -> str:
        return split_suffix(self.parts[-1])[1]

    @property
    def stem(self) -> str:
        return split_suffix(self.parts[-1])[0]


def split_suffix(name: str) -> tuple[str, str]:
    """The stem and the lower-case suffix, looking past the `.txt` that Notepad appends."""
    match = re.fullmatch(r"(.+?)(\.[sw]\d+p|\.ts|\.csv)\.txt|(.+)(\.[a-z]\w*)", name, re.I)
    if not match:
        return name, ""
    return match[1] or match[3], (match[2] or match[4]).lower()


def file_entry(path: Path, parts: tuple[str, ...] = ()) -> FileEntry:
    return FileEntry(str(path), parts or (path.name,), partial(_read_file, path))


def find_entries(path: Path) -> list[FileEntry]:
    """List the file at `path`, or the files in that folder or zip, without reading their data.

    They are in the natural order of their names, with `m2` before `m10`. Folders are searched two
    levels deep, and hidden files are left out.

    Example:
        names = [entry.label for entry in find_entries(Path("sweeps.zip"))]
    """
    if not path.exists():
        raise bad_input("there is no such file or folder", "Check the path", path)
    finder = _Finder()
    found = finder.in_folder(path, ()) if path.is_dir() else finder.in_file(path, (path.name,))
    entries: list[FileEntry] = []
    for entry in found:
        entries.append(entry)
        if len(entries) > MAX_ENTRIES:
            raise bad_input(f"it holds more than {MAX_ENTRIES:,} files", "Give fewer", path)
    return sorted(entries, key=lambda entry: _natural_order(entry.label))


def _natural_order(name: str) -> list[str]:
    return [piece.zfill(20) for piece in re.split(r"(\d+)", name.lower())]


def _is_hidden(name: str) -> bool:
    """Left by an operating system or an open spreadsheet, and never data."""
    return (name.startswith((".", "~$")) and name != "..") or name == "__MACOSX"


def _check_size(size: int, name: str | Path) -> None:
    if size > MAX_FILE_BYTES:
        raise bad_input(
            f"the file is too large: {size / 1e6:,.0f} MB, "
            f"and the limit is {MAX_FILE_BYTES / 1e6:.0f} MB",
            "Check that it is the right file, with one sweep in it",
            name,
        )


def _read_file(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise bad_input("there is no such file", "Check the path", path)
        _check_size(path.stat().st_size, path)
        return path.read_bytes()
    except OSError as error:
        if is_held(error):
            raise InputError(file_problem(error)) from error
        raise bad_input(f"the file cannot be read ({error.strerror})", file=path) from error


class _Finder:
    """Walks folders and archives for one `find_entries`.

    Only the archives last used stay open, so that thousands of zips cannot use up the file handles.
    `_unpacked` adds up the sizes within the current outermost archive, nested ones included.
    """

    def __init__(self) -> None:
        self._open = lru_cache(maxsize=_MAX_DEPTH)(_open_archive)
        self._unpacked = 0

    def in_folder(self, folder: Path, parts: tuple[str, ...]) -> Iterator[FileEntry]:
        for path in folder.iterdir():
            if _is_hidden(path.name):
                continue
            if not path.is_dir():
                yield from self.in_file(path, (*parts, path.name))
            elif len(parts) < _MAX_DEPTH:
                yield from self.in_folder(path, (*parts, path.name))

    def in_file(self, path: Path, parts: tuple[str, ...]) -> Iterator[FileEntry]:
        entry = file_entry(path, parts)
        if entry.suffix == ".zip" and path.is_file():
            self._unpacked = 0
            yield from self._in_archive(path, entry)
        else:
            yield entry

    def _in_archive(self, source: Path | FileEntry, archive: FileEntry) -> Iterator[FileEntry]:
        try:
            members = [member for member in self._open(source).infolist() if member.filename]
            self._check_archive(members, archive.name)
        except InputError as error:
            yield replace(archive, problem=error.problems[0])
            return
        for member in members:
            parts = PurePosixPath(member.filename.replace("\\", "/").lstrip("/")).parts
            if member.is_dir() or not parts or any(map(_is_hidden, parts)):
                continue
            name = "/".join((archive.name, *parts))
            entry = FileEntry(
                name, archive.parts + parts, partial(self._read, source, member, name)
            )
            if entry.suffix == ".zip" and isinstance(source, Path):
                yield from self._in_archive(entry, entry)
            else:
                yield entry

    def _check_archive(self, members: list[zipfile.ZipInfo], name: str) -> None:
        if len({member.filename for member in members}) < len(members):
            raise bad_input("the archive holds two files of one name", "Make it again", name)
        size = sum(member.file_size for member in members)
        packed = sum(member.compress_size for member in members)
        self._unpacked += size
        if self._unpacked > MAX_ARCHIVE_BYTES or size > max(
            MAX_COMPRESSION * packed, _SMALL_ARCHIVE_BYTES
        ):
            raise bad_input(
                f"the archive is too large: it would unpack to {self._unpacked / 1e6:,.0f} MB. "
                f"The limit is {MAX_ARCHIVE_BYTES / 1e9:.0f} GB, or {MAX_COMPRESSION} times "
                "its own size",
                "Check that it is the right archive, or give its files as a folder",
                name,
            )

    def _read(self, source: Path | FileEntry, member: zipfile.ZipInfo, name: str) -> bytes:
        _check_size(member.file_size, name)
        # Only these two methods stop unpacking at the size that the archive declares.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise bad_input("the file is compressed by an unusual method", "Unpack it first", name)
        if member.flag_bits & 1:
            raise bad_input("the file is locked with a password", "Unpack it first", name)
        archive = self._open(source)
        try:
            with archive.open(member) as stream:
                return stream.read(member.file_size + 1)
        except _ZIP_ERRORS as error:
            raise bad_input(f"the archive is damaged ({error})", "Copy it again", name) from error


def _open_archive(source: Path | FileEntry) -> zipfile.ZipFile:
    content = source if isinstance(source, Path) else io.BytesIO(source.read())
    try:
        return zipfile.ZipFile(content)
    except _ZIP_ERRORS as error:
        name = source if isinstance(source, Path) else source.name
        raise bad_input(
            f"this is no zip archive, or a damaged one ({error})", "Copy it again", name
        ) from error
