"""Commands that a VNA refuses, and how several are reported at once."""

import re
from collections.abc import Sequence

from labrig.instruments import Refused
from labrig_drivers.links.visa import NoReply

REMEDY = "Check that this model and its options can do what the recipe and the bench ask."


class CommandRefused(Refused):
    """The VNA refused `command`. `reason` is in its own words, where it gave any."""

    def __init__(self, message: str, command: str, reason: str) -> None:
        super().__init__(message)
        self.command, self.reason = command, reason


class Unanswered(NoReply):
    """One query got no reply and left no error, but the VNA is there."""


def header_of(message: str) -> str:
    """The last header of a message without channel, trace or port numbers: `:SENS:BWID?`."""
    header = message.rpartition(";")[2].partition(" ")[0]
    return re.sub(r"(?<=[A-Z])\d+", "", header) if header.startswith(":") else header


def all_at_once(refusals: Sequence[Refused], warnings: Sequence[str] = ()) -> Refused:
    """One error that names each refused command once, however many traces or ports it was for."""
    first: dict[str, str] = {}
    for error in refusals:
        key = header_of(error.command) if isinstance(error, CommandRefused) else str(error)
        first.setdefault(key, str(error))
    text = " ".join(first.values())
    if REMEDY in text:
        text = f"{text.replace(f' {REMEDY}', '')} {REMEDY}"
    return Refused(" ".join([text, *warnings]))
