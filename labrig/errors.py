"""Errors that a user can act on. The command line shows them without a traceback."""

import errno
import os
from dataclasses import dataclass
from os import PathLike
from pathlib import Path


class LabrigError(Exception):
    """The base of every error that labrig raises on purpose.

    Its text names the cause and the remedy. An error about bad input is also a `ValueError`.
    """


@dataclass(frozen=True)
class Problem:
    """One thing wrong with an input: what, what to do about it, and where."""

    cause: str
    remedy: str = ""
    file: str | PathLike[str] | None = None
    line: int | None = None

    def __str__(self) -> str:
        place = "" if self.file is None else f"{self.file}"
        if self.line is not None:
            place += f", line {self.line}"
        text = " ".join(f"{part.rstrip('.')}." for part in (self.cause, self.remedy) if part)
        return f"{place}: {text}".replace("?.", "?") if place else text.replace("?.", "?")


class InputError(LabrigError, ValueError):
    """Bad input, found before anything was touched. It holds every problem that was found."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


def bad_input(
    cause: str, remedy: str = "", file: str | PathLike[str] | None = None, line: int | None = None
) -> InputError:
    """An `InputError` with one problem. Raised in a settings model, it gains its file and line."""
    return InputError(Problem(cause, remedy, file, line))


def is_held(error: OSError) -> bool:
    """Whether the error is that of a file which another program has open, as happens on Windows.

    Python reports that as a lack of rights, so the sign is a file whose rights are in order.
    """
    file = error.filename2 or error.filename
    if not isinstance(error, PermissionError) or not isinstance(file, str | PathLike):
        return False
    return Path(file).is_file() and os.access(file, os.R_OK | os.W_OK)


def file_problem(error: OSError) -> Problem:
    """What the system said of a file, with the remedy that fits."""
    file = error.filename2 or error.filename
    if is_held(error):
        cause = "another program seems to have this file open, such as a spreadsheet or a backup"
        return Problem(cause, "Close it there and try again, or else check its rights", file)
    is_full = error.errno in (errno.ENOSPC, errno.EDQUOT)
    remedy = "Make room on the disk" if is_full else "Check the path, its rights and the disk"
    return Problem(error.strerror or str(error), remedy, file)


def describe(error: Exception) -> str:
    """An error that is no bug, in words for a user."""
    return str(file_problem(error) if isinstance(error, OSError) and error.strerror else error)
