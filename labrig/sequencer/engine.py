"""Carries out what is left of a plan. A new run and a resumed one differ only on disk."""

import errno
import shutil
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from labrig.instruments.errors import unforeseen
from labrig.sequencer.ending import BugReporter, CleanUp, Ending
from labrig.sequencer.plan import AnyVisit, Plan
from labrig.sequencer.procedure import Procedure
from labrig.sequencer.progress import disk_bytes, sweep_seconds
from labrig.sequencer.rig import BRIEFLY_S, Rig
from labrig.sequencer.timetable import Timetable, clock_time
from labrig.store.journal import DeadlineReached, MeasuringBegan
from labrig.store.layout import SWEEPS
from labrig.units import duration

Planner = Callable[[Plan], Sequence[AnyVisit]]
"""Once every sweep of a plan is stored, it gives the visits of a further round, or none."""


class Engine:
    """Runs one start of a run, once. It knows no workflow: `procedure` makes each measurement.

    Args:
        planner: May add rounds to the plan. Each is stored before its first sweep.
        attended: Whether a person has just started this run, and so should not be kept waiting.
        report_bug: Turns an exception that nobody foresaw into the message for the user.
    """

    def __init__(
        self,
        rig: Rig,
        procedure: Procedure[Any],
        *,
        planner: Planner = lambda plan: (),
        attended: bool = True,
        report_bug: BugReporter = unforeseen,
    ) -> None:
        self._rig = rig
        self._procedure = procedure
        self._planner = planner
        self._attended = attended
        self._report_bug = report_bug
        self._events = rig.events
        self._sweeps_stored = 0
        self._sweep_s = 0.0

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
            timetable = self._get_ready(missing)
            while self._measure_all(timetable, missing) and (missing := self._add_round()):
                timetable = self._timetable(replace(self._rig.plan, warm_up_s=0.0), missing)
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
        rig, before = self._rig, self._rig.plan
        # Fewer sweeps than were planned mean that the deadline has ended the run.
        if self._sweeps_stored == before.sweeps and (visits := self._planner(before)):
            rig.plan = before.with_round(visits)
            rig.writer.update(plan=rig.plan.as_json())
        return set(range(before.sweeps, rig.plan.sweeps))

    def _get_ready(self, missing: set[int]) -> Timetable:
        """Everything before the first measurement: connecting, the checks and the warm-up."""
        rig, procedure, plan = self._rig, self._procedure, self._rig.plan
        self._require_disk_space(len(missing))
        # Somebody who has just typed a wrong address should not have to wait out the patience.
        patience_s = BRIEFLY_S if self._attended else None
        procedure.connect(patience_s)
        self._sweep_s = max(rig.set_up_vna(patience_s), sweep_seconds(plan.sweep))
        procedure.check_bench(min(missing), resuming=bool(self._sweeps_stored))
        timetable = self._timetable(plan, missing)
        self._say_ready(plan.warm_up_s + timetable.seconds_left, timetable.ends_early)
        if plan.warm_up_s:
            message = f"Waiting {duration(plan.warm_up_s)} for the bench to warm up."
            self._events.emit("warming", message)
            rig.clock.sleep(plan.warm_up_s)
            procedure.after_warm_up(min(missing))
        return timetable

    def _timetable(self, plan: Plan, missing: set[int]) -> Timetable:
        stage = self._rig.instruments.stage
        settings = stage.settings if stage else None
        return Timetable(plan, missing, settings, self._sweep_s, self._rig.clock)

    def _measure_all(self, timetable: Timetable, missing: set[int]) -> bool:
        """Returns False if the deadline came first."""
        rig, clock = self._rig, self._rig.clock
        began = clock.now()
        for visit in timetable.visits:
            if timetable.is_too_late_for(visit, self._sweeps_stored):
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
                    seconds_left=timetable.seconds_left,
                )
        return True

    def _require_disk_space(self, sweeps: int) -> None:
        needed = disk_bytes(self._rig.plan, sweeps)
        if needed > (free := shutil.disk_usage(self._rig.writer.path).free):
            cause = f"the run needs {needed / 1e6:.0f} MB, and {free / 1e6:.0f} MB are free"
            raise OSError(errno.ENOSPC, cause)

    def _record_deadline(self, visit: AnyVisit) -> None:
        plan = self._rig.plan
        message = (
            f"Ending after {visit.pass_index} of {plan.passes} passes, to finish by "
            f"{clock_time(plan.deadline or 0.0)}."
        )
        self._events.record(DeadlineReached(message=message, sweeps=visit.first_step))

    def _say_ready(self, seconds: float, ends_early: bool) -> None:
        end = self._rig.clock.now() + seconds
        message = f"The run will finish at about {clock_time(end)}, in {duration(seconds)}"
        if ends_early:
            message += ", with fewer passes because of `finish_by`"
        if self._procedure.needs_a_person:
            message += ". It needs you at the bench throughout."
        elif self._sweeps_stored:
            message += "."
        else:
            message = f"The checks have passed: it is safe to go. {message}."
        self._events.record(MeasuringBegan(message=message, finish=end))
