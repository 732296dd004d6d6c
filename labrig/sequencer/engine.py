"""Carries out what is left of a plan. A new run and a resumed one differ only on disk."""

import errno
import shutil
from typing import Any

from labrig.instruments.errors import unforeseen
from labrig.sequencer.ending import BugReporter, CleanUp, Ending
from labrig.sequencer.plan import AnyVisit, Plan
from labrig.sequencer.planner import Planner
from labrig.sequencer.procedure import Procedure
from labrig.sequencer.progress import disk_bytes, sweep_seconds
from labrig.sequencer.rig import BRIEFLY_S, Rig
from labrig.sequencer.timetable import Pace, Timetable, clock_time
from labrig.store.journal import DeadlineReached, MeasuringBegan
from labrig.store.layout import SWEEPS
from labrig.units import duration


class Engine:
    """Runs one start of a run, once. It knows no workflow: `procedure` makes each measurement.

    Args:
        planner: May fit the plan to its deadline, and add rounds to it.
        attended: Whether a person has just started this run, and so should not be kept waiting.
        report_bug: Turns an exception that nobody foresaw into the message for the user.
    """

    def __init__(
        self,
        rig: Rig,
        procedure: Procedure[Any],
        *,
        planner: Planner | None = None,
        attended: bool = True,
        report_bug: BugReporter = unforeseen,
    ) -> None:
        self._rig = rig
        self._procedure = procedure
        self._planner = planner or Planner()
        self._attended = attended
        self._report_bug = report_bug
        self._events = rig.events
        self._sweeps_stored = 0
        stage = rig.instruments.stage
        self._pace = Pace(stage.settings if stage else None, sweep_seconds(rig.plan.sweep))

    def run(self) -> Ending:
        """Measure, and however that ends: stop the stage, restore the VNA and keep the data."""
        clean_up = CleanUp(self._rig, self._procedure.halt, self._report_bug)
        try:
            self._measure()
        except (Exception, KeyboardInterrupt) as error:
            return clean_up.after(error)
        return clean_up.after(None)

    def _measure(self) -> None:
        self._events.flush()
        missing = self._take_stock() or self._add_round()
        measured = bool(missing)
        if measured:
            missing = self._get_ready(missing)
            while missing and self._measure_all(missing):
                missing = self._add_round()
            self._say_if_late()
        self._procedure.finish(measured=measured)

    def _take_stock(self) -> set[int]:
        """Read every stored sweep, set damaged ones aside, and return the steps that are left."""
        rig, run = self._rig, self._rig.writer.run
        self._sweeps_stored = sum(1 for _ in run.sweeps())
        for path, damage in list(run.damaged.items()):
            kept = rig.writer.set_aside(path)
            message = f"{damage}. It is kept as {kept}, and will be measured again."
            self._events.emit("damaged", message, "warning", file=f"{SWEEPS}/{path.name}")
        stored = sorted(run.headers(), key=lambda header: (header.part, header.time))
        rig.part = stored[-1].part if stored else 0
        self._procedure.take_stock(stored)
        return set(run.steps_missing)

    def _add_round(self) -> set[int]:
        """Store the planner's next round, if it has one, and return its steps."""
        before = self._rig.plan
        # Fewer sweeps than were planned mean that the deadline has ended the run.
        if self._sweeps_stored == before.sweeps:
            self._adopt(self._planner.after_last_sweep(before, self._pace))
        return set(range(before.sweeps, self._rig.plan.sweeps))

    def _adopt(self, plan: Plan) -> None:
        if plan != self._rig.plan:
            self._rig.writer.update(plan=plan.as_json())
            self._rig.plan = plan

    def _get_ready(self, missing: set[int]) -> set[int]:
        """Connect, check the bench and let it warm up. Returns the steps that are then left."""
        rig, procedure, plan = self._rig, self._procedure, self._rig.plan
        self._require_disk_space(len(missing))
        rig.surroundings.connect()
        if self._attended:  # Whoever has just typed a wrong address should not have to wait.
            self._connect(BRIEFLY_S)
        if rig.surroundings.must_wait:
            self._wait_for_its_turn(missing)
        rig.surroundings.note_its_turn()
        if not self._attended:
            self._connect(None)
        procedure.check_bench(min(missing), resuming=bool(self._sweeps_stored))
        if not self._sweeps_stored and len(missing) == plan.sweeps:
            self._adopt(self._planner.before_first_sweep(plan, self._pace))
            missing = set(range(rig.plan.sweeps))
        seconds, ends_early = self._timetable(missing).forecast(plan.warm_up_s)
        self._say_ready(plan.warm_up_s + seconds, ends_early)
        if plan.warm_up_s:
            message = f"Waiting {duration(plan.warm_up_s)} for the bench to warm up."
            self._events.emit("warming", message)
            rig.clock.sleep(plan.warm_up_s)
            procedure.after_warm_up(min(missing))
        return missing

    def _connect(self, patience_s: float | None) -> None:
        self._procedure.connect(patience_s)
        vna_s = self._rig.set_up_vna(patience_s)
        self._pace.sweep_s = max(vna_s, sweep_seconds(self._rig.plan.sweep))

    def _wait_for_its_turn(self, missing: set[int]) -> None:
        """The checks follow this, since the guard must know the line at its new temperature."""
        surroundings, plan = self._rig.surroundings, self._rig.plan
        lets_the_user_go = self._attended and not self._sweeps_stored
        if lets_the_user_go:
            self._procedure.check_bench(min(missing), resuming=False)
        elif self._attended:
            self._procedure.before_waiting()
        surroundings.begin()
        if lets_the_user_go and not (self._procedure.needs_a_person or surroundings.is_by_hand):
            self._events.emit("checked", "The checks have passed: it is safe to go.")
        surroundings.wait(plan.warm_up_s + self._timetable(missing).forecast()[0])

    def _timetable(self, missing: set[int]) -> Timetable:
        return Timetable(self._rig.plan, missing, self._pace, self._rig.clock)

    def _measure_all(self, missing: set[int]) -> bool:
        """Returns False if the deadline came first."""
        rig, clock, timetable = self._rig, self._rig.clock, self._timetable(missing)
        began = clock.now()
        for visit in timetable.visits:
            if timetable.is_too_late_for(visit):
                self._record_deadline(visit)
                return False
            for step in filter(missing.__contains__, visit.steps):
                troubles = rig.recovery.troubles
                undisturbed = not rig.recovery.gap
                overdue_at = began + timetable.overdue_after_s(visit)
                sweep = self._procedure.measure(visit, step, overdue_at)
                rig.writer.add_sweep(sweep)
                self._sweeps_stored += 1
                undisturbed &= rig.recovery.troubles == troubles and clock.now() <= overdue_at
                timetable.count_sweep(visit, clock.now() - began if undisturbed else None)
                began = clock.now()
                self._events.emit(
                    "stored",
                    level="debug",
                    done=self._sweeps_stored,
                    planned=rig.plan.sweeps,
                    seconds_left=timetable.forecast()[0],
                )
        return True

    def _require_disk_space(self, sweeps: int) -> None:
        needed = disk_bytes(self._rig.plan, sweeps)
        if needed > (free := shutil.disk_usage(self._rig.writer.path).free):
            cause = f"the run needs {needed / 1e6:.0f} MB, and {free / 1e6:.0f} MB are free"
            raise OSError(errno.ENOSPC, cause)

    def _record_deadline(self, visit: AnyVisit) -> None:
        plan = self._rig.plan
        deadline = plan.deadline or 0.0
        if self._rig.clock.now() > deadline:
            why = "since `finish_by` has passed"
        else:
            why = f"to finish by {clock_time(deadline)}"
        message = f"Ending after {visit.pass_index} of {plan.passes} passes, {why}."
        self._events.record(DeadlineReached(message=message, sweeps=visit.first_step))

    def _say_if_late(self) -> None:
        deadline = self._rig.plan.deadline
        if deadline is not None and (late_s := self._rig.clock.now() - deadline) > 0:
            self._events.warn(f"The run ends {duration(late_s)} after its `finish_by`.")

    def _say_ready(self, seconds: float, ends_early: bool) -> None:
        end = self._rig.clock.now() + seconds
        message = f"The run will finish at about {clock_time(end)}, in {duration(seconds)}"
        deadline = self._rig.plan.deadline
        if deadline is not None and end > deadline + 1:
            message += f", which is {duration(end - deadline)} after its `finish_by`"
        elif ends_early:
            message += ", with fewer passes because of `finish_by`"
        elif self._rig.plan.later and (deadline is None or end < deadline - 1):
            message += ", if the bench is as good as expected"
        if self._procedure.needs_a_person:
            message += ". It needs you at the bench throughout."
        elif self._sweeps_stored or self._rig.surroundings.has_waited:
            message += "."
        else:
            message = f"The checks have passed: it is safe to go. {message}."
        self._events.record(MeasuringBegan(message=message, finish=end))
