"""The position guard: no move is made unless the slider stays inside its travel at worst.

A stall leaves the carriage short of its target, and the controller none the wiser, so it is the
next move that crashes. The guard therefore locates the slider from every sweep.
docs/position-guard.md gives the reasoning and the limits.
"""

import math

from labrig.config.rail import UNGUARDED_M, Rail
from labrig.instruments import BadSweep, Unsafe
from labrig.sequencer.judge import KnownLine, Sighting
from labrig.sequencer.position_error import CLEAR, PositionError, ShiftTracker
from labrig.store.sweep import StoredSweep
from labrig.units import mm

LARGEST_SHIFT_M = 1e-3
"""A shift of this much stops the run, however much room there is."""
_SIGNIFICANT = 4.5
"""The standard deviations by which the error since homing must stand out to count as a shift."""
_MARGIN = 3.0
"""The standard deviations that are then added to it. benchmarks/soak.py guards both numbers: lower
ones stop good nights, and higher ones let the slider out of a tight travel."""
_ROUNDING_M = 10e-6
"""A count may lie this far beyond a limit, since it is a whole number of motor steps."""
_REMEDY = "Check the slider and its path before resuming."


class PositionUnknown(Unsafe):
    """The RF data no longer tells where the slider is. Homing again would."""


class ShiftTooLarge(Unsafe):
    """The RF data puts the slider too far from its count."""


