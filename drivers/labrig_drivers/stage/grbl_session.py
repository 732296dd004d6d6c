"""The conversation with GRBL: lines and their `ok`, status reports, and what comes unasked."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from labrig.instruments import Refused
from labrig_drivers.links.serial import SerialLink

_REPORT = re.compile(r"<([A-Za-z]+(?::\d+)?)((?:\|\w+:?[^|<>]*)+)>")
_COORDINATES = re.compile(r"-?\d+\.\d+(?:,-?\d+\.\d+)*")
_STARTUP_LINE = re.compile(r">(.+):ok|\$N\d=(.+)")
_OLD_FIRMWARE = re.compile(r"Grbl 0\.[5-9]|<[A-Za-z]+,[MW]Pos:")
"""The banner or the status report of a GRBL from before 1.1."""
_ERRORS = {
    "3": "it does not know the command",
    "5": "homing is off: set $22=1",
    "8": "it is not idle",
    "9": "it is locked by an alarm",
    "13": "its safety door is open",
}


@dataclass(frozen=True)
class StatusReport:
    state: str
    position: tuple[float, ...]
    """Machine coordinates, in the unit that $13 chooses. Empty until the work offset is known."""
    pins: str

    @property
    def moving(self) -> bool:
        return self.state in ("Run", "Jog", "Home", "Hold:1", "Door:2", "Door:3")


class GrblSession:
    """Speaks GRBL's line protocol on a link.

    Every line that arrives is examined, whatever was asked, so that an alarm or a restart always
    reaches `on_alarm` or `on_restart`.
    """

    def __init__(
        self, link: SerialLink, on_restart: Callable[[], None], on_alarm: Callable[[int], None]
    ) -> None:
        self._link = link
        self._on_restart, self._on_alarm = on_restart, on_alarm
        self._offset: tuple[float, ...] = ()
        self.unlocked_replies = 0
        """Counts the lines that a controller locked by a limit switch would not send."""
        self.startup_lines: set[str] = set()
        """Those that the controller has listed, or has said that it ran."""
        self.shows_inches = False
        """Whether the last report had the four decimals of one in inches."""

    def command(self, line: str, timeout: float | None = None) -> list[str] | None:
        """Send a line and return what precedes its `ok`.

        None if an alarm or a restart came first. Then an `ok` would mean nothing, and a move that
        is not yet sent must not be: it would count from the wrong place.
        """
        if self._read_unsolicited():
            return None
        self._link.write(f"{line}\n".encode("ascii"))
        replies: list[str] = []
        for reply in self._lines(timeout):
            if _is_alarm_or_restart(reply):
                return None
            if reply == "ok":
                return replies
            if reply.startswith("error:"):
                reason = _ERRORS.get(reply[6:], "see the firmware's list of errors")
                raise Refused(
                    f"GRBL on {self._link.port} answered `{line}` with {reply}: {reason}."
                )
            replies.append(reply)
        raise self._link.no_reply()

    def query(self, line: str) -> list[str]:
        if (replies := self.command(line)) is None:
            raise self._link.no_reply()
        return replies

    def status(self) -> StatusReport | None:
        """None if an alarm or a restart came instead: the request may then never be answered."""
        if self._read_unsolicited():
            return None
        self._link.write(b"?")
        for line in self._lines():
            if _is_alarm_or_restart(line):
                return None
            if line.startswith("<"):
                return self._parse(line)
        raise self._link.no_reply()

    def status_if_any(self) -> StatusReport | None:
        """Like `status`, but skips noise, asks again after a restart, and gives None if silent."""
        for _ in range(2):
            self._link.write(b"?")
            for line in self._lines(strict=False):
                if _REPORT.fullmatch(line):
                    return self._parse(line)
                if _is_alarm_or_restart(line):
                    break
            else:
                break
        return None

    def await_banner(self, timeout: float | None = None) -> None:
        """FluidNC's banner is the user's to change, so its absence is no error."""
        for line in self._lines(timeout, strict=False):
            if line.startswith("Grbl"):
                return

    def reset(self) -> None:
        """Empty the controller's buffers, and ours. At rest, that keeps the position."""
        self._link.write(b"\x18")
        for line in self._link.lines():
            if line.startswith("Grbl"):
                break
            self._note(line)
        self._link.write(b"\n")
        if "ok" not in self._lines(strict=False):
            raise self._link.no_reply()

    def resynchronise(self) -> None:
        """Skip what is left of the replies to a rejected line, which noise may have cut in two.

        Like any `$` command, this also ends grblHAL's habit of repeating the error.
        """
        self._link.write(b"$G\n")
        is_answered = False
        for line in self._lines():
            if _is_alarm_or_restart(line) or (is_answered and line == "ok"):
                return
            is_answered |= line.startswith("[GC:")
        raise self._link.no_reply()

    def _read_unsolicited(self) -> bool:
        """Read what has come unasked. Returns whether that held an alarm or a restart."""
        return bool([line for line in self._lines(0) if _is_alarm_or_restart(line)])

    def _lines(self, timeout: float | None = None, *, strict: bool = True) -> Iterator[str]:
        for line in self._link.lines(timeout):
            # A line that makes no sense may have been an alarm.
            if not self._note(line) and strict:
                raise self._link.bad_reply(line)
            yield line

    def _note(self, line: str) -> bool:
        """Act on a line, whatever was asked; false if it is not GRBL's."""
        if startup := _STARTUP_LINE.fullmatch(line):
            self.startup_lines.add(startup[1] or startup[2])
        if line in ("", "ok") or line.startswith(("[", "$", ">", "error:")):
            return True
        if _OLD_FIRMWARE.match(line):
            raise Refused(
                f"The controller on {self._link.port} runs a GRBL from before 1.1: it sent "
                f"{line[:60]!a}. Note its `$$` settings, and flash GRBL 1.1 or grblHAL."
            )
        self.unlocked_replies += 1
        if line.startswith("Grbl"):
            self._on_restart()
        elif alarm := re.fullmatch(r"ALARM:(\d+)", line):
            self._on_alarm(int(alarm[1]))
        elif _REPORT.fullmatch(line):
            self._parse(line)
        else:
            return False
        return True

    def _parse(self, line: str) -> StatusReport:
        state, *parts = line[1:-1].split("|")
        fields = {name: value for name, _, value in (part.partition(":") for part in parts)}

        def numbers(name: str) -> tuple[float, ...]:
            if not _COORDINATES.fullmatch(fields.get(name, "")):
                raise self._link.bad_reply(line)
            self.shows_inches = len(fields[name].rpartition(".")[2]) == 4
            return tuple(map(float, fields[name].split(",")))

        if "WCO" in fields:
            self._offset = numbers("WCO")
        if "MPos" in fields:
            position = numbers("MPos")
        else:
            position = tuple(map(sum, zip(numbers("WPos"), self._offset, strict=False)))
        return StatusReport(state, position, fields.get("Pn", ""))


def _is_alarm_or_restart(line: str) -> bool:
    return line.startswith(("Grbl", "ALARM:"))
