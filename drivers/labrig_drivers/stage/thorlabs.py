"""Thorlabs LTS stages and KST101 cubes, in the binary APT protocol."""

import math
import re
import struct
import time
from contextlib import suppress
from enum import IntEnum
from typing import Annotated, Any

from pydantic import Field

from labrig.instruments import Context, Identity, Length, LinkLost, Number, Refused, StageInfo, mm
from labrig_drivers.stage.base import SerialStage
from labrig_drivers.stage.readings import Axis, Reading
from labrig_drivers.stage.settings import SerialStageSettings

_HOST, _HAS_DATA, _CHANNEL = 0x01, 0x80, 1
_ADDRESSES = (0x50, 0x21)  # a stand-alone unit; the first bay, which some LTS code uses
_LIMITS, _MOVING, _CONNECTED, _HOMING, _HOMED = 0x3, 0xF0, 0x100, 0x200, 0x400
_FORWARD_LIMIT = 0x1
_ENABLED = 0x8000_0000
"""A real KST101 with its actuator has sent this alone, without the bit for a motor."""
_PURGE_S = 0.05
_CLEAR_OF_HOME_M = 0.5e-3
_LTS, _KST101, _OLD_LTS_COUNTS = "45", "26", 25600
_COUNTS_PER_MM = {_LTS: (409600, _OLD_LTS_COUNTS), _KST101: (2008645.63, 2184533.33)}
_FAMILIES = {"LTS": _LTS, "KST": _KST101}
_VELOCITY_FACTOR = 21987328 / 409600


class AptMessage(IntEnum):
    """The reply to a request has the next number."""

    IDENTIFY = 0x0005
    STOP_UPDATES = 0x0012
    INITIALISE = 0x0018
    ENABLE = 0x0210
    POSITION = 0x0411
    SET_VELOCITY = 0x0413
    VELOCITY = 0x0414
    STATUS_BITS = 0x0429
    HOME = 0x0443
    HOMED = 0x0444
    MOVE = 0x0453
    STOP = 0x0465
    SERVER_ALIVE = 0x0492


class AptSettings(SerialStageSettings):
    counts_per_mm: Annotated[Number, Field(gt=0)]
    """LTS: 409600, or 25600 on old ones. KST101: 2008645.63 with a ZST, 2184533.33 with a ZFS."""
    travel: Annotated[Length, Field(gt=0, le=0.5)]
    """Of the stage or actuator. The controller cannot be trusted to keep to it."""


