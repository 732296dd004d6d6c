"""The stage during a run: referenced, kept on its rail, and always arriving from below."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from labrig.config.rail import Rail
from labrig.instruments import (
    BadSweep,
    Context,
    Identity,
    InstrumentError,
    LinkLost,
    PositionLost,
    Refused,
    Stage,
    StageInfo,
    StageSettings,
    Unsafe,
)
from labrig.sequencer.events import Events
from labrig.sequencer.guard import PositionGuard, PositionUnknown
from labrig.sequencer.position_error import PositionError
from labrig.store.journal import PositionDeclared, StageHalted
from labrig.units import mm

_READ_BACK_M = 2e-6  # controllers round their reports
_MOST_HOMINGS_IN_A_ROW = 3


@dataclass
class StageLink:
    """A stage's connection. It outlives a run, because reopening may cost the position."""

    driver: Stage
    settings: StageSettings
    info: StageInfo | None = None
    """None while it is closed."""
    attended: bool = True
    """Whether a person is known to be at the bench."""
    error: PositionError = field(default_factory=PositionError)
    """What the RF data has shown of the count's error, since the stage was last referenced."""

    def close(self) -> None:
        self.info = None
        with suppress(InstrumentError):
            self.driver.close()


class Slider:
    """Moves the stage for one run, and asks its guard before every move.

    After any fault it assumes nothing, and asks the controller for its position again.

    Args:
        identify: is given the controller's identity at each connection, and may refuse it.
        look: takes a sweep where the slider rests, at this position, for the guard to check.
    """

    def __init__(
        self,
        link: StageLink,
        rail: Rail,
        context: Context,
        events: Events,
        identify: Callable[[Identity], None] = lambda identity: None,
        look: Callable[[float], None] = lambda position_m: None,
    ) -> None:
        self.rail = rail
        self.run_up_m = link.settings.run_up
        self.guard = PositionGuard(rail, link.error, self.run_up_m)
        self.homings = 0
        self.was_referenced = self.was_declared = False
        """Whether this start of the run has homed or asked, and whether it was by asking."""
        self.last_seen_m: float | None = None
        """Where an earlier start of this run last knew the carriage to be."""
        self._link = link
        self._context = context
        self._events = events
        self._identify = identify
        self._look = look
        self._position_m: float | None = None
        self._arrived_at: float | None = None
        """The offset at which it rests with the backlash taken up."""
        self._may_be_moving = False
        self._homings_in_a_row = 0

    def connect(self) -> StageInfo:
        """Open the link if need be. Nothing moves."""
        with self._on_fault():
            info = self._link.info or self._link.driver.open()
            self._identify(info.identity)
            self._link.info = info
        for warning in info.warnings:
            self._events.warn_once(warning)
        return info

    def locate(self) -> None:
        """Home or ask now, while a person is still there."""
        if not self._link.settings.manual:
            self.connect()
            with self._on_fault():
                self._position_m = self._locate()

    def stay(self) -> float:
        """Settle wherever the carriage is, which may be at home. Returns that position."""
        self.locate()
        assert self._position_m is not None
        self._context.clock.sleep(self._link.settings.settle)
        return self._position_m

    def home_again(self, doubt: PositionUnknown) -> None:
        """Find the reference afresh, or raise `Unsafe` if that needs a person and none is there."""
        self._events.warn(str(doubt))
        self.connect()
        self._position_m = self._arrived_at = None
        self.guard.begin_trip()
        with self._on_fault():
            self._reference(doubt)

    def go(self, offset_m: float, *, slow: bool = False, direct: bool = False) -> float:
        """Come to rest at an offset, settled. Returns the position read back.

        It arrives from below, unless `direct` leaves out the run-up.
        """
        if self._position_m is not None and self._arrived_at == offset_m:
            return self._position_m
        target = self.rail.position(offset_m)
        if not self.rail.allows(target):
            raise Refused(f"The offset {mm(offset_m)} is outside the travel. Nothing was moved.")
        step_m = self.connect().resolution_m
        with self._on_fault():
            if not self._link.settings.manual:
                if self._position_m is None:
                    self._position_m = self._locate()
                if not direct:
                    self._run_up(offset_m, self._position_m, step_m, slow)
            position = self._move(self.rail.nearest(target), step_m, slow)
        self._context.clock.sleep(self._link.settings.settle)
        self._arrived_at = None if direct else offset_m
        return position

    def confirm_rest(self) -> None:
        """After a sweep: the stage must still be where it was before."""
        before, step_m = self._position_m, self.connect().resolution_m
        with self._on_fault():
            now = self._link.driver.position()
        if before is None or abs(now - before) > step_m + _READ_BACK_M:
            self._position_m = self._arrived_at = None
            raise BadSweep(f"The stage moved during the sweep, to {mm(now)}.")
        self._homings_in_a_row = 0

    def park(self) -> float | None:
        """Go to the origin, or as near as the travel allows. A manual stage stays."""
        if self._link.settings.manual:
            return None
        return self.go(self.rail.offset(self.rail.nearest(self.rail.origin_m)))

    def halt(self) -> Unsafe | None:
        """Stop the carriage, or raise `Unsafe` if it may be moving still.

        Returns a limit or a stall that the controller reports only now, if there is one.
        """
        self._arrived_at = None
        if self._link.settings.manual or (self._link.info is None and not self._may_be_moving):
            return None
        for _ in range(2):
            try:
                with suppress(Unsafe):  # the driver says so again once the stage rests
                    self.connect()
                self._link.driver.stop()
                self._may_be_moving = False
                with suppress(LinkLost, PositionLost, Refused):
                    self._record_rest(self._link.driver.position())
                return None
            except InstrumentError as error:
                trouble = error
                if isinstance(error, Unsafe) and not self._may_be_moving:
                    return error
                self._link.close()
        if self._may_be_moving:
            raise Unsafe(f"It could not be stopped: {trouble}")
        return None

    def _record_rest(self, count_m: float) -> None:
        """A resume without homing offers this position, so it includes any shift that was seen."""
        self.guard.count(count_m)
        error = self.guard.error
        true_m = round(count_m + error.estimate_m, 6) if error.shift_m else count_m
        message = f"The stage rests, and reads {mm(count_m)}."
        self._events.record(StageHalted(message=message, position_m=true_m))

    @contextmanager
    def _on_fault(self) -> Iterator[None]:
        """After a fault nothing is assumed: the next try asks for the position."""
        try:
            yield
        except LinkLost:
            self._position_m = self._arrived_at = None
            self._stop_or_close()
            raise
        except PositionLost as error:
            self._position_m = self._arrived_at = None
            raise LinkLost(str(error)) from error

    def _stop_or_close(self) -> None:
        """Keep a link that still works, since reopening restarts many controllers."""
        try:
            if self._link.info is not None:
                self._link.driver.stop()
                self._may_be_moving = False
                return
        except (LinkLost, PositionLost):
            pass
        self._link.close()

    def _run_up(self, offset_m: float, position: float, step_m: float, slow: bool) -> None:
        if self._arrived_at is not None and self._arrived_at < offset_m:
            return
        wanted = self._link.settings.run_up
        room = self.rail.run_up(offset_m, wanted)
        if room < wanted:
            self._events.warn_once(shortened_run_up(offset_m, room, wanted))
        target = self.rail.nearest(self.rail.position(offset_m))
        room = self.guard.run_up(target, room + step_m) - step_m
        # One step inside the limit, so that rounding to a step cannot cross it.
        start = min(max(target - room, self.rail.low_m + step_m), target)
        if position > start and start < target:
            self._move(start, step_m, slow)

    def _move(self, target_m: float, step_m: float, slow: bool) -> float:
        if self._position_m is not None and self.guard.needs_a_look(target_m):
            self._context.clock.sleep(self._link.settings.settle)
            self._look(self._position_m)
        self.guard.require_room(target_m)
        self._position_m = self._arrived_at = None
        self._may_be_moving = True
        position = self._link.driver.move_to(target_m, slow=slow)
        self._may_be_moving = False
        if not self._link.settings.manual:
            require_arrival(position, target_m, step_m)
            self.guard.count(position)
        self._position_m = position
        return position

    def _locate(self) -> float:
        try:
            position = self._link.driver.position()
        except PositionLost as lost:
            self._reference(lost)
            position = self._link.driver.position()
        self._link.attended = False
        self.guard.count(position)
        return position

    def _reference(self, lost: PositionLost | PositionUnknown) -> None:
        link = self._link
        can_home = link.settings.homing != "never" and self.connect().can_home
        if not link.attended and not (can_home and link.settings.homing == "unattended"):
            raise Unsafe(
                f"{lost} The bench does not allow homing with nobody there "
                "(`homing: unattended`), so the stage stays where it is."
            )
        self._homings_in_a_row += 1
        if self._homings_in_a_row > _MOST_HOMINGS_IN_A_ROW:
            raise Unsafe(f"{lost} That keeps happening: check the controller's power and cable.")
        if can_home:
            self._events.emit("homing", "Homing the stage.")
            self._may_be_moving = True
            link.driver.home()
            self._may_be_moving = False
        else:
            link.driver.declare_position(self._ask_position())
        self.homings += 1
        self.was_referenced, self.was_declared = True, not can_home
        self.guard.referenced()

    def _ask_position(self) -> float:
        seen = self.last_seen_m
        doubt = "" if seen is None else f"It was last seen at {mm(seen)}, but may have moved on. "
        position = self._context.operator.ask_position(
            f"This stage is not homed, so it cannot know where it stands. {doubt}"
            "Where is the carriage, measured as the bench's limits are?",
            self.rail.nearest(self.rail.origin_m if seen is None else seen),
        )
        if not self.rail.allows(position):
            raise Refused(
                f"{mm(position)} is outside the travel ({mm(self.rail.low_m)} to "
                f"{mm(self.rail.high_m)}). Put the carriage inside it. Nothing was moved."
            )
        message = f"The operator put the carriage at {mm(position)}."
        self._events.record(PositionDeclared(message=message, position_m=position))
        return position


def require_arrival(position_m: float, target_m: float, step_m: float) -> None:
    if not abs(position_m - target_m) <= step_m + _READ_BACK_M:
        raise Unsafe(
            f"The stage stopped at {mm(position_m)} on its way to {mm(target_m)}. "
            "Check that nothing blocks it."
        )


def shortened_run_up(offset_m: float, room_m: float, wanted_m: float) -> str:
    return (
        f"The run-up to offset {mm(offset_m)} is shortened from {mm(wanted_m)} to {mm(room_m)} to "
        "stay within the travel. Backlash beyond that will show as a position error."
    )
