"""The trial trip: while the user is still there, try the travel and teach the guard the line.

The slider first goes one way only, since no stall can then take it too far. Those sweeps teach the
guard the line, and show whether it is safe to turn back. On the way back the slider comes to one
stop from both sides, which shows lost steps and the backlash apart from the errors of the rail.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from labrig.instruments import BadSweep, Segment, SweepSettings, Unsafe
from labrig.sequencer.guard import LARGEST_SHIFT_M, PositionUnknown, ShiftTooLarge, smallest_seen_m
from labrig.sequencer.judge import Judge, KnownLine, SweepPair
from labrig.sequencer.position_error import CLEAR, common_shift
from labrig.sequencer.slider_rig import SliderRig
from labrig.store.journal import BacklashMeasured, LineLearned
from labrig.store.run import read_check_sweep
from labrig.store.sweep import DamagedSweep, StoredSweep
from labrig.units import mm

CHECKING = "Checking the bench on a coarse, fast sweep."

_COARSE_POINTS = 51
_FAST_IF_BANDWIDTH_HZ = 1e3
"""With these a sweep takes about 0.2 s, and locates the slider on an airline within 10 µm."""
_MOVES = np.array([0.93, 2.31, 5.27, 7.94, 13.13, 10.36, 16.71, 12.18, 17.89, 13.28]) / 100
"""The first leg's moves, as shares of it. They have no common step, so that only one β fits them,
and there are enough of them to outvote a stall."""
_TURN_M, _APPROACH_M = 2e-3, 3e-3
"""On the way back the slider turns this far from the leg's start, and then comes this far to the
stop that is compared. Both are far more than any backlash, unless the leg is too short for them."""
_LOST_TRAVEL_M = 50e-6
"""A trip that loses more stops the run. The analysis would flag such a stall in the night."""
_HARMLESS_BACKLASH_M = 10e-6
"""Beyond the run-up. It is less than a good stage scatters by."""
_OFF_THE_LINE = 3.0
"""A sweep at home that is so many times less certain than the worst stop is not on the line."""


def coarse_sweep(sweep: SweepSettings) -> SweepSettings:
    """A fast sweep on every n-th of the same frequencies: raw data cannot be interpolated."""
    frequency, first, segments = sweep.frequency, 0, []
    stride = max((len(frequency) - 1) // (_COARSE_POINTS - 1), 1)
    for segment in sweep.segments:
        kept = frequency[first : first + segment.points : min(stride, max(segment.points - 1, 1))]
        segments.append(Segment(segment.start_hz, float(kept[-1]), len(kept)))
        first += segment.points
    fast_hz = max(sweep.if_bandwidth_hz, _FAST_IF_BANDWIDTH_HZ)
    return replace(sweep, segments=tuple(segments), if_bandwidth_hz=fast_hz)


def first_leg(start_m: float, low_m: float, high_m: float) -> list[float]:
    """The offsets to stop at, from where the slider stands to the farther end of the offsets."""
    begin_m = min(max(start_m, low_m), high_m)
    end_m = high_m if high_m - begin_m >= begin_m - low_m else low_m
    stops = begin_m + np.cumsum([0, *_MOVES[:-1]]) * (end_m - begin_m)
    return [*(round(float(stop), 12) for stop in stops), end_m]


class TrialTrip:
    """One attempt at the trip. All its sweeps have the same settings and the same homing.

    Args:
        step: The step of the plan that it comes before.
    """

    def __init__(self, slider_rig: SliderRig, judge: Judge, step: int) -> None:
        rig, slider, self._check = slider_rig.rig, slider_rig.slider, slider_rig.check
        self._rig, self._slider, self._judge, self._step = rig, slider, judge, step
        self._guard, self._rail = slider.guard, slider.rail
        self._low_m, *_, self._high_m = rig.plan.offsets_m
        self._settings = coarse_sweep(rig.plan.sweep)
        self._homings: int | None = None

    def run(self) -> None:
        """Raises an `InstrumentError` if the bench is not fit for the night."""
        rig, judge = self._rig, self._judge
        rig.events.emit("checking", CHECKING)
        self._guard.begin_trip()
        self._guard.require_known()
        rig.recovery.persist(self._slider.locate)
        twice = self._choose_settings()
        first_check = rig.last_check - 1
        warnings = judge.repeats(twice)
        self._verify_declared_position(twice[1])

        assert twice[1].offset_m is not None
        stops_m = first_leg(twice[1].offset_m, self._low_m, self._high_m)
        leg = [self._sweep_at(offset_m) for offset_m in stops_m]
        last_check = rig.last_check
        for warning in warnings + judge.slider(twice, leg):
            rig.events.warn(warning)
        line = judge.learn(twice, leg)
        self._start_guard(line, twice[1], leg)
        self._come_back(line, twice, leg, stops_m)
        if line:
            message = "The slider will be located from every sweep."
            rig.events.record(
                LineLearned(message=message, first_check=first_check, last_check=last_check)
            )

    def _choose_settings(self) -> SweepPair:
        """Fall back on the run's own settings where the coarse ones will not do. Sweep twice."""
        rig, planned = self._rig, self._rig.plan.sweep
        exact, coarse = (
            rig.recovery.persist(partial(rig.vna.set_up, settings)).frequency
            for settings in (planned, self._settings)
        )
        nearest = np.abs(coarse[:, None] - exact).min(axis=1)
        if np.any(nearest > 1e-7 * coarse):  # the VNA rounds or spaces its points in its own way
            self._settings = replace(planned, if_bandwidth_hz=self._settings.if_bandwidth_hz)
        twice = self._sweep_at(None), self._sweep_at(None)
        if self._settings.if_bandwidth_hz > planned.if_bandwidth_hz and self._judge.is_noisy(twice):
            self._settings = replace(self._settings, if_bandwidth_hz=planned.if_bandwidth_hz)
            twice = self._sweep_at(None), self._sweep_at(None)
        return twice

    def _verify_declared_position(self, here: StoredSweep) -> None:
        """On a resume without homing, hold a person's word against the line as the run knew it."""
        learnt = self._rig.writer.run.journal.latest(LineLearned)
        if not self._slider.was_declared or learnt is None or here.position_m is None:
            return
        try:
            numbers = range(learnt.first_check, learnt.last_check + 1)
            first, second, *leg = (read_check_sweep(self._rig.writer.run, n) for n in numbers)
        except DamagedSweep:
            return
        line = self._judge.learn((first, second), leg)
        seen = line.locate(here) if line else None
        if line is None or seen is None:
            return
        shift_m = common_shift(seen.port_1_m - here.position_m, seen.port_2_m - here.position_m)
        if abs(shift_m) > smallest_seen_m(line, self._high_m - self._low_m):
            self._guard.error.estimate_m = self._guard.error.shift_m = shift_m
        if abs(shift_m) >= LARGEST_SHIFT_M:
            raise Unsafe(
                f"The RF data puts the carriage at {mm(round(here.position_m + shift_m, 5))}, and "
                f"not at {mm(here.position_m)}. Nothing was moved. Check that, and resume."
            )

    def _start_guard(
        self, line: KnownLine | None, start: StoredSweep, leg: Sequence[StoredSweep]
    ) -> None:
        """Hand the line to the guard, and have it judge the leg that has just been travelled."""
        guard, warn = self._guard, self._rig.events.warn
        first = line.locate(leg[0]) if line else None
        if line is None or first is None:
            guard.go_blind()
            warn(
                "The RF data is too poor to locate the slider, so only the limit switches guard it "
                "against a stall. Raise the power, narrow the IF bandwidth or shorten the span."
            )
            return
        seen = line.locate(start)
        if seen is None or seen.u_m > _OFF_THE_LINE * line.worst_u_m:
            seen, start = first, leg[0]
            warn(
                "The slider cannot be located where the stage starts, so a stall on its way to "
                f"offset {mm(leg[0].offset_m or 0.0)} would go unseen. See that it got there."
            )
        guard.watch(line, seen, start.position_m or 0.0)
        for sweep in leg:
            with suppress(BadSweep):
                guard.check(sweep)
        self._warn_of_blind_spots(line)

    def _warn_of_blind_spots(self, line: KnownLine) -> None:
        rail, run_up_m = self._rail, self._slider.run_up_m
        room_m = min(rail.room(offset_m, run_up_m) for offset_m in (self._low_m, self._high_m))
        smallest_m = smallest_seen_m(line, self._high_m - self._low_m)
        if smallest_m > min(room_m, LARGEST_SHIFT_M) and rail.is_guardable(room_m):
            self._rig.events.warn(
                f"The RF data is too poor to show a stall of less than {mm(round(smallest_m, 5))}, "
                f"and the travel leaves {mm(round(room_m, 5))} of room at its tighter end. Leave "
                "more room, raise the power, or narrow the IF bandwidth."
            )
        if line.look_alike_m:
            self._rig.events.warn(
                f"The RF data is too poor to show every stall: one of about "
                f"{mm(round(line.look_alike_m, 4))} reads like none. A wider band or more points "
                "would show it."
            )

    def _come_back(
        self,
        line: KnownLine | None,
        twice: SweepPair,
        leg: Sequence[StoredSweep],
        stops_m: Sequence[float],
    ) -> None:
        rising = stops_m[-1] > stops_m[0]
        along_m = np.abs(np.array(stops_m) - stops_m[0])
        turn = int(np.searchsorted(along_m, min(_TURN_M, 0.2 * along_m[-1])))
        stop = int(np.searchsorted(along_m, along_m[turn] + min(_APPROACH_M, 0.25 * along_m[-1])))
        try:
            backwards = self._sweep_at(stops_m[stop])
        except ShiftTooLarge as shift:
            raise Unsafe(
                f"{shift} This was its first turn back, so it may be backlash instead: then set "
                "the bench's `run_up` to more than the jump."
            ) from None
        self._sweep_at(stops_m[turn])
        again = self._sweep_at(stops_m[stop])
        backlash_m = 0.0
        if line:
            self._require_return(line, (leg[stop], again), 0.0)
            backlash_m = self._measure_backlash(line, backwards, again, rising)
        self._judge.require_return(twice, leg, (leg[stop], again))
        for offset_m in (self._low_m,) if rising else (self._high_m, self._low_m):
            last = self._sweep_at(offset_m, direct=False)
            if line and offset_m == stops_m[0]:
                self._require_return(line, (leg[0], last), backlash_m)

    def _require_return(self, line: KnownLine, same: SweepPair, backlash_m: float) -> None:
        shift_m, u_m = _shift_between(line, *same)
        if abs(shift_m) > backlash_m + max(_LOST_TRAVEL_M, CLEAR * u_m):
            raise Unsafe(
                "After the trip along the travel the response did not repeat: the slider is "
                f"{mm(round(abs(shift_m), 6))} off. The motor has stalled or lost steps, or the "
                "slider is loose. Check that nothing blocks the travel, or lower `speed`."
            )

    def _measure_backlash(
        self, line: KnownLine, backwards: StoredSweep, forwards: StoredSweep, rising: bool
    ) -> float:
        below, above = (forwards, backwards) if rising else (backwards, forwards)
        shift_m, u_m = _shift_between(line, below, above)
        backlash_m, run_up_m = max(shift_m, 0.0), self._slider.run_up_m
        self._guard.end_trip(
            backlash_m, from_above=not rising, just_homed=self._slider.was_referenced
        )

        def excess_m(run_up_m: float) -> float:
            beyond_m = backlash_m - run_up_m
            return beyond_m if beyond_m > max(_HARMLESS_BACKLASH_M, 3 * u_m) else 0.0

        message = f"The stage's backlash is {mm(round(backlash_m, 5))}."
        fact = BacklashMeasured(
            message=message, backlash_m=backlash_m, excess_m=excess_m(run_up_m), u_m=u_m
        )
        self._rig.events.record(fact)
        shortest_m = self._rail.run_up(self._low_m, run_up_m)
        if excess_m(shortest_m):
            enough = mm(math.ceil(backlash_m * 1.5e4) / 1e4)
            remedy = (
                f"Set the bench's `run_up` to {enough}"
                if fact.excess_m
                else f"Leave room for a run-up of {enough} below the lowest offset"
            )
            self._rig.events.warn(
                f"The stage's backlash is {mm(round(backlash_m, 5))}, more than its run-up of "
                f"{mm(run_up_m if fact.excess_m else shortest_m)}, so the slider stands too high "
                f"when it comes from above. That will widen the uncertainty. {remedy}."
            )
        return backlash_m

    def _sweep_at(self, offset_m: float | None, *, direct: bool = True) -> StoredSweep:
        """At half speed, and without a run-up if `direct`. None is where the slider stands."""
        sweep = self._check(offset_m, self._step, self._settings, slow=True, direct=direct)
        if self._homings not in (None, sweep.homings):
            raise PositionUnknown("The stage's controller restarted during the trial trip.")
        self._homings = sweep.homings
        return sweep


def _shift_between(line: KnownLine, one: StoredSweep, other: StoredSweep) -> tuple[float, float]:
    """How much higher the slider stands in the second sweep at one count, and its uncertainty."""
    first, second = line.locate(one), line.locate(other)
    if first is None or second is None:
        raise PositionUnknown("A sweep of the trial trip fits no position of the slider.")
    counted_m = (other.position_m or 0.0) - (one.position_m or 0.0)
    shift_m = common_shift(
        second.port_1_m - first.port_1_m - counted_m, second.port_2_m - first.port_2_m - counted_m
    )
    return shift_m, math.hypot(first.u_m, second.u_m)
