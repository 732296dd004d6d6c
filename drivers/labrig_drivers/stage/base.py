"""The flow that every motorised stage shares. A driver adds only its controller's words."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Annotated, NoReturn

from pydantic import Field, field_validator

from labrig.instruments import (
    Context,
    LinkLost,
    PositionLost,
    Refused,
    StageInfo,
    StageSettings,
    Unsafe,
    bad_input,
    mm,
)
from labrig_drivers.links.serial import SerialLink

_POLL_S = 0.2  # GRBL asks for 5 Hz at most
_GRACE_POLLS = 10  # under a fast clock, any deadline passes between two polls
BRAKING_S = 10.0
_SLOWEST_HOMING = 0.5e-3
_NEAR_HOME_M = 0.05e-3
_OVERSHOOT_M = 0.5e-3  # of a servo, or of a controller that takes up backlash by itself


class SerialStageSettings(StageSettings):
    port: Annotated[str, Field(min_length=1)]
    """A serial port, such as COM3 or /dev/ttyUSB0, or usb:SERIAL for a USB serial number."""
    baud: Annotated[int, Field(gt=0)] = 115200

    @field_validator("port")
    @classmethod
    def _one_certain_port(cls, port: str) -> str:
        if port == "usb:" or ("://" in port and not re.fullmatch(r"socket://[^/]+:\d{1,5}", port)):
            raise bad_input(
                f"{port!r} does not name a port",
                "Write it like COM3, /dev/ttyUSB0, usb:SERIAL or socket://HOST:PORT",
            )
        return port


def check_limits(settings: StageSettings, position_m: float) -> None:
    low, high = settings.limits
    if not low - 1e-12 <= position_m <= high + 1e-12:
        raise Refused(
            f"{mm(position_m)} is outside the bench's `limits` ({mm(low)} to {mm(high)}). "
            "Nothing was moved."
        )


@dataclass(frozen=True)
class Reading:
    count_m: float
    """In the controller's own coordinates."""
    moving: bool
    referenced: bool
    """False if the controller shows that its count means nothing."""
    trouble: str = ""
    """A state that homing may mend, but that must not arise in use: a closed switch, say."""


@dataclass(frozen=True)
class Axis:
    """What a driver learns on connecting."""

    info: StageInfo
    travel_m: tuple[float, float]
    """What the controller allows, from home."""
    tolerance_m: float
    """How far a count may be from its target."""
    speed: float
    """That of a move, which the controller may cap."""
    direction: int = 1
    """-1 if the count falls along the travel."""


