"""A Newport SMC100 or CONEX controller, with a stage that counts in millimetres."""

import re
from dataclasses import dataclass

from labrig_simulators.stage.controller import StageController
from labrig_simulators.stage.motor import Motor
from labrig_simulators.world import World

_COMMAND = re.compile(r"(\d*)([A-Z]{2})(.*)")
_BOOT_S = 3.0
_TOP_SPEED, _HOMING_SPEED, _ACCELERATION = 0.025, 0.005, 0.08
_HOMING, _MOVING = "1E", "28"
# By the first digit of the state; DISABLE is the exception.
_WRONG_STATE = {"0": "H", "1": "L", "2": "M", "3": "K"}


@dataclass(frozen=True)
class NewportModel:
    version: str = "SMC_CC - Controller-driver version 3.1.2"
    address: int = 1
    travel_m: tuple[float, float] = (0.0, 0.2)
    step_m: float = 0.1e-6
    homes_in_place: bool = False
    """`HT` is 1."""
    tells_unhomed_position: bool = False
    """Public sources do not settle this field or those below it."""
    exponents: bool = False
    repeats_closed_switch: bool = True
    """Whether an end switch's fault bit comes back after `TS` for as long as it is closed."""
    state_after_move: str = "33"
    """Some CONEX drivers expect 36 to 38."""
    state_after_stop: str = "33"
    first_speed: float = _TOP_SPEED
    """That after a restart, in m/s."""
    has_speed: bool = True
    """A CONEX-AGP may lack `VA`."""
    lasting_bits: int = 0
    """Bits of `TS` that show a state, as a CONEX-PP's 0x10 may for its zero sensor."""


class _Refusal(Exception):
    """Kept, as one letter, for `TE`."""


class NewportController(StageController):
    """Follows the state diagram of the manual. An error gets no reply, and waits for `TE`."""

    def __init__(self, world: World, model: NewportModel) -> None:
        super().__init__(world, Motor(world.clock, world.carriage, model.step_m, model.travel_m))
        self.model = model
        self._input = b""
        self._homing = False
        self.motor.on_switch = self._end_of_run
        self.power_on()
        self._deaf_until = 0.0
        self._error = "A"  # the last user's

    def power_on(self) -> None:
        self.motor.kill()
        self.motor.count_m = 0.0
        self.state, self.faults, self.speed = "0A", 0, self.model.first_speed
        self._error, self._next_state = "@", "0A"
        self._deaf_until = self.clock.now() + _BOOT_S
        self._move_ended()

    def trip(self) -> None:
        self.faults, self.state = self.faults | 0x20, "3D"
        self._move_ended()

    def _end_of_run(self) -> None:
        self.faults, self.state = self.faults | (1 if self.motor.switch < 0 else 2), "0F"
        self._move_ended()

    def _advance(self) -> None:
        self.motor.advance()
        if self.state in (_HOMING, _MOVING) and not self.motor.moving:
            self.state = self._next_state
            if self.state == "32" and self._homing:
                self.motor.count_m = 0.0

    def _receive(self, data: bytes) -> None:
        if self.fast:
            self.clock.sleep(self._deaf_until - self.clock.now())
        elif self.clock.now() < self._deaf_until:
            return
        *lines, self._input = (self._input + data).split(b"\r\n")
        for line in lines:
            command = _COMMAND.fullmatch(re.sub(r"\s", "", line.decode("latin-1")).upper())
            try:
                if command is None:
                    raise _Refusal("A")
                if command[0] == "ST" or int(command[1] or 0) == self.model.address:
                    self._answer(command[2], command[3])
                elif not command[1]:
                    raise _Refusal("B")
            except _Refusal as letter:
                self._error = str(letter)

    def _answer(self, name: str, value: str) -> None:
        if name == "VA" and not self.model.has_speed:
            raise _Refusal("A")
        if name in ("TS", "TE", "TP", "VE") or value == "?":
            reply = self._query(name)
            self._send(f"{self.model.address}{name}{reply}\r\n".encode())
        else:
            self._act(name, value)

    def _query(self, name: str) -> str:
        match name:
            case "TS":
                moving = self._poll()[1]
                faults, self.faults = self.faults | self.model.lasting_bits, 0
                if self.model.repeats_closed_switch and self.motor.switch:
                    faults |= 1 if self.motor.switch < 0 else 2
                shown = _MOVING if moving and self._ready else self.state
                return f"{faults:04X}{shown}"
            case "TE":
                error, self._error = self._error, "@"
                return error
            case "TP" if self.state[0] == "0" and not self.model.tells_unhomed_position:
                raise _Refusal("H")
            case "TP":
                return self._millimetres(self._count_as_polled_m())
            case "SL" | "SR":
                return self._millimetres(self.model.travel_m[name == "SR"])
            case "VA":
                return self._millimetres(self.speed)
            case "HT":
                return "1" if self.model.homes_in_place else "0"
            case "VE":
                return f" {self.model.version}"
        raise _Refusal("A")

    def _act(self, name: str, value: str) -> None:
        match name:
            case "RS":
                self._require(not self.motor.moving)
                self.power_on()
            case "OR":
                self._require(self.state[0] == "0")
                self.state, self._next_state, self._homing = _HOMING, "32", True
                if not self.model.homes_in_place:
                    self.motor.seek(0.0, _HOMING_SPEED, _ACCELERATION)
                self._advance()
            case "VA":
                self._require(self._ready or self._disabled)
                self.speed = _metres(value, (1e-9, _TOP_SPEED), "C")
            case "PA":
                if self._move_is_garbled():
                    raise _Refusal("A")
                self._require(self._ready)
                target_m = _metres(value, self.model.travel_m, "G")
                target_m = self._target_as_heard(target_m, self.model.travel_m)
                self.state, self._next_state = _MOVING, self.model.state_after_move
                self._homing = False
                self.motor.start(target_m, self.speed, _ACCELERATION)
                self._move_began()
            case "ST":
                self._require(self.state[0] != "0")
                self._next_state = "0B" if self.state == _HOMING else self.model.state_after_stop
                self.motor.brake()
                self._move_ended()
            case _:
                raise _Refusal("A")

    @property
    def _disabled(self) -> bool:
        return self.state in ("3C", "3D", "3E")

    @property
    def _ready(self) -> bool:
        return self.state[0] == "3" and not self._disabled

    def _require(self, allowed: bool) -> None:
        if not allowed:
            raise _Refusal("J" if self._disabled else _WRONG_STATE[self.state[0]])

    def _millimetres(self, length_m: float) -> str:
        if self.model.exponents:
            return f"{length_m * 1e3:.7e}"
        return f"{length_m * 1e3:.6f}".rstrip("0").rstrip(".")


def _metres(text: str, allowed: tuple[float, float], letter: str) -> float:
    try:
        value = float(text) / 1e3
    except ValueError:
        raise _Refusal("C") from None
    if not allowed[0] - 1e-12 <= value <= allowed[1] + 1e-12:
        raise _Refusal(letter)
    return value
