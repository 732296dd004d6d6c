"""The part of GRBL's G-code parser that a positioning rig meets, with its error numbers."""

import re
from dataclasses import dataclass, field, replace

AXES = "XYZ"
_WORD = re.compile(r"([A-Z])([-+]?(?:\d+\.?\d*|\.\d+))?")
_GROUPS = {
    **dict.fromkeys((0, 1, 2, 3), "motion"),
    **dict.fromkeys((4, 10, 53), "action"),
    **dict.fromkeys((20, 21), "units"),
    **dict.fromkeys((90, 91), "distance"),
    17: "plane",
    54: "system",
    94: "feed",
}


class GrblError(Exception):
    """Answered as `error:N`."""


@dataclass(frozen=True)
class Modes:
    """What lasts from line to line, until a reset."""

    motion: int = 0
    units: int = 21
    distance: int = 90
    feed: float = 0.0
    """In mm/min."""

    def __str__(self) -> str:
        return (
            f"[GC:G{self.motion} G54 G17 G{self.units} G{self.distance} G94 M5 M9 T0 "
            f"F{self.feed:.0f} S0]"
        )


@dataclass(frozen=True)
class GcodeBlock:
    modes: Modes
    action: int | None
    """4 dwells, 10 sets the work offset, 53 moves in machine coordinates."""
    axes: dict[str, float] = field(default_factory=dict)
    """In mm."""
    seconds: float = 0.0


def parse(line: str, modes: Modes) -> GcodeBlock:
    """`line` is in capitals, without blanks or comments."""
    commands, values = _words(line)
    units = commands.get("units", modes.units)
    scale = 25.4 if units == 20 else 1.0
    modes = replace(
        modes,
        motion=commands.get("motion", modes.motion),
        units=units,
        distance=commands.get("distance", modes.distance),
        feed=values.pop("F") * scale if "F" in values else modes.feed,
    )
    axes = {axis: values.pop(axis) * scale for axis in AXES if axis in values}
    action = commands.get("action")
    if action in (4, 10) and "P" not in values:
        raise GrblError(28)
    seconds = values.pop("P") if action in (4, 10) else 0.0
    if action == 10 and (values.pop("L", None), seconds) != (2, 1):
        raise GrblError(20)
    if action == 53 and modes.motion > 1:
        raise GrblError(30)
    if axes and action != 10:
        if modes.motion and not modes.feed:
            raise GrblError(22)
        if modes.motion > 1:
            raise GrblError(20)
    if set(values) - set("NST"):
        raise GrblError(36)
    return GcodeBlock(modes, action, axes, seconds)


def _words(line: str) -> tuple[dict[str, int], dict[str, float]]:
    commands: dict[str, int] = {}
    values: dict[str, float] = {}
    while line:
        if not (word := _WORD.match(line)):
            raise GrblError(1)
        if word[2] is None:
            raise GrblError(2)
        letter, value, line = word[1], float(word[2]), line[word.end() :]
        if letter in "GM" and value > 255:
            raise GrblError(23)
        if letter == "G" and value.is_integer() and (group := _GROUPS.get(int(value))):
            if group in commands:
                raise GrblError(24 if group == "motion" else 21)
            commands[group] = int(value)
        elif letter not in "FIJKLNPRSTXYZ":
            raise GrblError(20)
        elif letter in values:
            raise GrblError(25)
        elif letter in "FNPST" and value < 0:
            raise GrblError(4)
        else:
            values[letter] = value
    return commands, values
