"""Carries out what is left of a plan. A new run and a resumed one differ only on disk."""

import math
from collections.abc import Callable
from datetime import datetime
from functools import partial
from itertools import groupby, pairwise
from typing import TypeVar

from labrig.instruments import Refused, Unsafe
from labrig.instruments.errors import unforeseen
from labrig.sequencer.checks import RecentVisits, check_after_gap, check_disk
from labrig.sequencer.ending import BugReporter, CleanUp, Ending
from labrig.sequencer.guard import PositionUnknown
from labrig.sequencer.judge import Judge
from labrig.sequencer.plan import Visit
from labrig.sequencer.progress import last_position, sweep_seconds, visit_seconds
from labrig.sequencer.recovery import GaveUp
from labrig.sequencer.rig import Rig
from labrig.sequencer.slider import Slider
from labrig.sequencer.trip import check_bench
from labrig.store.journal import DeadlineReached, MeasuringBegan, SliderParked, SliderShifted
from labrig.store.layout import SWEEPS
from labrig.store.sweep import StoredSweep
from labrig.units import duration, mm

T = TypeVar("T")

_MOST_HOMINGS_FOR_A_SWEEP = 3
_MOST_GAPS_IN_A_ROW = 5
_PAUSE_S = 120.0  # real seconds by which a sweep is late if the computer slept or was held up


