"""One Zaber X-series axis, speaking the ASCII protocol."""

import re
from dataclasses import dataclass

from labrig_simulators.stage.controller import StageController
from labrig_simulators.stage.motor import Motor
from labrig_simulators.world import World

_COMMAND = re.compile(r"/\s*(?:(\d+)\s*(?:\b(\d+)\s*(?:\b(\d\d?)\b)?)?)?([^:]*)(?::(\w\w))?")
_FLAGS = ("FD", "FS", "FE", "WL", "WV", "WT", "WS", "WM", "WR", "WH", "NI")  # the gravest first
_LATCHED = {"FS", "FE", "WL", "WS"}
_SPEED_UNIT = 1.6384
_TOP_SPEED, _ACCELERATION = 0.05, 0.1


@dataclass(frozen=True)
class ZaberModel:
    microstep_m: float = 0.15625e-6
    travel_m: float = 0.2
    device: int = 1
    axis: int = 1
    firmware: int = 7
    checksums: bool = True
    alerts: bool = True
    home_preset: int = 0
    """The count at which homing ends. The limits are shifted with it."""
    lacks: tuple[str, ...] = ()
    """Settings that it does not have."""
    moves_unhomed: bool = False
    """Public sources do not settle this field or those below it."""
    rejects_bad_checksum: bool = True
    latches_recovered_stall: bool = True
    """Whether `WS` lasts until it is cleared, or only until the next move."""


class _Rejected(Exception):
    """Answered as `RJ`, with the reason."""


class ZaberController(StageController):
    """Answers each command addressed to it with one reply, which shows its gravest flag."""

    def __init__(self, world: World, model: ZaberModel) -> None:
        motor = Motor(world.clock, world.carriage, model.microstep_m, (0, model.travel_m))
        super().__init__(world, motor)
        self.model = model
        self.flags: set[str] = set()
        self.values = {
            "limit.min": model.home_preset,
            "limit.max": model.home_preset + round(model.travel_m / model.microstep_m),
            "limit.home.preset": model.home_preset,
            "maxspeed.max": int(_TOP_SPEED / model.microstep_m * _SPEED_UNIT),
            "maxspeed": round(0.02 / model.microstep_m * _SPEED_UNIT),
            "resolution": 64,
            "system.serial": 48213,
            "system.axiscount": model.axis,
            "device.id" if model.firmware >= 7 else "deviceid": 50106,
            "comm.packet.size.max": 80,
            "comm.checksum": int(model.checksums),
            "comm.alert": int(model.alerts),
        }
        self._input = b""
        self._homing = self._busy = False
        motor.on_switch = lambda: self.flags.add("WL")
        self.power_on()

    def power_on(self) -> None:
        self.motor.kill()
        self.motor.count_m = self.values["limit.max"] * self.model.microstep_m
        self.flags = {"WR"}
        self._homing = self._busy = False
        self._move_ended()

    def trip(self) -> None:
        self.flags.add("FS")

    def _advance(self) -> None:
        self.motor.advance()
        if self._busy and not self.motor.moving:
            if self._homing:
                self.motor.count_m = self.model.home_preset * self.model.microstep_m
                self.flags -= {"WR", "WH"}
            self._homing = self._busy = False
            if self.values["comm.alert"]:
                self._say("!", f"{self.model.axis} IDLE {self._top_flag()}")

    def _receive(self, data: bytes) -> None:
        *lines, self._input = re.split(rb"[\r\n]", self._input + data)
        for line in lines:
            command = _COMMAND.fullmatch(line.decode("latin-1"))
            if command and int(command[1] or 0) in (0, self.model.device):
                self._answer(command)

    def _answer(self, command: re.Match[str]) -> None:
        axis, words = int(command[2] or 0), command[4].split()
        count_m, moving = self._poll()
        try:
            if command[5] and command[5].upper() != _checksum(command[0][1:-3]):
                if not self.model.rejects_bad_checksum:
                    return
                raise _Rejected("BADCHECKSUM")
            if axis not in (0, self.model.axis):
                raise _Rejected("BADAXIS")
            verdict, data = "OK", self._execute(words, axis, count_m)
        except _Rejected as reason:
            verdict, data = "RJ", str(reason)
        status = "BUSY" if moving or self.motor.moving else "IDLE"
        message_id = f" {int(command[3]):02d}" if command[3] else ""
        self._say("@", f"{axis}{message_id} {verdict} {status} {self._top_flag()} {data}")

    def _execute(self, words: list[str], axis: int, count_m: float) -> str:
        match words:
            case []:
                pass
            case ["get", "pos"]:
                return str(round(count_m / self.model.microstep_m))
            case ["get", name] if name in self.values and name not in self.model.lacks:
                if axis and not name.startswith(("limit", "maxspeed", "resolution")):
                    raise _Rejected("DEVICEONLY")
                return str(self.values[name])
            case ["set", "maxspeed", value]:
                top = _TOP_SPEED / self.model.microstep_m * _SPEED_UNIT
                self.values["maxspeed"] = _number(value, 1, top)
            case ["set", "pos", value]:
                self.motor.count_m = _number(value, -1e9, 1e9) * self.model.microstep_m
                if "WR" in self.flags:
                    self.flags = self.flags - {"WR"} | {"WH"}
            case ["warnings", *rest] if rest in ([], ["clear"]):
                flags = [flag for flag in _FLAGS if flag in self.flags]
                self.flags -= _LATCHED if rest else set()
                return " ".join([f"{len(flags):02d}", *flags])
            case ["home"]:
                self._begin(homing=True)
                self.motor.seek(0.0, self._speed, _ACCELERATION)
            case ["move", "abs", value]:
                # The checksum shows a changed target like any other change.
                if self._move_is_garbled() or self.world.faults.take("stage-wrong-target"):
                    raise _Rejected("BADCHECKSUM")
                self._move(_number(value, self.values["limit.min"], self.values["limit.max"]))
            case ["stop"]:
                self._homing = False
                self.motor.brake()
                self._move_ended()
            case _:
                raise _Rejected("BADCOMMAND")
        return "0"

    def _move(self, microsteps: int) -> None:
        if "WR" in self.flags and not self.model.moves_unhomed:
            raise _Rejected("BADDATA")
        self._begin(homing=False)
        self.motor.start(microsteps * self.model.microstep_m, self._speed, _ACCELERATION)
        self._move_began()

    def _begin(self, *, homing: bool) -> None:
        if "FD" in self.flags:
            raise _Rejected("DRIVERDISABLED")
        self.flags -= {"NI", "WM"} if self.model.latches_recovered_stall else {"NI", "WM", "WS"}
        if self.motor.moving:
            self.flags.add("NI")
        self._homing, self._busy = homing, True

    @property
    def _speed(self) -> float:
        return self.values["maxspeed"] / _SPEED_UNIT * self.model.microstep_m

    def _top_flag(self) -> str:
        return next((flag for flag in _FLAGS if flag in self.flags), "--")

    def _say(self, kind: str, text: str) -> None:
        body = f"{self.model.device:02d} {text}"
        ending = f":{_checksum(body)}" if self.values["comm.checksum"] else ""
        self._send(f"{kind}{body}{ending}\r\n".encode())


def _number(text: str, low: float, high: float) -> int:
    if not re.fullmatch(r"[-+]?[0-9]+", text) or not low <= int(text) <= high:
        raise _Rejected("BADDATA")
    return int(text)


def _checksum(text: str) -> str:
    return f"{(256 - sum(map(ord, text))) % 256:02X}"
