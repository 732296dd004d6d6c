"""Errors that a user can act on. The command line shows them without a traceback."""

from dataclasses import dataclass
from os import PathLike


class LabrigError(Exception):
    """The base of every error that labrig raises on purpose."""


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
