"""A Thorlabs LTS stage or KST101 cube, speaking the binary APT protocol."""

import struct
from dataclasses import dataclass
from typing import Literal

from labrig_simulators.stage.controller import StageController
from labrig_simulators.stage.motor import Motor
from labrig_simulators.world import World

_ACCELERATION = 0.02
_UNACKNOWLEDGED = 50
_STREAM_S = 0.1


@dataclass(frozen=True)
class AptModel:
    name: str = "LTS300"
    serial: int = 45839057
    counts_per_mm: float = 409600
    counts_per_mm_s: float = 21987328
    travel_m: float = 0.3
    speed: float = 0.02
    left_homed: bool = False
    steady_bits: int = 0x100
    """That a motor is connected. A real KST101 has sent 0x80000000 in its place."""
    address: int = 0x50
    """Some LTS stages may heed only 0x21. Public sources settle neither this nor those below."""
    needs_server_alive: bool = True
    bare_completion: bool = False
    """Whether "move completed" comes without its status."""
    moves_unhomed: bool = True
    out_of_range: Literal["go", "ignore"] = "go"
    switch_closed_at_home: bool = True


class AptController(StageController):
    """Starts as its last user left it, streaming its status."""

    def __init__(self, world: World, model: AptModel) -> None:
        step_m = 1e-3 / model.counts_per_mm
        super().__init__(world, Motor(world.clock, world.carriage, step_m, (0, model.travel_m)))
        self.model = model
        self.motor.on_switch = self.trip
        self._input = b""
        self.power_on()
        self._next_update: float | None = self.clock.now()
        if model.left_homed:
            self.motor.count_m, self._homed = world.carriage.motor_m, True

    def power_on(self) -> None:
        self.motor.kill()
        self.motor.count_m = 0.0
        self.velocity = (0, 90120, round(self.model.speed * 1e3 * self.model.counts_per_mm_s))
        self._homed = self._initialised = self._enabled = False
        self._job: Literal["home", "move", "stop"] | None = None
        self._limit_bit = self._limit_reports = self._status_messages = 0
        self._next_update = None
        self._move_ended()

    def trip(self) -> None:
        self._limit_bit = 0x2 if self.motor.switch < 0 else 0x1
        self._job, self._limit_reports = "stop", 0

    def port_opened(self) -> None:
        """A switch that has been reported more than once has been seen, and freed by a person."""
        super().port_opened()
        if self._limit_reports > 1:
            self._limit_bit = 0

    def _advance(self) -> None:
        self.motor.advance()
        if self._job and not self.motor.moving:
            job, self._job = self._job, None
            if job == "home":
                self.motor.count_m, self._homed = 0.0, True
                self._move_ended()
                self._announce(0x0444)
            elif job == "move":
                self._announce(0x0464, b"" if self.model.bare_completion else self._status())
            else:
                self._announce(0x0466, self._status())
        if self._next_update is not None and self.clock.now() >= self._next_update:
            self._next_update = self.clock.now() + _STREAM_S
            self._announce(0x0481, self._status().ljust(28, b"\0"))

    def _receive(self, data: bytes) -> None:
        self._input += data
        while len(self._input) >= 6:
            message, length, destination, _ = struct.unpack_from("<HHBB", self._input)
            end = 6 + (length if destination & 0x80 else 0)
            if len(self._input) < end:
                return
            body = self._input[6:end] if destination & 0x80 else self._input[2:4]
            self._input = self._input[end:]
            if destination & 0x7F == self.model.address:
                self._answer(message, body)

    def _answer(self, message: int, body: bytes) -> None:
        """What it does not know, it ignores."""
        match message:
            case 0x0018:
                self._initialised = True
            case 0x0005:
                about = struct.pack("<l8sH", self.model.serial, self.model.name.encode(), 16)
                self._reply(0x0006, (about + bytes([3, 0, 3])).ljust(84, b"\0"))
            case 0x0011 | 0x0012:
                self._next_update = self.clock.now() if message == 0x0011 else None
            case 0x0492:
                self._status_messages = 0
            case _ if self._initialised and body[:1] == b"\x01":
                self._answer_channel(message, body)

    def _answer_channel(self, message: int, body: bytes) -> None:
        match message, len(body):
            case 0x0210, 2:
                self._enabled = body[1] == 1
            case 0x0411, 2:
                self._reply(0x0412, struct.pack("<Hl", 1, self._counts(self._count_as_polled_m())))
            case 0x0429, 2:
                self._limit_reports += 1
                self._reply(0x042A, struct.pack("<HL", 1, self._bits(self._poll()[1])))
            case 0x0413, 14:
                self.velocity = struct.unpack("<3l", body[2:])
            case 0x0414, 2:
                self._reply(0x0415, struct.pack("<H3l", 1, *self.velocity))
            case 0x0443, 2 if self._enabled:
                self._job, self._limit_bit = "home", 0
                self.motor.seek(0.0, self.model.speed / 4, _ACCELERATION)
                self._motion_began()
            case 0x0453, 6 if self._enabled and (self._homed or self.model.moves_unhomed):
                self._move(struct.unpack("<l", body[2:])[0] / self.model.counts_per_mm / 1e3)
            case 0x0465, 2:
                self._job = "stop"
                (self.motor.brake if body[1] == 2 else self.motor.kill)()
                self._move_ended()

    def _move(self, target_m: float) -> None:
        if self._move_is_garbled():
            return
        target_m = self._target_as_heard(target_m, (0, self.model.travel_m))
        speed = self.velocity[2] / self.model.counts_per_mm_s / 1e3
        in_range = 0 <= target_m <= self.model.travel_m
        if speed > 0 and (in_range or self.model.out_of_range == "go"):
            self._job, self._limit_bit = "move", 0
            self.motor.start(target_m, speed, _ACCELERATION)
            self._move_began()

    def _counts(self, count_m: float) -> int:
        return round(count_m * 1e3 * self.model.counts_per_mm)

    def _bits(self, moving: bool) -> int:
        at_home = self._homed and not self.motor.count_m and self.model.switch_closed_at_home
        busy = (0x200 if self._job == "home" else 0) | 0x10
        limits = self._limit_bit | {-1: 0x2, 0: 0, 1: 0x1}[self.motor.switch]
        return self.model.steady_bits | limits | 0x2 * at_home | busy * moving | 0x400 * self._homed

    def _status(self) -> bytes:
        return struct.pack(
            "<HllL", 1, self._counts(self.motor.count_m), 0, self._bits(self.motor.moving)
        )

    def _announce(self, message: int, data: bytes = b"") -> None:
        self._status_messages += 1
        if self._status_messages <= _UNACKNOWLEDGED or not self.model.needs_server_alive:
            self._reply(message, data)

    def _reply(self, message: int, data: bytes) -> None:
        length, destination = (len(data), 0x81) if data else (1, 0x01)
        self._send(struct.pack("<HHBB", message, length, destination, self.model.address) + data)
