"""What every motorised stage shares. A driver adds only its controller's commands."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import ClassVar

from labrig.instruments import Context, LinkLost, Refused, StageInfo, Unsafe, mm
from labrig_drivers.links.serial import SerialLink
from labrig_drivers.stage.move import MoveInFlight
from labrig_drivers.stage.readings import Axis, Reading
from labrig_drivers.stage.settings import SerialStageSettings, check_limits
from labrig_drivers.stage.tracking import PositionTracker

_POLL_S = 0.2  # GRBL asks for 5 Hz at most
_GRACE_POLLS = 10
"""Polls that are made after a deadline. Under a fast clock, any deadline passes between two."""
BRAKING_S = 10.0
"""The time allowed for coming to rest."""
_SLOWEST_HOMING = 0.5e-3  # m/s; with the travel, it bounds the time that homing may take
_NEAR_HOME_M = 0.05e-3  # a count this close to zero shows that homing has ended
_SILENCE_S = 0.3
"""A moving stage is braked once a reply is this late. The slowest controller answers in 16 ms,
and a USB adapter may add as much. Braking in vain costs only a pause; waiting costs 1.5 mm."""
_MOST_SENDS = 4
"""Of one move. Noise seldom spoils two in a row, and a true refusal should be reported soon."""


class _MoveCutShort(Exception):
    """The move was braked or ignored without a fault, and may be sent again."""


class SerialStage(ABC):
    """The base of the shipped stage drivers: checks limits, tracks position, polls to arrival.

    No move is sent while the position is unknown, or to a target outside the limits. A limit
    switch, a stall or a move that went off course is latched: from then on only `stop` and `close`
    work, until a person has looked and started labrig again.

    A "count" is a position in the controller's own coordinates, converted to metres.
    """

    axis: Axis
    acknowledges_moves: ClassVar[bool] = True
    """False if the controller may ignore a garbled move without a word."""
    switch_remedy: ClassVar[str] = "check the switches and their wiring"
    """What to do about a switch that reads as closed while nothing presses it."""

    def __init__(
        self,
        settings: SerialStageSettings,
        context: Context,
        *,
        rtscts: bool = False,
        xonxoff: bool = False,
    ) -> None:
        self.link = SerialLink(
            settings.port,
            context,
            timeout=settings.timeout,
            baud=settings.baud,
            rtscts=rtscts,
            xonxoff=xonxoff,
        )
        self.clock = context.clock
        self._stage_settings = settings
        self._tracker = PositionTracker(self._name, settings.limits)
        self._fault = ""
        self._homed = False
        """Whether the position came from homing, as opposed to a person."""
        self._in_use = False
        """Whether a position has been established. From then on, any trouble is a fault."""
        self._under_way = False
        """True from just before a move or homing is sent until rest has been seen."""
        self._braked = False
        """Whether the watchdog has braked the present move."""

    @abstractmethod
    def _connect(self) -> Axis:
        """Identify the controller and check its settings, starting no motion."""

    @abstractmethod
    def _read(self) -> Reading:
        """Poll once. Report a limit or a stall to `_latch_fault`, and acknowledge it."""

    @abstractmethod
    def _start_move(self, count_m: float, speed: float) -> None:
        """Send one absolute move."""

    @abstractmethod
    def _home(self) -> float:
        """Home, and return the count there. Most send a command and `_await_home`."""

    @abstractmethod
    def _brake(self) -> None:
        """Send the command to brake, and neither read nor wait for any reply."""

    @abstractmethod
    def _halt(self) -> None:
        """Brake, and drop any queued move. A reply to an interrupted call may be pending."""

    @abstractmethod
    def _accept_position(self, position_m: float) -> None:
        """Make the controller willing to move without homing, or raise `Refused`."""

    def _restore_user_settings(self) -> None:  # noqa: B027
        """Give back a setting that was changed, without waiting for a reply."""

    def _clear_rejection(self) -> None:  # noqa: B027
        """Make the controller ready for a move that it has just rejected."""

    def open(self) -> StageInfo:
        try:
            self._reconnect()
        except LinkLost:
            self._raise_fault()  # a known fault matters more than a link that stays down
            raise
        self._raise_fault()
        (low, high), (first, last) = self._stage_settings.limits, self.axis.travel_m
        info = self.axis.info
        if info.can_home and (low < first - 1e-9 or high > last + 1e-9):
            warning = (
                f"The bench's `limits` are {mm(low)} to {mm(high)}, but {self._travel_advice()}"
            )
            return replace(info, warnings=(*info.warnings, warning))
        return info

    def home(self) -> None:
        self._at_rest()
        if self._stage_settings.homing == "never" or not self.axis.info.can_home:
            raise Refused(
                f"{self._name} cannot home: that is off in the bench or in the controller."
            )
        self._lose_position("its homing did not finish")
        self._in_use, self._under_way = False, True
        with self._stopped_if_unsafe():
            count_m = self._home()
            self._raise_fault()
        self._set_reference(count_m, 0.0, homed=True)

    def declare_position(self, position_m: float) -> None:
        self._at_rest()
        self._lose_position("it did not take the position that was given")
        self._accept_position(position_m)
        self._set_reference(self._at_rest().count_m, position_m, homed=False)

    def position(self) -> float:
        reading = self._at_rest()
        if self._tracker.has_shifted(reading):
            reading = self._at_rest()  # few replies have a checksum
            self._tracker.check_at_rest(reading)
            self._raise_fault()
        position_m = self._tracker.position_at(reading.count_m)
        self._tracker.rest_at(reading.count_m)
        return position_m

    def move_to(self, position_m: float, *, slow: bool = False) -> float:
        check_limits(self._stage_settings, position_m)
        speed = self.axis.speed / (2 if slow else 1)
        sends = 0
        while True:
            # This also ends a move that was cut short, and checks where that has left the carriage.
            start_m = self.position()
            if abs(position_m - start_m) <= self.axis.tolerance_m:
                return start_m  # rest before such a move could not be told from rest after it
            first, last = self.axis.travel_m
            if self._homed and not first - 1e-9 <= position_m <= last + 1e-9:
                raise Refused(
                    f"{self._name} cannot go to {mm(position_m)}: {self._travel_advice()}"
                )
            move = MoveInFlight(
                start_m, position_m, self._tracker.zero_count_m(), self.axis.direction
            )
            sends += 1
            try:
                return self._make_move(move, speed, may_repeat=sends < _MOST_SENDS)
            except _MoveCutShort:
                pass
            except Refused as error:
                self._clear_rejection()
                reading = self._observe()
                if not reading.moving and not self._tracker.has_shifted(reading):
                    self._end_move(reading.count_m)
                if sends >= _MOST_SENDS:
                    self.stop()
                    raise Refused(f"{error} The move was tried {sends} times.") from error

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
                self._restore_user_settings()
        self.link.close()

    def _make_move(self, move: MoveInFlight, speed: float, *, may_repeat: bool) -> float:
        """Send a move once, and return the position at which it ends.

        The last try waits the whole timeout for each reply, so that a slow link still arrives.
        """
        target_m = move.zero_count_m + move.direction * move.target_m
        idle_polls = 0

        def arrived(reading: Reading) -> bool:
            nonlocal idle_polls
            self._tracker.zero_count_m()  # raises if the controller has restarted
            idle_polls += not reading.moving and not self._tracker.has_shifted(reading)
            ignored = idle_polls >= _GRACE_POLLS and not self.acknowledges_moves
            if may_repeat and (self._braked or ignored):
                raise _MoveCutShort
            return abs(reading.count_m - target_m) <= self.axis.tolerance_m

        def brake() -> None:
            self._braked = True
            self._brake()

        seconds = 2 * abs(move.target_m - move.start_m) / speed + 2 * BRAKING_S
        silence_s = _SILENCE_S if may_repeat else math.inf
        self._tracker.move, self._under_way = move, True
        with self._stopped_if_unsafe(), self.link.watchdog(silence_s, brake):
            self._start_move(target_m, speed)
            count_m = self._await(arrived, seconds, f"reach {mm(move.target_m)}").count_m
        self._end_move(count_m)
        return self._tracker.position_at(count_m)

    def _end_move(self, count_m: float) -> None:
        self._tracker.rest_at(count_m)
        self._under_way = self._braked = False

    def _latch_fault(self, fault: str) -> None:
        """Note a limit or a stall. From now on, all but `stop` and `close` raise `Unsafe`."""
        self._fault = self._fault or fault

    def _lose_position(self, reason: str) -> None:
        """Note that the count no longer tells where the carriage is."""
        self._tracker.forget(reason)

    def _await_home(self, home_m: float = 0.0) -> float:
        """Wait for a controller whose count at home is `home_m`, and return that."""
        first, last = self.axis.travel_m
        seconds = 120 + (last - first) / min(self.axis.speed, _SLOWEST_HOMING)
        self._await(
            lambda r: r.referenced and abs(r.count_m - home_m) < _NEAR_HOME_M, seconds, "home"
        )
        return home_m

    def _polls(self, seconds: float) -> Iterator[None]:
        """Yield once for each poll, with a pause in between, until `seconds` have passed."""
        end, grace = self.clock.now() + seconds, _GRACE_POLLS
        while grace:
            yield
            self.clock.sleep(_POLL_S)
            grace -= self.clock.now() > end

    @property
    def _name(self) -> str:
        return f"The stage on {self.link.port}"

    def _travel_advice(self) -> str:
        first, last = self.axis.travel_m
        return (
            f"the controller's travel is {mm(first)} to {mm(last)} from home. "
            "Narrow the limits, or correct the controller's travel."
        )

    def _reconnect(self) -> None:
        before = self.axis.info.identity if self._in_use else None
        try:
            self.link.open()
            self.axis = self._tracker.axis = self._connect()
            if before and not before.is_same(self.axis.info.identity):
                self._lose_position("another controller is on its port")
                self._tracker.move = None
            reading = self._observe()
            if reading.moving or self._under_way:
                self._come_to_rest()
            elif self._tracker.has_shifted(reading):
                self._tracker.check_at_rest(self._observe())
        except BaseException:
            self.link.close()
            raise

    def _observe(self, *, braking: bool = False) -> Reading:
        """Poll once, and update the position and the fault from the reading."""
        reading = self._read()
        if reading.trouble and self._in_use:
            self._latch_fault(reading.trouble)
        if not reading.referenced:
            self._lose_position("its controller has restarted or lost its reference")
        self._tracker.check_against_move(reading, braking=braking)
        return reading

    def _at_rest(self) -> Reading:
        """Return a reading at rest, or raise `Unsafe` for a fault, a closed switch or motion."""
        self._raise_fault()
        if self._under_way:
            self.stop()
        reading = self._observe()
        if reading.on_switch:
            # On a shared input, homing takes the far switch for home and pulls off outwards.
            self._latch_fault(
                "stands on a limit switch that is not known to be the home switch, so it will "
                "neither home nor move. Switch the motor off, and move the carriage by hand "
                "towards the middle of its travel. If no switch is pressed, "
                f"{self.switch_remedy}"
            )
        self._raise_fault()
        if reading.moving:
            raise Unsafe(f"{self._name} is moving unasked. See who or what else is driving it.")
        return reading

    def _await(self, arrived: Callable[[Reading], bool], seconds: float, goal: str) -> Reading:
        """Poll until the stage is at rest and has `arrived`, or latch a fault after `seconds`.

        Rest alone proves nothing, since a controller may report it before the move starts.
        """
        resting = 0
        for _ in self._polls(seconds):
            reading = self._observe()
            if self._tracker.is_in_doubt:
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
        self._latch_fault(f"did not {goal}: {how}")
        raise self._unsafe()

    @contextmanager
    def _stopped_if_unsafe(self) -> Iterator[None]:
        try:
            yield
        except Unsafe:
            with suppress(LinkLost):  # the caller's own `stop` will say so if rest is unconfirmed
                self.stop()
            raise self._unsafe() from None  # only now is it known how far the carriage went

    def _come_to_rest(self) -> None:
        self._halt()
        previous = None
        for _ in self._polls(BRAKING_S):
            reading = self._observe(braking=True)
            # Twice, since the first reply may be an old one, or come before the motor starts.
            is_still = previous and not previous.moving and not reading.moving
            if is_still and not self._tracker.is_in_doubt:
                if self._tracker.move is None:
                    self._tracker.check_at_rest(reading)
                self._end_move(reading.count_m)
                return
            previous = reading
        raise Unsafe(f"{self._name} does not stop. Switch it off.")

    def _set_reference(self, count_m: float, position_m: float, *, homed: bool) -> None:
        self._end_move(count_m)
        self._homed, self._in_use = homed, True
        self._tracker.set_reference(count_m, position_m)

    def _raise_fault(self) -> None:
        if self._fault or self._tracker.off_course:
            raise self._unsafe()

    def _unsafe(self) -> Unsafe:
        what = ". It ".join(filter(None, (self._tracker.off_course, self._fault)))
        return Unsafe(f"{self._name} {what}. Check the slider and its path before starting again.")