class SerialStage(ABC):
    """Guards the limits, knows whether the position is known, and polls to arrival.

    After a limit or a stall it will only stop: a person must look, and start again.
    """

    axis: Axis

    def __init__(
        self, settings: SerialStageSettings, context: Context, **flow_control: bool
    ) -> None:
        self.link = SerialLink(
            settings.port, context, timeout=settings.timeout, baud=settings.baud, **flow_control
        )
        self.clock = context.clock
        self._bench = settings
        self._zero_m: float | None = None  # the count at position 0, while that is known
        self._expected_m = (0.0, 0.0)  # the counts between which the carriage must be
        self._why_unknown = "it has not been homed"
        self._fault = ""
        self._homed = self._in_use = self._under_way = False

    @abstractmethod
    def _connect(self) -> Axis:
        """Identify the controller and check its settings, starting no motion."""

    @abstractmethod
    def _read(self) -> Reading:
        """Poll once. Report a limit or a stall to `_trip`, and acknowledge it."""

    @abstractmethod
    def _start_move(self, count_m: float, speed: float) -> None:
        """Send one absolute move."""

    @abstractmethod
    def _home(self) -> float:
        """Home, and return the count there. Most send a command and `_await_home`."""

    @abstractmethod
    def _halt(self) -> None:
        """Brake, and drop any queued move. A reply to an interrupted call may be pending."""

    @abstractmethod
    def _accept_position(self, position_m: float) -> None:
        """Make the controller willing to move without homing, or raise `Refused`."""

    def _leave(self) -> None:  # noqa: B027
        """Give back a setting that was changed, without waiting for a reply."""

    def open(self) -> StageInfo:
        self._reconnect()
        self._raise_fault()
        (low, high), (first, last) = self._bench.limits, self.axis.travel_m
        info = self.axis.info
        if info.can_home and (low < first - 1e-9 or high > last + 1e-9):
            warning = f"The bench's `limits` are {mm(low)} to {mm(high)}, but {self._travel()}"
            return replace(info, warnings=(*info.warnings, warning))
        return info

    def home(self) -> None:
        self._at_rest()
        if self._bench.homing == "never" or not self.axis.info.can_home:
            raise Refused(
                f"{self._name} cannot home: that is off in the bench or in the controller."
            )
        self._forget("its homing did not finish")
        self._in_use, self._under_way = False, True
        count_m = self._home()
        self._raise_fault()
        self._know(count_m, 0.0, homed=True)

    def declare_position(self, position_m: float) -> None:
        self._at_rest()
        self._forget("it did not take the position that was given")
        self._accept_position(position_m)
        self._know(self._at_rest().count_m, position_m, homed=False)

    def position(self) -> float:
        reading = self._at_rest()
        if self._zero_m is not None and not self._is_expected(reading):
            reading = self._at_rest()  # few replies have a checksum
            if not self._is_expected(reading):
                self._forget("its count changed without a command")
        position_m = self.axis.direction * (reading.count_m - self._known_zero_m())
        self._expected_m = (reading.count_m, reading.count_m)
        return round(position_m, 12) + 0.0

    def move_to(self, position_m: float, *, slow: bool = False) -> float:
        check_limits(self._bench, position_m)
        start_m = self.position()
        distance_m = abs(position_m - start_m)
        if distance_m <= self.axis.tolerance_m:
            return start_m  # rest before such a move could not be told from rest after it
        first, last = self.axis.travel_m
        if self._homed and not first - 1e-9 <= position_m <= last + 1e-9:
            raise Refused(f"{self._name} cannot go to {mm(position_m)}: {self._travel()}")
        target_m = self._known_zero_m() + self.axis.direction * position_m
        self._expected_m, self._under_way = (self._expected_m[0], target_m), True
        speed = self.axis.speed / (2 if slow else 1)
        self._start_move(target_m, speed)

        def strays(reading: Reading) -> bool:
            self._known_zero_m()
            return not self._is_expected(reading, _OVERSHOOT_M)

        def arrived(reading: Reading) -> bool:
            # A digit lost on the way to the controller makes a valid move to another place.
            if strays(reading) and strays(self._observe()):
                self._give_up(f"left its way to {mm(position_m)}")
            return abs(reading.count_m - target_m) <= self.axis.tolerance_m

        seconds = 2 * distance_m / speed + 2 * BRAKING_S
        count_m = self._await(arrived, seconds, f"reach {mm(position_m)}").count_m
        self._expected_m, self._under_way = (count_m, count_m), False
        return round(self.axis.direction * (count_m - self._known_zero_m()), 12) + 0.0

    def stop(self) -> None:
        if not self._under_way:
            with suppress(LinkLost):
                if not self.link.is_open or not self._observe().moving:
                    return
        try:
            self._come_to_rest()
        except LinkLost:
            if not self._under_way:
                raise
            try:
                self._reconnect()
            except LinkLost as error:
                raise LinkLost(f"{self._name} may still be moving. {error}") from error

    def close(self) -> None:
        if self.link.is_open and not self._under_way:
            with suppress(LinkLost):
                self._leave()
        self.link.close()

    def _trip(self, fault: str) -> None:
        """Note a limit or a stall. From now on, all but `stop` and `close` raise `Unsafe`."""
        self._fault = self._fault or fault

    def _forget(self, reason: str) -> None:
        """Note that the count no longer tells where the carriage is."""
        if self._zero_m is not None:
            self._zero_m, self._why_unknown = None, reason

    def _await_home(self) -> float:
        """Wait for a controller that counts from its home."""
        first, last = self.axis.travel_m
        seconds = 120 + (last - first) / min(self.axis.speed, _SLOWEST_HOMING)
        self._await(lambda r: r.referenced and abs(r.count_m) < _NEAR_HOME_M, seconds, "home")
        return 0.0

    def _polls(self, seconds: float) -> Iterator[None]:
        """Paces a loop, and ends it after so long."""
        end, grace = self.clock.now() + seconds, _GRACE_POLLS
        while grace:
            yield
            self.clock.sleep(_POLL_S)
            grace -= self.clock.now() > end

    @property
    def _name(self) -> str:
        return f"The stage on {self.link.port}"

    def _travel(self) -> str:
        first, last = self.axis.travel_m
        return (
            f"the controller's travel is {mm(first)} to {mm(last)} from home. "
            "Narrow the limits, or correct the controller's travel."
        )

    def _reconnect(self) -> None:
        before = self.axis.info.identity if self._in_use else None
        try:
            self.link.open()
            self.axis = self._connect()
            if before and not before.is_same(self.axis.info.identity):
                self._forget("another controller is on its port")
            if self._observe().moving or self._under_way:
                self._come_to_rest()
        except BaseException:
            self.link.close()
            raise

    def _observe(self) -> Reading:
        reading = self._read()
        if reading.trouble and self._in_use:
            self._trip(reading.trouble)
        if not reading.referenced:
            self._forget("its controller has restarted or lost its reference")
        return reading

    def _at_rest(self) -> Reading:
        self._raise_fault()
        if self._under_way:
            self.stop()
        reading = self._observe()
        self._raise_fault()
        if reading.moving:
            raise Unsafe(f"{self._name} is moving unasked. See who or what else is driving it.")
        return reading

    def _await(self, arrived: Callable[[Reading], bool], seconds: float, goal: str) -> Reading:
        """Rest alone proves nothing: a controller may report it before it starts."""
        resting = 0
        for _ in self._polls(seconds):
            reading = self._observe()
            self._raise_fault()
            if arrived(reading) and not reading.moving:
                return reading
            resting = 0 if reading.moving else resting + 1
            if resting > _GRACE_POLLS:
                break
        how = "it came to rest elsewhere" if resting else "it took too long"
        if reading.referenced:
            how += f" (its own count is {mm(reading.count_m)})"
        self._give_up(f"did not {goal}: {how}")

    def _give_up(self, fault: str) -> NoReturn:
        self._trip(fault)
        self.stop()
        raise self._unsafe()

    def _come_to_rest(self) -> None:
        self._halt()
        previous = None
        for _ in self._polls(BRAKING_S):
            reading = self._observe()
            # Twice, since the first reply may be an old one, or come before the motor starts.
            if previous and not previous.moving and not reading.moving:
                self._under_way = False
                return
            previous = reading
        raise Unsafe(f"{self._name} does not stop. Switch it off.")

    def _is_expected(self, reading: Reading, margin_m: float = 0.0) -> bool:
        slack = 2 * self.axis.tolerance_m + margin_m
        return min(self._expected_m) - slack <= reading.count_m <= max(self._expected_m) + slack

    def _know(self, count_m: float, position_m: float, *, homed: bool) -> None:
        self._expected_m = (count_m, count_m)
        self._homed, self._in_use, self._under_way = homed, True, False
        self._zero_m = count_m - self.axis.direction * position_m

    def _known_zero_m(self) -> float:
        if self._zero_m is None:
            raise PositionLost(f"{self._name} does not know where it is: {self._why_unknown}.")
        return self._zero_m

    def _raise_fault(self) -> None:
        if self._fault:
            raise self._unsafe()

    def _unsafe(self) -> Unsafe:
        return Unsafe(
            f"{self._name} {self._fault}. Check the slider and its path before starting again."
        )