class Engine:
    def __init__(
        self, rig: Rig, judge: Judge, *, attended: bool = True, report_bug: BugReporter = unforeseen
    ) -> None:
        self._report_bug = report_bug
        self._rig = rig
        self._judge = judge
        self._attended = attended
        self._plan = rig.plan
        self._events = rig.events
        self._history = RecentVisits()
        self._done = 0
        self._sweep_s = 0.0
        self._expected_s = self._spent_s = self._stored_at = 0.0

    def run(self) -> Ending:
        """Measure, and however that ends: stop the stage, restore the VNA and keep the data."""
        clean_up = CleanUp(self._rig, self._report_bug)
        try:
            self._measure()
        except (Exception, KeyboardInterrupt) as error:
            return clean_up.after(error)
        return clean_up.after(None)

    def _measure(self) -> None:
        self._events.flush()
        missing = self._take_stock()
        if missing:
            check_disk(self._rig, len(missing))
            announced_s = self._rig.connect(patient=not self._attended)
            self._sweep_s = max(announced_s, sweep_seconds(self._plan.sweep))
            if not (self._done and self._rig.needs_a_person):
                self._with_position_known(lambda: None, min(missing), trip_first=True)
            self._rig.recovery.gap = bool(self._done)
            self._visit_all(missing)
        if self._rig.slider and (
            missing or not self._rig.writer.run.journal.since_measuring(SliderParked)
        ):
            self._park(self._rig.slider)

    def _with_position_known(
        self, action: Callable[[], T], step: int, *, trip_first: bool = False
    ) -> T:
        """Do `action`. If the guard loses the slider, home, learn the line anew, and try again."""
        rig = self._rig
        doubt: PositionUnknown | None = None
        for _ in range(1 + _MOST_HOMINGS_FOR_A_SWEEP):
            try:
                if doubt and rig.slider:
                    rig.recovery.persist(partial(rig.slider.home_again, doubt))
                if doubt or trip_first:
                    check_bench(rig, self._judge, step)
                    rig.recovery.gap = bool(self._done)
                return action()
            except PositionUnknown as error:
                doubt = error
        raise Unsafe(f"{doubt} Homing again has not helped. Check the cables and the slider.")

    def _park(self, slider: Slider) -> None:
        """The slider is located there too, since the next run may start without homing."""
        rig, after_the_last = self._rig, self._plan.sweeps
        park = partial(rig.recovery.persist, slider.park)
        position = self._with_position_known(park, after_the_last)
        if slider.guard.is_watching:
            try:
                rig.check_at(None, after_the_last)
            except (GaveUp, PositionUnknown) as error:
                self._events.warn(f"The slider could not be located after parking. {error}")
        done = "needs no more moving" if position is None else "is parked"
        self._events.record(SliderParked(message=f"The slider {done}.", position_m=position))

    def _take_stock(self) -> set[int]:
        """Read every stored sweep, set damaged ones aside, and return the steps that are left."""
        rig, run = self._rig, self._rig.writer.run
        self._done = sum(1 for _ in run.sweeps())
        for path, damage in list(run.damaged.items()):
            kept = rig.writer.set_aside(path)
            message = f"{damage}. It is kept as {kept}, and will be measured again."
            self._events.emit("damaged", message, "warning", file=f"{SWEEPS}/{path.name}")
        for header in sorted(run.headers(), key=lambda header: (header.part, header.time)):
            self._history.add(header)
            rig.part = header.part
            if rig.slider:
                rig.slider.homings = max(rig.slider.homings, header.homings)
        if rig.slider:
            rig.slider.last_seen_m = last_position(run)
        return set(run.steps_missing)

    def _visit_all(self, missing: set[int]) -> None:
        visits = [visit for visit in self._plan.visits if not missing.isdisjoint(visit.steps)]
        # What one sweep of each visit costs, with its share of the move there.
        costs = [
            (self._seconds([before, visit]) - self._seconds([before])) / visit.sweeps
            for before, visit in pairwise([visits[0], *visits])
        ]
        left_s, early = self._forecast(visits, costs, missing)
        self._say_ready(self._plan.warm_up_s + left_s, early)
        if warm_up_s := self._plan.warm_up_s:
            self._events.emit("warming", f"Waiting {duration(warm_up_s)} for the bench to warm up.")
            self._rig.clock.sleep(warm_up_s)
            if self._rig.slider and self._rig.slider.guard.is_watching:
                # Seen before the next move, the warm-up cannot be taken for hiding a stall.
                step = min(missing)
                self._with_position_known(partial(self._rig.check_at, None, step), step)
        self._stored_at = self._rig.clock.now()
        for visit, cost in zip(visits, costs, strict=True):
            if self._out_of_time(visit):
                return
            for step in filter(missing.__contains__, visit.steps):
                self._store(visit, step, cost)
                left_s = max(left_s - cost, 0.0)
                self._events.emit(
                    "stored",
                    level="debug",
                    done=self._done,
                    planned=self._plan.sweeps,
                    seconds_left=left_s * self._pace,
                )

    def _forecast(
        self, visits: list[Visit], costs: list[float], missing: set[int]
    ) -> tuple[float, bool]:
        """The seconds of measuring that are left, and whether the deadline cuts them short."""
        start, deadline = self._rig.clock.now() + self._plan.warm_up_s, self._plan.deadline
        left_s = 0.0
        for _, group in groupby(zip(visits, costs, strict=True), lambda v: v[0].pass_index // 2):
            pair = list(group)
            pair_s = sum(cost * len(missing.intersection(visit.steps)) for visit, cost in pair)
            late = deadline is not None and start + left_s + pair_s > deadline
            if late and self._starts_pair(pair[0][0]) and pair[0][0].first_step >= self._done:
                return left_s, True
            left_s += pair_s
        return left_s, False

    def _store(self, visit: Visit, step: int, expected_s: float) -> None:
        take = partial(self._take_on_a_known_bench, visit, step, expected_s)
        sweep, began = self._with_position_known(take, step)
        self._record_any_jump(sweep)
        self._rig.writer.add_sweep(sweep)
        self._history.add(sweep)
        self._done += 1
        self._stored_at = self._rig.clock.now()
        if not sweep.attempt:
            self._expected_s += expected_s
            self._spent_s += self._rig.clock.now() - began

    def _take_on_a_known_bench(
        self, visit: Visit, step: int, expected_s: float
    ) -> tuple[StoredSweep, float]:
        """A sweep with no gap since the bench was last checked, and the time when it was begun."""
        recovery = self._rig.recovery
        for turn in range(2 * _MOST_GAPS_IN_A_ROW):
            if recovery.gap:
                check_after_gap(self._rig, self._judge, self._history, step)
                continue
            began = self._rig.clock.now()
            sweep = self._rig.take(visit, step)
            recovery.gap |= not turn and self._was_held_up(expected_s * visit.sweeps)
            if self._rig.slider is None or not recovery.gap:
                return sweep, began
        raise Refused("The bench fails again after every recovery. Check its links and power.")

    def _record_any_jump(self, sweep: StoredSweep) -> None:
        """Tell the analysis of a stall that was too small to stop the run."""
        slider = self._rig.slider
        if slider and (jump_m := slider.guard.take_jump()):
            message = (
                f"Before sweep {sweep.step} the slider jumped by {mm(round(abs(jump_m), 5))}: the "
                "motor may have lost steps. There is room for that, so the run goes on."
            )
            fact = SliderShifted(
                message=message,
                step=sweep.step,
                shift_m=jump_m,
                error_m=slider.guard.error.estimate_m,
                position_m=sweep.position_m or 0.0,
            )
            self._events.record(fact)

    def _was_held_up(self, expected_s: float) -> bool:
        """Whether so much time has passed without a fault that it counts as a gap too."""
        clock = self._rig.clock
        late_s = clock.now() - self._stored_at - 3 * expected_s * max(self._pace, 1)
        slack_s = _PAUSE_S * (clock.speed if math.isfinite(clock.speed) else 1)
        return not self._rig.needs_a_person and late_s > slack_s

    @property
    def _pace(self) -> float:
        """The time taken so far over the time expected. The minute steadies its first values."""
        return (self._spent_s + 60) / (self._expected_s + 60)

    def _seconds(self, visits: list[Visit]) -> float:
        stage = self._rig.instruments.stage
        return visit_seconds(visits, stage.settings if stage else None, self._sweep_s)

    def _starts_pair(self, visit: Visit) -> bool:
        """Whether a mirrored pair of passes, other than the first, starts here."""
        before = self._plan.visits[max(visit.index - 1, 0)]
        return before.pass_index // 2 != visit.pass_index // 2

    def _out_of_time(self, visit: Visit) -> bool:
        """Whether the mirrored pair of passes that starts here would end after the deadline."""
        visits, deadline = self._plan.visits, self._plan.deadline
        if deadline is None or not self._starts_pair(visit):
            return False
        if visit.first_step != self._done:
            return False  # later sweeps are stored already: this one replaces a damaged file
        pair = [v for v in visits[visit.index :] if v.pass_index < visit.pass_index + 2]
        if self._rig.clock.now() + self._seconds(pair) * self._pace <= deadline:
            return False
        message = (
            f"Ending after {visit.pass_index} of {self._plan.passes} passes, to finish by "
            f"{clock_time(deadline)}."
        )
        self._events.record(DeadlineReached(message=message, sweeps=visit.first_step))
        return True

    def _say_ready(self, seconds: float, early: bool) -> None:
        end = self._rig.clock.now() + seconds
        message = f"The run will finish at about {clock_time(end)}, in {duration(seconds)}"
        if early:
            message += ", with fewer passes because of `finish_by`"
        if self._rig.needs_a_person:
            message += ". It needs you at the bench throughout."
        elif self._done:
            message += "."
        else:
            message = f"The checks have passed: it is safe to go. {message}."
        self._events.record(MeasuringBegan(message=message, finish=end))


def clock_time(time: float) -> str:
    return f"{datetime.fromtimestamp(time):%H:%M on %a %d %b}"
