"""Zaber X-series stages, in the ASCII protocol."""

import re
from typing import Annotated, NamedTuple

from pydantic import Field

from labrig.instruments import Context, Identity, Length, Refused, StageInfo, mm
from labrig_drivers.stage.base import SerialStage
from labrig_drivers.stage.readings import Axis, Reading
from labrig_drivers.stage.settings import SerialStageSettings, capped_speed

_REPLY = re.compile(r"@(\d\d) (\d) (\d\d) (OK|RJ) (IDLE|BUSY) (\S\S) ([^:]*)(?::(\w\w))?")
_SPEED_UNIT = 1.6384  # `maxspeed` for one microstep a second
_FAULTS = {"FS": "stalled", "WL": "hit a limit switch", "FE": "missed a limit switch"}
_TROUBLES = {"WS": "stalled and went on", "WM": "was pushed out of place"}
_WARNINGS = {"WV": "Its supply voltage is out of range", "WT": "Its controller is hot"}


class ZaberSettings(SerialStageSettings):
    microstep: Annotated[Length, Field(gt=0)]
    """From the data sheet, at the `resolution` that the device is set to."""
    travel: Annotated[Length, Field(gt=0)]
    """The distance from home to the device's `limit.max`. It is a check on `microstep`."""
    device: Annotated[int, Field(ge=1, le=99)] = 1
    """Its address in the chain."""
    axis: Annotated[int, Field(ge=1, le=9)] = 1


class _ZaberReply(NamedTuple):
    accepted: bool
    busy: bool
    flag: str
    data: str