class PositionGuard:
    """Follows the count and the sweeps of one run, and vetoes moves.

    It vetoes nothing until `begin_trip`, nor after `go_blind`. Until `watch` gives it the line,
    no sweep confirms any travel, so the slider can hardly turn back.

    Args:
        rail: where the slider may go.
        error: what is known of the slider from before this run. It is kept current.
        run_up_m: the bench's, which is how much backlash its user expects at most.
    """

    def __init__(self, rail: Rail, error: PositionError, run_up_m: float) -> None:
        self.error = error
        self._rail = rail
        self._run_up_m = run_up_m
        self._vetoes = self._is_blind = False
        self._watched: tuple[KnownLine, ShiftTracker] | None = None
        self._count_m: float | None = None
        self._reference_m = self._located_m = 0.0  # the counts at the first and the latest sweep
        self._backlash_m: float | None = None
        self._slack_m = 0.0  # how far the backlash leaves the slider above the count just now
        self._jumps_m = self._u_m = 0.0
        self._misfits = 0

    @property
    def is_watching(self) -> bool:
        return self._watched is not None

    def begin_trip(self) -> None:
        """Forget the line, which is about to be learnt."""
        self.error.give_up_unseen()
        self._vetoes, self._is_blind = True, False
        self._watched = self._backlash_m = None
        self._slack_m, self._misfits = 0.0, 0

    def go_blind(self) -> None:
        """The data is too poor to guard the slider, so trust the count."""
        self._vetoes, self._is_blind, self._watched = False, True, None
        self.error.clear()

    def watch(self, line: KnownLine, reference: Sighting, count_m: float) -> None:
        """Start from a sweep at which the slider's error was what `error` says."""
        self._watched = line, ShiftTracker(self.error, self._less_count(reference, count_m))
        self._reference_m = self._located_m = count_m

    def end_trip(self, backlash_m: float, *, from_above: bool, just_homed: bool) -> None:
        """Take the backlash into account from now on. `from_above` is of the last arrival."""
        assert self._watched is not None
        self._backlash_m, self._slack_m = backlash_m, backlash_m * from_above
        self._jumps_m = 0.0
        self.error.estimate_m -= self._slack_m
        # A stage that homes downwards leaves the slack open, and its first move takes that up.
        if just_homed and abs(self.error.estimate_m + backlash_m) < min(
            _SIGNIFICANT * self._u_m, backlash_m / 2
        ):
            self._watched[1].restate(0.0)
        self._weigh_error()

    def referenced(self) -> None:
        """The stage was homed, or a person said where it stands."""
        self._count_m, self._jumps_m = None, 0.0
        if self._watched:
            self._watched[1].homed()
            self._located_m = self._reference_m
        else:
            self.error.clear()

    def count(self, count_m: float) -> None:
        """Note where the controller has been told to go, or says that it is."""
        distance_m = 0.0 if self._count_m is None else count_m - self._count_m
        self._count_m = count_m
        if not self._is_blind and abs(distance_m) > _ROUNDING_M:
            self.error.add_move(distance_m)
        self._slack_m = min(max(self._slack_m - distance_m, 0.0), self._backlash_m or 0.0)

    def run_up(self, target_m: float, wanted_m: float) -> float:
        """A shorter run-up is better than a lost night, as long as it takes up the backlash."""
        room_m = target_m + self.error.shift_m - self.error.doubt_below_m - self._rail.low_m
        enough_m = (self._backlash_m or 0.0) + UNGUARDED_M / 2
        return room_m if self._vetoes and enough_m <= room_m < wanted_m else wanted_m

    def needs_a_look(self, target_m: float) -> bool:
        """Whether only a sweep from here can tell if this move is safe."""
        unseen_m = self.error.unseen_up_m + self.error.unseen_down_m
        worst_m = self._overshoot(target_m, self.error.lowest_m, self.error.highest_m)
        return self.is_watching and unseen_m > 0 and worst_m > 0

    def require_room(self, target_m: float) -> None:
        """Raises `Unsafe` if this move could take the slider out of its travel."""
        error = self.error
        if not self._vetoes or self._overshoot(target_m, error.lowest_m, error.highest_m) <= 0:
            return
        if self._overshoot(target_m, error.shift_m, error.shift_m) > 0:
            raise Unsafe(
                f"{self._describe_shift()} The move to {mm(target_m)} could take it beyond the end "
                f"of its travel, and was not made. The motor has stalled or lost steps. {_REMEDY}"
            )
        raise self._unknown()

    def check(self, sweep: StoredSweep) -> None:
        """Locate the slider by a sweep that was just taken.

        Raises:
            BadSweep: the first time in a row that a sweep fits no position.
            PositionUnknown: the second time, or if a cable changed by too much.
            ShiftTooLarge: if the slider has shifted by `LARGEST_SHIFT_M`.
        """
        if self._watched is None or sweep.position_m is None:
            return
        line, tracker = self._watched
        seen = line.locate(sweep)
        self._misfits = 0 if seen else self._misfits + 1
        if seen is None:
            cause = f"The response at {mm(sweep.position_m)} fits no position of the slider."
            raise BadSweep(cause) if self._misfits == 1 else PositionUnknown(cause)
        u_move_m, self._u_m = (
            math.hypot(line.u_distance_m(sweep.position_m - since_m), math.sqrt(2) * seen.u_m)
            for since_m in (self._located_m, self._reference_m)
        )
        self._located_m = sweep.position_m
        doubt_before_m = self.error.doubt_m
        jump_m = tracker.add(self._less_count(seen, sweep.position_m), seen.u_m, u_move_m)
        self._jumps_m += jump_m
        self._weigh_error()
        # Until it is measured, the backlash reads as a shift.
        limit_m = LARGEST_SHIFT_M + (self._run_up_m if self._backlash_m is None else 0.0)
        at_most_m = abs(jump_m) + self.error.doubt_m - doubt_before_m + _MARGIN * u_move_m
        if jump_m and at_most_m >= limit_m:
            self._stop_for_shift(f"The slider jumped by {mm(round(abs(jump_m), 5))}. ")
        if abs(self.error.shift_m) >= limit_m:
            self._stop_for_shift("")
        self.require_known()

    def require_known(self) -> None:
        if self.error.doubt_m >= LARGEST_SHIFT_M:
            raise self._unknown()

    def take_jump(self) -> float:
        """By how much the slider has jumped since this was last asked, or since it was homed."""
        jump_m, self._jumps_m = self._jumps_m, 0.0
        return jump_m if abs(jump_m) > CLEAR * self._u_m else 0.0

    def _weigh_error(self) -> None:
        estimate_m = self.error.estimate_m
        significant = abs(estimate_m) > max(_SIGNIFICANT * self._u_m, UNGUARDED_M)
        margin_m = math.copysign(_MARGIN * self._u_m, estimate_m)
        self.error.shift_m = estimate_m + margin_m if significant else 0.0

    def _less_count(self, seen: Sighting, count_m: float) -> tuple[float, float]:
        expected_m = count_m + self._slack_m
        return seen.port_1_m - expected_m, seen.port_2_m - expected_m

    def _overshoot(self, target_m: float, lowest_m: float, highest_m: float) -> float:
        """How far beyond the end that it heads for a move may go, with errors in this range."""
        if self._count_m is None or abs(target_m - self._count_m) <= _ROUNDING_M:
            return 0.0
        if target_m > self._count_m:
            return target_m + highest_m - self._rail.high_m - _ROUNDING_M
        return self._rail.low_m - target_m - lowest_m - _ROUNDING_M

    def _describe_shift(self) -> str:
        error_m = self.error.estimate_m
        return (
            f"The RF data puts the slider {mm(round(abs(error_m), 5))} "
            f"{'above' if error_m > 0 else 'below'} where its controller counts it."
        )

    def _stop_for_shift(self, jump: str) -> None:
        raise ShiftTooLarge(
            f"{jump}{self._describe_shift()} The motor has stalled, or the slider has come loose. "
            f"{_REMEDY}"
        )

    def _unknown(self) -> PositionUnknown:
        doubt_m = self.error.highest_m - self.error.lowest_m
        return PositionUnknown(
            f"The slider's position is known only within {mm(round(doubt_m, 5))}: a cable has "
            "changed, or a move was made that no sweep has confirmed."
        )


def smallest_seen_m(line: KnownLine, span_m: float) -> float:
    """The largest shift that the guard may overlook on this line, over this span."""
    u_m = math.hypot(line.u_distance_m(span_m), math.sqrt(2) * line.worst_u_m)
    return max(_SIGNIFICANT * u_m, UNGUARDED_M)
