"""How one GRBL controller differs from the next: its firmware, its settings and its wiring."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntFlag

FACTORY_SETTINGS: Mapping[int, float] = {
    **{0: 10, 1: 25, 2: 0, 3: 0, 4: 0, 5: 0, 6: 0, 10: 1, 11: 0.01, 12: 0.002, 13: 0},
    **{20: 0, 21: 0, 22: 0, 23: 0, 24: 25, 25: 500, 26: 250, 27: 1, 30: 1000, 31: 0, 32: 0},
    **{
        first + axis: value
        for first, value in ((100, 250), (110, 500), (120, 10), (130, 200))
        for axis in range(3)
    },
}
FACTORY_HOMING_PASSES: Mapping[int, float] = {44: 4, 45: 3, 46: 0}
"""grblHAL's: Z, and then X and Y."""


class HomingFlag(IntFlag):
    """The parts of grblHAL's `$22`."""

    ENABLED = 1
    SINGLE_AXIS = 2
    REQUIRED = 4
    SHARED_INPUT = 16


@dataclass(frozen=True)
class Firmware:
    banner: str
    about: tuple[str, ...]
    """The answer to `$I`, with a place for the option letters."""
    resets_on_open: bool = True
    crlf_is_one_end: bool = False
    errors_repeat: bool = False
    unhomed_alarm: int | None = None
    """Announced with the boot lock."""
    read_only_view: bool = False
    """Whether `$$` shows only a few settings, which live in a configuration file."""
    homing_flags: bool = False
    """Whether `$22` is a sum of `HomingFlag`s, and `$44` to `$46` hold the axes of each pass."""
    old_reports: bool = False
    """Whether a status report has the commas and both positions of GRBL 0.9."""

    def shows(self, number: int) -> bool:
        return not self.read_only_view or 20 <= number <= 23 or number >= 100


GRBL_09 = Firmware("Grbl 0.9j ['$' for help]", ("[0.9j.20160726:]",), old_reports=True)
"""Only what tells it from 1.1 is simulated."""
FIRMWARES = {
    "grbl": Firmware("Grbl 1.1h ['$' for help]", ("[VER:1.1h.20190830:]", "[OPT:{},15,128]")),
    "grblhal": Firmware(
        "GrblHAL 1.1f ['$' or '$HELP' for help]",
        ("[VER:1.1f.20260817:]", "[OPT:{},35,1024,3,0]", "[FIRMWARE:grblHAL]"),
        resets_on_open=False,
        crlf_is_one_end=True,
        errors_repeat=True,
        unhomed_alarm=11,
        homing_flags=True,
    ),
    "fluidnc": Firmware(
        "Grbl 4.0 [FluidNC v4.0.5 (noradio) '$' for help]",
        ("[VER:4.0 FluidNC v4.0.5:]", "[OPT:{}]"),
        crlf_is_one_end=True,
        unhomed_alarm=14,
        read_only_view=True,
    ),
}


@dataclass(frozen=True)
class Build:
    """By default, GRBL 1.1h as it is shipped, on a machine with three switches."""

    firmware: Firmware = FIRMWARES["grbl"]
    settings: Mapping[int, float] = field(default_factory=dict)
    """Those that differ from the factory's."""
    options: str = "V"
    """`H` homes single axes, `Z` puts zero at home, `L` has no boot lock, and `T` does not home
    with a switch closed."""
    axis: str = "X"
    """The one that carries the slider."""
    switches: str = "XYZ"
    homing_cycles: tuple[str, ...] = ("Z", "XY")
    work_offset_mm: float = 0.0
    startup_lines: tuple[str, str] = ("", "")
    """Run after each reset that leaves it unlocked."""


def setting_line(number: int, value: float) -> str:
    decimals = 3 if number in (11, 12, 24, 25, 27) or number >= 100 else 0
    return f"${number}={value:.{decimals}f}"
