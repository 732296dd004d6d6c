"""What every simulated controller shares: a motor, a serial link, and the faults of both."""

import math
import select
import socket
import threading
import time
from abc import ABC, abstractmethod

from labrig_simulators.stage.motor import Motor
from labrig_simulators.world import World

_OPENING_S = 0.01  # pyserial discards whatever arrives while it opens a port
_TICK_S = 0.01
_FALSE_IDLE_S = 0.05
_WRONG_TARGET_M = 0.04  # one bit turns 25 mm into 65 mm
_SILENCE_S = 4.0  # after that fault, replies are lost for this long
_SILENCE_AT_REST_SPEED = 20  # how much faster than real time a fast clock runs through it
_FAULTS_OF_A_MOVE = tuple(
    f"stage-{kind}" for kind in ("drop", "late", "cut", "garble", "reboot", "alarm")
)


class StageController(ABC):
    """Takes bytes and gives bytes. It keeps its state from one client to the next."""

    def __init__(self, world: World, motor: Motor) -> None:
        self.world = world
        self.clock = world.clock
        self.motor = motor
        self.fast = math.isinf(world.clock.speed)
        self.eager = True
        """Whether the first poll behind a move may still find it at rest."""
        self._lock = threading.RLock()
        self._port = threading.Lock()
        self._output = bytearray()
        self._wire_fault = ""
        self._withholding = self._not_begun = False
        self._astray = self._silence_is_due = False
        self._silent_until, self._last_exchange = -math.inf, time.monotonic()
        self._polls, self._began, self._origin_m = 2, 0.0, 0.0
        world.carriage.catch_up = self.catch_up

    @abstractmethod
    def _receive(self, data: bytes) -> None:
        """Act on bytes from the host."""

    @abstractmethod
    def _advance(self) -> None:
        """Do whatever has fallen due."""

    @abstractmethod
    def power_on(self) -> None:
        """Start afresh, knowing nothing of the position."""

    @abstractmethod
    def trip(self) -> None:
        """React to a limit switch or a stall, which has stopped the motor."""

    def port_opened(self) -> None:
        """A client has connected; what the last one left unread is gone."""
        self._output.clear()
        self._wire_fault, self._withholding = "", False

    def catch_up(self) -> None:
        with self._lock:
            self._advance()

    def exchange(self, data: bytes = b"") -> bytes:
        """Take `data`, if any, and give all that the controller has to say by now."""
        with self._lock:
            self._pass_silence()
            self._advance()
            if data:
                self._withholding = False
                self._receive(data)
                self._advance()
            if self._withholding:
                return b""
            output = bytes(self._output)
            self._output.clear()
            return output

    def serve(self, connection: socket.socket) -> None:
        """Talk to one client. Like a serial port, it admits no second one."""
        if not self._port.acquire(timeout=1):
            return
        try:
            time.sleep(_OPENING_S)
            with self._lock:
                self._advance()
                self.port_opened()
            self._talk(connection)
        finally:
            self._port.release()

    def _talk(self, connection: socket.socket) -> None:
        data = b""
        while True:
            output = self.exchange(data)
            if self._wire_fault == "stage-drop":
                return
            if output:
                connection.sendall(output)
            data = b""
            if select.select([connection], [], [], _TICK_S)[0] and not (
                data := connection.recv(4096)
            ):
                return

    def _send(self, message: bytes) -> None:
        """Queue one message, spoilt if a fault is waiting for it."""
        if self.clock.now() < self._silent_until:
            return
        half = len(message) // 2
        if self._wire_fault == "stage-late":
            self._withholding = True
        elif self._wire_fault == "stage-cut":
            message = message[:half]
        elif self._wire_fault == "stage-garble":
            message = bytes(byte ^ 0xA5 for byte in message[:half]) + message[half:]
        if self._wire_fault != "stage-drop":
            self._wire_fault = ""
        self._output += message

    def _pass_silence(self) -> None:
        """A host waits for a reply in real time, so meanwhile even a fast clock must run."""
        now = time.monotonic()
        waited_s, self._last_exchange = now - self._last_exchange, now
        left_s = self._silent_until - self.clock.now()
        if self.fast and left_s > 0:
            speed = 1 if self.motor.moving else _SILENCE_AT_REST_SPEED
            self.clock.sleep(min(waited_s * speed, left_s + 1e-3))

    def _move_is_garbled(self) -> bool:
        """Whether noise has made nonsense of the move that has just arrived."""
        return self.world.faults.take("stage-rejected") is not None

    def _target_as_heard(self, target_m: float, travel_m: tuple[float, float]) -> float:
        """The count that a move really asks for: noise may carry it further, within `travel_m`."""
        self._astray = self.world.faults.take("stage-wrong-target") is not None
        self._silence_is_due = self._astray
        if not self._astray:
            return target_m
        heard_m = target_m + math.copysign(_WRONG_TARGET_M, target_m - self.motor.count_m)
        return min(max(heard_m, travel_m[0]), travel_m[1])

    def _motion_began(self) -> None:
        if self.motor.moving:
            self._polls, self._began, self._origin_m = 0, self.clock.now(), self.motor.count_m

    def _move_began(self) -> None:
        """Call once the motor is started: a fault that is due strikes this move."""
        self._motion_began()
        if self.motor.moving and (fault := self.world.faults.take(_FAULTS_OF_A_MOVE)):
            if fault.kind == "stage-reboot":
                self.motor.half_way(self.power_on)
            elif fault.kind == "stage-alarm":
                self.motor.half_way(self.trip)
            else:
                self._wire_fault = fault.kind

    def _move_ended(self) -> None:
        """Call when the host has been told so: no poll can then show the move."""
        self._polls, self._not_begun = 2, False
        self._astray = False

    def _count_as_polled_m(self) -> float:
        """For protocols that ask for the position apart from the status."""
        return self._origin_m if self._not_begun else self.motor.count_m

    def _poll(self) -> tuple[float, bool]:
        """The count, and whether it is moving, as a status request finds them.

        However fast the clock runs, a move is seen first as not begun and then as under way.
        A clock that stands still is pushed on, so that the third poll finds the move over,
        except in a move to a wrong target: how far that gets must depend on the host alone.
        """
        if self._silence_is_due:
            self._silence_is_due, self._silent_until = False, self.clock.now() + _SILENCE_S
        self._polls += 1
        just_sent = self.clock.now() - self._began < _FALSE_IDLE_S * self.clock.speed
        self._not_begun = self._polls == 1 and self.eager and just_sent
        if self._not_begun:
            return self._origin_m, False
        glimpse = self._polls <= (2 if self.eager and just_sent else 1)
        if self.fast and self.motor.moving and not self._astray:
            left = self.motor.ends - self.clock.now()
            self.clock.sleep(left / 3 if glimpse else left + 1e-3)
            self._advance()
        return self.motor.count_m, self.motor.moving or (glimpse and self.clock.speed > 1)