class Zaber(SerialStage):
    Settings = ZaberSettings

    def __init__(self, settings: ZaberSettings, context: Context) -> None:
        super().__init__(settings, context)
        self.settings = settings
        self._message_id = 0
        self._users_speed: int | None = None
        self._home_steps = 0
        """The count at which homing ends."""

    def _connect(self) -> Axis:
        microstep = self.settings.microstep
        # Firmware 6 and 7 spell this differently.
        spelling = "device.id" if self._ask("get device.id", axis=0).accepted else "deviceid"
        model, serial = self._get(spelling, axis=0), self._get("system.serial", axis=0)
        self._home_steps = home = self._get_if_known("limit.home.preset") or 0
        low, high = self._get("limit.min"), self._get("limit.max")
        travel_m = ((low - home) * microstep, (high - home) * microstep)
        # With a preset, the data sheet's travel may be counted from home or from zero.
        if all(abs(x / self.settings.travel - 1) > 0.05 for x in (travel_m[1], high * microstep)):
            raise Refused(
                f"{self._name} reaches {mm(travel_m[1])} by the bench's `microstep`, but its "
                f"`travel` is {mm(self.settings.travel)}. Correct one of them from the data sheet; "
                f"the device's resolution is {self._get('resolution')} microsteps a step."
            )
        flags = self._command("warnings").data.split()
        warnings = [f"{text} ({flag})." for flag, text in _WARNINGS.items() if flag in flags]
        identity = Identity("Zaber", f"device {model}", str(serial))
        speed = self._allowed_speed()
        warnings += capped_speed(self.settings, speed)
        info = StageInfo(identity, self.settings.homing != "never", microstep, tuple(warnings))
        return Axis(info, travel_m, microstep, speed)

    def _allowed_speed(self) -> float:
        """The bench's speed, or a lower one that the device is known to take."""
        wanted, reply = self._speed_setting(self.settings.speed), self._command("get maxspeed")
        most = found = self._number(reply)
        if wanted > found:
            most = self._get_if_known("maxspeed.max") or 0
        if not most:  # It does not tell its limit, so try. That would hasten a move under way.
            is_taken = reply.busy or self._ask(f"set maxspeed {wanted}").data != "BADDATA"
            self._command(f"set maxspeed {found}")
            most = wanted if is_taken else found
        return (
            self.settings.speed if wanted <= most else most * self.settings.microstep / _SPEED_UNIT
        )

    def _read(self) -> Reading:
        reply = self._command("get pos")
        # A reply shows only the gravest flag.
        flags = [] if reply.flag == "--" else self._command("warnings").data.split()[1:]
        if faults := [flag for flag in flags if flag in _FAULTS or flag.startswith("F")]:
            self._latch_fault(f"{_FAULTS.get(faults[0], 'has a fault')} ({' '.join(faults)})")
            self._command("warnings clear")
        elif "WS" in flags and not self._in_use:
            self._command("warnings clear")  # left from before, it would stop every new run
        trouble = next((f"{_TROUBLES[flag]} ({flag})" for flag in flags if flag in _TROUBLES), "")
        count_m = self._number(reply) * self.settings.microstep
        return Reading(count_m, reply.busy, "WR" not in flags, trouble)

    def _start_move(self, count_m: float, speed: float) -> None:
        self._set_speed(speed)
        self._command(f"move abs {round(count_m / self.settings.microstep)}")

    def _home(self) -> float:
        self._set_speed(self.axis.speed)
        self._command("home")
        return self._await_home(self._home_steps * self.settings.microstep)

    def _accept_position(self, position_m: float) -> None:
        if not self._read().referenced:
            steps = self._home_steps + round(position_m / self.settings.microstep)
            self._command(f"set pos {steps}")

    def _brake(self) -> None:
        self._send("stop", self.settings.axis)

    def _halt(self) -> None:
        self._command("stop")

    def _restore_user_settings(self) -> None:
        if self._users_speed is not None:
            self._send(f"set maxspeed {self._users_speed}", self.settings.axis)

    def _speed_setting(self, speed: float) -> int:
        return max(1, round(speed / self.settings.microstep * _SPEED_UNIT))

    def _set_speed(self, speed: float) -> None:
        wanted = self._speed_setting(speed)
        if (found := self._get("maxspeed")) != wanted:
            self._users_speed = self._users_speed or found
            self._command(f"set maxspeed {wanted}")

    def _get(self, name: str, axis: int | None = None) -> int:
        return self._number(self._command(f"get {name}", axis))

    def _get_if_known(self, name: str) -> int | None:
        reply = self._ask(f"get {name}")
        if reply.data == "BADCHECKSUM":
            raise self.link.bad_reply(reply.data)
        return self._number(reply) if reply.accepted else None

    def _number(self, reply: _ZaberReply) -> int:
        if not re.fullmatch(r"-?\d+", reply.data):
            raise self.link.bad_reply(reply.data)
        return int(reply.data)

    def _command(self, words: str, axis: int | None = None) -> _ZaberReply:
        reply = self._ask(words, axis)
        if reply.data == "BADCHECKSUM" and not words.startswith("move"):
            raise self.link.bad_reply(reply.data)  # noise on the link; a move is sent again
        if not reply.accepted:
            raise Refused(
                f"{self._name} rejected `{words}` with {reply.data}. "
                "Check the bench's `axis`, `speed` and `limits`, and that the stage is not parked."
            )
        return reply

    def _ask(self, words: str, axis: int | None = None) -> _ZaberReply:
        """Only the reply that bears this command's number counts."""
        sent = self._send(words, self.settings.axis if axis is None else axis)
        for line in self.link.lines():
            reply = _REPLY.fullmatch(line)
            if reply and tuple(map(int, reply.group(1, 2, 3))) == sent:
                if reply[8] and reply[8] != _checksum(line[1:-3]):
                    raise self.link.bad_reply(line)
                return _ZaberReply(reply[4] == "OK", reply[5] == "BUSY", reply[6], reply[7].strip())
        raise self.link.no_reply()

    def _send(self, words: str, axis: int) -> tuple[int, int, int]:
        self._message_id = (self._message_id + 1) % 100
        body = f"{self.settings.device} {axis} {self._message_id:02d} {words}"
        self.link.write(f"/{body}:{_checksum(body)}\n".encode("ascii"))
        return self.settings.device, axis, self._message_id


def _checksum(body: str) -> str:
    return f"{-sum(body.encode()) & 0xFF:02X}"
