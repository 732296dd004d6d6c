"""How a slide's plan changes during its run: it is fitted to `finish_by`, and grows by rounds."""

from dataclasses import replace
from typing import TYPE_CHECKING

from labrig.activity import doing
from labrig.config.recipe import Recipe
from labrig.errors import LabrigError
from labrig.extraction.planning.interval_model import IntervalModel
from labrig.sequencer.plan import Plan
from labrig.sequencer.planner import Planner
from labrig.sequencer.rig import Rig
from labrig.sequencer.timetable import Pace
from labrig.workflows.slide.deadline import fitted_to_deadline, shortened, time_left_s
from labrig.workflows.slide.forecast import round_chooser
from labrig.workflows.slide.rounds import sweeps_by_offset

if TYPE_CHECKING:
    from labrig.analysis.results.result import SlideResult


class SlidePlanner(Planner):
    def __init__(self, recipe: Recipe, rig: Rig) -> None:
        self._recipe = recipe
        self._rig = rig
        self._split_at: tuple[int, ...] = ()
        """The sweeps before which this start of the run has found a stall."""

    def before_first_sweep(self, plan: Plan, pace: Pace) -> Plan:
        """Only now is it known when the run starts, and how long a sweep really takes."""
        if plan.deadline is None:
            return plan
        pace.sweep_s = max(pace.sweep_s, self._rig.recovery.persist(self._time_a_sweep))
        fitted = fitted_to_deadline(
            self._recipe, plan, pace, self._rig.clock.now() + plan.warm_up_s
        )
        if fitted.sweeps != plan.sweeps:
            self._rig.events.emit("replanned", shortened(self._recipe, fitted))
        return fitted

    def after_last_sweep(self, plan: Plan, pace: Pace) -> Plan:
        if plan.later is None:
            return plan
        rig, model = self._rig, self._errors_so_far(plan)
        left_s = time_left_s(plan, pace, rig.clock.now())
        decision = round_chooser(self._recipe, plan, pace).decide(plan, model, left_s)
        if decision.ending:
            rig.events.record(decision.ending)
        else:
            rig.events.emit("round", decision.message)
        return decision.plan

    def _time_a_sweep(self) -> float:
        """The sweep time that a VNA reports leaves out the transfer, which may take far longer."""
        rig = self._rig
        rig.vna.set_up(rig.plan.sweep)
        began = rig.clock.now()
        rig.vna.sweep(rig.plan.sweep)
        return rig.clock.now() - began

    @doing("Analysing the sweeps so far, to plan the next round")
    def _errors_so_far(self, plan: Plan) -> IntervalModel | None:
        """Whatever goes wrong here, the measuring goes on."""
        try:
            result = self._result_so_far()
            if result.level != "unusable":
                return IntervalModel.of(result.line, sweeps_by_offset(plan))
            trouble = " ".join(["Nearly every point is flagged.", *result.warnings[:1]])
        except Exception as error:
            cause = error if isinstance(error, LabrigError) else repr(error)
            trouble = f"The analysis of the rounds so far failed: {cause}"
        self._rig.events.warn(f"{trouble} The rounds go on without a result to go by.")
        return None

    def _result_so_far(self) -> "SlideResult":
        """Split at any stall, as its warning tells the user to. It would flag every point."""
        from labrig.analysis.slide.averaged import SlideOptions
        from labrig.analysis.slide.run import analyse_run, stalls_before

        run = self._rig.writer.run
        options = SlideOptions(finds_materials=False, split_at=self._split_at)
        result = analyse_run(run, options)
        if result.level != "unusable" or not (found := stalls_before(run, options)):
            return result
        self._split_at = tuple(sorted({*self._split_at, *found}))
        split = " ".join(f"--split-at {sweep}" for sweep in self._split_at)
        self._rig.events.warn(
            f"The slider or a cable seems to have jumped before sweep {found[0]}. The rounds go "
            f"by the result that `labrig extract` gives with {split}."
        )
        return analyse_run(run, replace(options, split_at=self._split_at))