class Apt(SerialStage):
    Settings = AptSettings
    acknowledges_moves = False

    def __init__(self, settings: AptSettings, context: Context) -> None:
        super().__init__(settings, context, rtscts=True)
        self.settings = settings
        self._count_m = 1e-3 / settings.counts_per_mm
        old = settings.counts_per_mm == _OLD_LTS_COUNTS
        self._speed_unit = self._count_m / (1 if old else _VELOCITY_FACTOR)
        self._address = _ADDRESSES[0]
        self._users_velocity: bytes | None = None
        self._homing_not_started = False

    def _connect(self) -> Axis:
        self._homing_not_started = False
        identity = self._identify()
        travel_m = self.settings.travel
        if length := re.match(r"LTS(\d{3})", identity.model):
            travel_m = min(travel_m, int(length[1]) / 1e3)
        speed = self._stored_speed(identity)
        warnings = []
        if speed < self.settings.speed * 0.999:
            warnings.append(
                f"The controller's own speed, {mm(speed)}/s, is kept, as the bench's is higher. "
                "Raise it in Kinesis, or lower `speed`."
            )
        if not self._request(AptMessage.STATUS_BITS, "<2xL")[0] & (_CONNECTED | _ENABLED):
            warnings.append("The controller reports no motor. Check the actuator's cable.")
        self._send(AptMessage.ENABLE, _CHANNEL, 1)
        tolerance_m = max(self._count_m, 0.1e-6)
        info = StageInfo(identity, self.settings.homing != "never", tolerance_m, tuple(warnings))
        return Axis(info, (0.0, travel_m), tolerance_m, min(speed, self.settings.speed))

    def _identify(self) -> Identity:
        for address in (self._address, *(set(_ADDRESSES) - {self._address})):
            self._address = address
            self._send(AptMessage.STOP_UPDATES)
            self._send(AptMessage.INITIALISE)
            self._purge()
            with suppress(LinkLost):
                serial, model = self._request(AptMessage.IDENTIFY, "<l8s", channel=0)
                name = model.partition(b"\0")[0].decode("ascii", "replace").strip()
                return Identity("Thorlabs", name, str(serial))
        raise self.link.no_reply()

    def _stored_speed(self, identity: Identity) -> float:
        """The controller's own speed in m/s, which is also a check of `counts_per_mm`.

        A wrong value would multiply each move by 16, but gives an absurd speed here first.
        """
        # The name comes first, since a real KST101 has given a mere 26000000 for its serial number.
        family = _FAMILIES.get(identity.model[:3], identity.serial[:2])
        counts = self.settings.counts_per_mm
        if family not in _COUNTS_PER_MM:
            raise Refused(f"{self._name} is a {identity}. This driver knows the LTS and KST101.")
        stored = self._users_velocity or self._request(AptMessage.VELOCITY, "14s")[0]
        speed = struct.unpack("<10xl", stored)[0] * self._speed_unit
        # A run that was killed leaves its own speed behind, however slow that is.
        ours = any(math.isclose(speed, self.settings.speed / n, rel_tol=0.01) for n in (1, 2))
        likely = family != _LTS or ours or 0.06e-3 < speed < 0.1
        if not likely or all(abs(counts - known) > 1 for known in _COUNTS_PER_MM[family]):
            choices = " or ".join(map(str, _COUNTS_PER_MM[family]))
            raise Refused(
                f"{self._name} is a {identity}, which {counts:.9g} `counts_per_mm` do not suit: "
                f"its speed would be {mm(speed)}/s. It has {choices}."
            )
        return speed

    def _read(self) -> Reading:
        self._send(AptMessage.SERVER_ALIVE)
        (bits,) = self._request(AptMessage.STATUS_BITS, "<2xL")
        count_m = self._request(AptMessage.POSITION, "<2xl")[0] * self._count_m
        # Just behind the command to home, the bits may still be those of the last homing.
        self._homing_not_started = self._homing_not_started and not bits & _HOMING
        referenced = bool(bits & _HOMED) and not self._homing_not_started
        clear_of_home = abs(count_m) > _CLEAR_OF_HOME_M
        hit = bits & _LIMITS and clear_of_home
        trouble = f"hit a limit switch (status {bits:#x})" if hit else ""
        # Whichever switch is closed at the count of zero of a homed stage is its home switch.
        on_switch = bool(bits & _FORWARD_LIMIT) and (clear_of_home or not referenced)
        return Reading(count_m, bool(bits & (_MOVING | _HOMING)), referenced, trouble, on_switch)

    def _start_move(self, count_m: float, speed: float) -> None:
        if not -1e-9 <= count_m <= self.axis.travel_m[1] + 1e-9:
            raise Refused(
                f"{self._name} cannot go to its own {mm(count_m)}: {self._travel_advice()}"
            )
        self._set_speed(speed)
        self._send_data(
            AptMessage.MOVE, struct.pack("<Hl", _CHANNEL, round(count_m / self._count_m))
        )

    def _set_speed(self, speed: float) -> None:
        wanted = max(1, round(speed / self._speed_unit))
        ramp, found = self._request(AptMessage.VELOCITY, "<10sl")
        if not math.isclose(found, wanted, rel_tol=0.01):
            self._users_velocity = self._users_velocity or ramp + struct.pack("<l", found)
            self._send_data(AptMessage.SET_VELOCITY, ramp + struct.pack("<l", wanted))
            if not math.isclose(
                self._request(AptMessage.VELOCITY, "<10xl")[0], wanted, rel_tol=0.01
            ):
                raise Refused(f"{self._name} did not take its speed (message 0x0413).")

    def _home(self) -> float:
        self._homing_not_started = True
        self._send(AptMessage.HOME, _CHANNEL)
        return self._await_home()

    def _accept_position(self, position_m: float) -> None:
        if not self._read().referenced:
            raise Refused(f"{self._name} cannot be trusted to move until homed. Allow `homing`.")

    def _brake(self) -> None:
        self._send(AptMessage.STOP, _CHANNEL, 2)

    def _halt(self) -> None:
        self._brake()
        self._purge()

    def _restore_user_settings(self) -> None:
        if self._users_velocity:
            self._send_data(AptMessage.SET_VELOCITY, self._users_velocity)

    def _purge(self) -> None:
        """Messages have no start marker: only a pause shows where the next one begins."""
        self.clock.sleep(_PURGE_S)
        self.link.discard_input()

    def _send(self, message: AptMessage, first: int = 0, second: int = 0) -> None:
        self.link.write(struct.pack("<H4B", message, first, second, self._address, _HOST))

    def _send_data(self, message: AptMessage, data: bytes) -> None:
        header = struct.pack("<HHBB", message, len(data), self._address | _HAS_DATA, _HOST)
        self.link.write(header + data)

    def _request(
        self, message: AptMessage, layout: str, channel: int = _CHANNEL
    ) -> tuple[Any, ...]:
        end = time.monotonic() + self.link.timeout
        while self.link.has_input() and time.monotonic() < end:
            self._receive()
        self._send(message, channel)
        while True:
            number, data = self._receive()
            if number == message + 1:
                if len(data) < struct.calcsize(layout):
                    raise self.link.bad_reply(data)
                return struct.unpack_from(layout, data)
            if time.monotonic() > end:
                raise self.link.no_reply()

    def _receive(self) -> tuple[int, bytes]:
        header = self.link.read(6)
        number, length, destination, _ = struct.unpack("<HHBB", header)
        length = length if destination & _HAS_DATA else 0
        if destination & ~_HAS_DATA > _HOST or length > 255 or number > 0x0FFF:
            raise self.link.bad_reply(header)
        self._homing_not_started = self._homing_not_started and number != AptMessage.HOMED
        return number, self.link.read(length)
