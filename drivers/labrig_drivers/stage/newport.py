"""Newport SMC100CC, SMC100PP and CONEX controllers, with a stage that counts in millimetres."""

import math
import re
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, ClassVar

from pydantic import Field

from labrig.instruments import Context, Identity, Length, LinkLost, Refused, StageInfo
from labrig_drivers.stage.base import SerialStage
from labrig_drivers.stage.readings import Axis, Reading
from labrig_drivers.stage.settings import SerialStageSettings, capped_speed

_PACE_S = 0.06  # after a command that has no reply
_BOOT_S = 5.0
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_BUSY = (0x1E, 0x1F, 0x28, 0x46, 0x47)
_READY = range(0x32, 0x39)
_NOT_REFERENCED = range(0x0A, 0x12)
_END_SWITCHES, _FAR_SWITCH = 0x3, 0x2
_FAULTS = {
    0x004: "drew too much current",
    0x008: "drew too much current for too long",
    0x010: "has a short circuit",
    0x020: "stalled",
    0x040: "timed out while homing",
    0x080: "is not the one that its controller expects",
    0x100: "has too low a voltage",
    0x200: "drew too much power",
}
# The CONEX-CC has the SMC100's bits. What these mean is recalled, so any other bit is a fault too.
_CONEX_FAULTS = {
    "AGP": {0x020: "timed out while moving", 0x080: "has lost its parameters"},
    "PP": {
        0x008: _FAULTS[0x008],
        0x040: _FAULTS[0x040],
        0x080: "has lost its parameters",
        0x400: "has a fault in its driver",
        0x800: "has an overheated driver",
    },
}
_ZERO_SENSOR = 0x010
"""On a CONEX-PP, this bit only shows on which side of its zero the stage is."""
_PIEZO_SPEED = 0.2e-3
"""In m/s. It bounds the time of a move where no speed can be set: half that of a CONEX-AGP."""
# Reading a fault clears it. These states tell of it even if that reply was lost.
_TROUBLES = {0x0E: "hit an end switch", 0x0F: "hit an end switch", 0x3D: "stalled"}
_ERRORS = {
    "A": "it does not know the command",
    "C": "the value is out of range",
    "G": "the target is beyond its limits",
    "H": "it is not homed",
    "I": "it is being configured",
    "J": "its motor is disabled",
    "L": "it is homing",
    "M": "it is moving",
}


class Smc100Settings(SerialStageSettings):
    baud: Annotated[int, Field(gt=0)] = 57600
    device: Annotated[int, Field(ge=1, le=31)] = 1
    """Its address in the chain."""
    resolution: Annotated[Length, Field(gt=0, le=0.1e-3)] = 1e-6
    """How near its target the stage comes to rest: a microstep, or the servo's wander."""


class ConexSettings(Smc100Settings):
    baud: Annotated[int, Field(gt=0)] = 921600
    """A CONEX-PP needs 115200."""


