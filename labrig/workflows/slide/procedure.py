"""How a slide is measured: the slider is moved and guarded, and the bench checked after a gap."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

from labrig.instruments import Refused, Unsafe
from labrig.sequencer.gaps import RecentVisits, check_after_gap
from labrig.sequencer.guard import PositionUnknown
from labrig.sequencer.judge import Judge
from labrig.sequencer.plan import OffsetVisit
from labrig.sequencer.procedure import Procedure
from labrig.sequencer.progress import last_position
from labrig.sequencer.recovery import GaveUp
from labrig.sequencer.rig import Rig
from labrig.sequencer.slider_rig import SliderRig
from labrig.sequencer.trip import CHECKING, TrialTrip, coarse_sweep
from labrig.store.journal import SliderParked, SliderShifted
from labrig.store.sweep import StoredSweep, SweepHeader
from labrig.units import mm

T = TypeVar("T")

_MOST_HOMINGS_FOR_A_SWEEP = 3
_MOST_GAPS_FOR_A_SWEEP = 5
"""A bench that needs more of either does not recover, and would only be worn all night."""


class SlideProcedure(Procedure[OffsetVisit]):
    """It hands over no sweep until the slider is located and any gap has been checked."""

    def __init__(self, rig: Rig, judge: Judge) -> None:
        self._rig = rig
        self._judge = judge
        self._slider_rig = SliderRig(rig)
        self._slider = self._slider_rig.slider
        self._visits = RecentVisits()
        self._has_sweeps = False
        self.needs_a_person = self._slider_rig.is_manual

    def take_stock(self, stored: Sequence[SweepHeader]) -> None:
        for header in stored:
            self._visits.add(header)
        self._has_sweeps = bool(stored)
        self._slider.homings = max((header.homings for header in stored), default=0)
        self._slider.last_seen_m = last_position(self._rig.writer.run)

    def connect(self, patience_s: float | None) -> None:
        self._rig.recovery.persist(self._slider.connect, patience_s)

    def before_waiting(self) -> None:
        self._rig.recovery.persist(self._slider.locate)

    def check_bench(self, step: int, *, resuming: bool) -> None:
        if not self.needs_a_person:
            self._with_position_known(lambda: None, step, trip_first=True)
            self._slider.was_declared = False  # The trip has verified it.
        elif not resuming:
            self._check_without_a_trip(step)
        self._rig.recovery.gap = resuming

    def after_warm_up(self, step: int) -> None:
        """Seen before the next move, the cables' change cannot be suspected of hiding a stall."""
        if self._slider.guard.is_watching:
            self._with_position_known(partial(self._slider_rig.check, None, step), step)

    def measure(self, visit: OffsetVisit, step: int, overdue_at: float) -> StoredSweep:
        take = partial(self._measure_after_any_gap, visit, step, overdue_at)
        sweep = self._with_position_known(take, step)
        self._record_any_jump(sweep)
        self._visits.add(sweep)
        self._has_sweeps = True
        return sweep

    def finish(self, *, measured: bool) -> None:
        """Park. The slider is located there too, since the next run may start without homing."""
        rig = self._rig
        if not measured and rig.writer.run.journal.since_measuring(SliderParked):
            return
        park = partial(rig.recovery.persist, self._slider.park)
        position_m = self._with_position_known(park, rig.plan.sweeps)
        if self._slider.guard.is_watching:
            try:
                self._slider_rig.check(None, rig.plan.sweeps)
            except (GaveUp, PositionUnknown) as error:
                rig.events.warn(f"The slider could not be located after parking. {error}")
        done = "needs no more moving" if position_m is None else "is parked"
        rig.events.record(SliderParked(message=f"The slider {done}.", position_m=position_m))

    def halt(self) -> Unsafe | None:
        return self._slider.halt()

    def _check_without_a_trip(self, step: int) -> None:
        """A person would have to make every move of it, so only the VNA is tried."""
        rig, first = self._rig, self._rig.plan.visits[0]
        assert isinstance(first, OffsetVisit)
        rig.events.emit("checking", CHECKING)
        check = partial(self._slider_rig.check, first.offset_m, step, coarse_sweep(rig.plan.sweep))
        for warning in self._judge.repeats((check(), check())):
            rig.events.warn(warning)

    def _with_position_known(
        self, action: Callable[[], T], step: int, *, trip_first: bool = False
    ) -> T:
        """Do `action`. If the guard loses the slider, home, learn the line anew, and try again."""
        recovery = self._rig.recovery
        doubt: PositionUnknown | None = None
        for _ in range(1 + _MOST_HOMINGS_FOR_A_SWEEP):
            try:
                if doubt:
                    recovery.persist(partial(self._slider.home_again, doubt))
                if doubt or trip_first:
                    TrialTrip(self._slider_rig, self._judge, step).run()
                    recovery.gap = self._has_sweeps
                return action()
            except PositionUnknown as error:
                doubt = error
        raise Unsafe(f"{doubt} Homing again has not helped. Check the cables and the slider.")

    def _measure_after_any_gap(
        self, visit: OffsetVisit, step: int, overdue_at: float
    ) -> StoredSweep:
        recovery = self._rig.recovery
        for turn in range(2 * _MOST_GAPS_FOR_A_SWEEP):
            if recovery.gap:
                check_after_gap(self._slider_rig, self._judge, self._visits, step)
                continue
            sweep = self._slider_rig.measure(visit, step)
            if turn == 0 and not self.needs_a_person and self._rig.clock.now() > overdue_at:
                recovery.gap = True
            if not recovery.gap:
                return sweep
        raise Refused("The bench fails again after every recovery. Check its links and power.")

    def _record_any_jump(self, sweep: StoredSweep) -> None:
        """Tell the analysis of a stall that was too small to stop the run."""
        guard = self._slider.guard
        if jump_m := guard.take_jump():
            message = (
                f"Before sweep {sweep.step} the slider jumped by {mm(round(abs(jump_m), 5))}: the "
                "motor may have lost steps. There is room for that, so the run goes on."
            )
            fact = SliderShifted(
                message=message,
                step=sweep.step,
                shift_m=jump_m,
                error_m=guard.error.estimate_m,
                position_m=sweep.position_m or 0.0,
            )
            self._rig.events.record(fact)