class Smc100(SerialStage):
    Settings = Smc100Settings
    model: ClassVar[str] = "SMC100"
    acknowledges_moves = False  # one whose address is garbled leaves no error behind

    def __init__(self, settings: Smc100Settings, context: Context) -> None:
        super().__init__(settings, context, xonxoff=True)
        self.settings = settings
        self._state = 0
        self._homes_in_place = False
        self._users_speed: float | None = None
        self._has_speed = True
        self._faults = _FAULTS
        self._no_faults = _END_SWITCHES
        """The bits of `TS` that are no fault in themselves."""

    def _connect(self) -> Axis:
        identity = Identity("Newport", self.model, firmware=self._ask("VE", r".+").strip())
        self._ask("TE", r".")
        self._adapt_to(identity.firmware)
        self._homes_in_place = self._number("HT?") == 1
        wanted = self.settings.homing != "never"
        warning = "Its home is wherever it stands (HT is 1). Change that, or set `homing: never`."
        warnings: tuple[str, ...] = (warning,) if wanted and self._homes_in_place else ()
        speed = self._allowed_speed()
        no_speed = "It does not know `VA`, so it moves at its own speed, whatever the bench's."
        warnings += capped_speed(self.settings, speed) if self._has_speed else (no_speed,)
        can_home = wanted and not self._homes_in_place
        info = StageInfo(identity, can_home, self.settings.resolution, warnings)
        travel_m = (self._number("SL?") / 1e3, self._number("SR?") / 1e3)
        return Axis(info, travel_m, self.settings.resolution, speed)

    def _adapt_to(self, version: str) -> None:
        """Take on what sets the model that gave this reply to `VE` apart from an SMC100."""

    def _allowed_speed(self) -> float:
        """The bench's speed, or the controller's own if it takes none as high.

        No query gives the limit. Until homing, though, the speed is at that limit.
        """
        wanted = self.settings.speed
        if not self._has_speed:
            return min(wanted, _PIEZO_SPEED)
        if wanted <= (found := self._number("VA?") / 1e3) * (1 + 1e-6):
            return wanted
        self._send(f"VA{wanted * 1e3:.6f}")
        if (letter := self._ask("TE", r"[@A-Z]")) == "@":
            self._command(f"VA{found * 1e3:.6f}")
        return found if letter in "CH" else wanted

    def _read(self) -> Reading:
        status = self._ask("TS", r"[0-9A-Fa-f]{6}")
        faults, self._state = int(status[:4], 16), int(status[4:], 16)
        if faults & ~self._no_faults:
            causes = [cause for bit, cause in self._faults.items() if faults & bit]
            self._latch_fault(f"{' and '.join(causes) or 'reports a fault'} (status {status})")
        trouble = "hit an end switch" if faults & _END_SWITCHES else _TROUBLES.get(self._state)
        referenced = self._state in (*_READY, 0x28)
        # Whether TP works before homing is not certain.
        count_m = self._number("TP") / 1e3 if referenced else math.nan
        trouble = f"{trouble} (status {status})" if trouble else ""
        on_switch = bool(faults & _FAR_SWITCH)
        return Reading(count_m, self._state in _BUSY, referenced, trouble, on_switch)

    def _start_move(self, count_m: float, speed: float) -> None:
        wanted = speed * 1e3
        found = self._number("VA?") if self._has_speed else wanted
        if not math.isclose(found, wanted, rel_tol=1e-4):
            self._users_speed = self._users_speed or found
            self._command(f"VA{wanted:.6f}")
        self._command(f"PA{count_m * 1e3:.6f}")

    def _home(self) -> float:
        if self._state not in _NOT_REFERENCED:
            self._restart()
        self._command("OR")
        count_m = self._await_home()
        self.axis = replace(self.axis, speed=self._allowed_speed())  # only now can it be tried
        return count_m

    def _accept_position(self, position_m: float) -> None:
        if self._state in _READY:
            return
        if not self._homes_in_place:
            raise Refused(f"{self._name} will not move until it is homed. Allow `homing`.")
        self._home()

    def _brake(self) -> None:
        self._send("ST")

    def _halt(self) -> None:
        self._brake()
        self._ask("TE", r".")  # clears the error that a stop at rest may leave

    def _restore_user_settings(self) -> None:
        if self._users_speed is not None and self._state in _READY:
            self._send(f"VA{self._users_speed:.6f}")

    def _restart(self) -> None:
        """The only way back to the state in which it will home."""
        self._send("RS")
        self.clock.sleep(_BOOT_S)
        with suppress(LinkLost):  # a slow start is given one more timeout
            self._ask("TE", r".")

    def _command(self, text: str) -> None:
        self._send(text)
        if (letter := self._ask("TE", r"[@A-Z]")) != "@":
            reason = _ERRORS.get(letter, "see TE in its manual")
            raise Refused(f"{self._name} refused `{text}` with error {letter}: {reason}.")

    def _send(self, text: str) -> None:
        self.link.write(f"{self.settings.device}{text}\r\n".encode("ascii"))
        self.clock.sleep(_PACE_S)

    def _number(self, query: str) -> float:
        return float(self._ask(query, rf"\s*{_NUMBER}"))

    def _ask(self, query: str, pattern: str) -> str:
        self.link.discard_input()
        self.link.write(f"{self.settings.device}{query}\r\n".encode("ascii"))
        for line in self.link.lines():
            echo = re.match(rf"0?{self.settings.device}{query[:2]}", line)
            if echo and re.fullmatch(pattern, line[echo.end() :]):
                return line[echo.end() :]
            if echo:
                raise self.link.bad_reply(line)
        raise self.link.no_reply()


class Conex(Smc100):
    Settings = ConexSettings
    model = "CONEX"

    def _adapt_to(self, version: str) -> None:
        named = re.search("AGP|PP", version.upper())
        variant = named[0] if named else "CC"
        self._faults = _CONEX_FAULTS.get(variant, _FAULTS)
        self._no_faults = _END_SWITCHES | (_ZERO_SENSOR if variant == "PP" else 0)
        # Twice, since noise can make any command an unknown one.
        self._has_speed = self._has_speed and any(self._answers("VA?") for _ in range(2))

    def _answers(self, query: str) -> bool:
        """An unknown query gets no reply, so `TE` follows it at once, to show that."""
        self.link.discard_input()
        device = self.settings.device
        self._send(query)
        self.link.write(f"{device}TE\r\n".encode("ascii"))
        for line in self.link.lines():
            if error := re.fullmatch(rf"0?{device}TE([@A-Z])", line):
                return error[1] == "@"
        raise self.link.no_reply()
