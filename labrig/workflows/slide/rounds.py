"""Measuring in rounds: from the errors so far to the next round, or to the end."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from labrig.analysis.slide.target import against
from labrig.arrays import Real
from labrig.config.job import MAX_SWEEPS
from labrig.extraction.planning.interval_model import Goals, IntervalModel
from labrig.extraction.planning.rounds import MOST_OFFSETS, Round, best_round, fresh_offsets
from labrig.sequencer.order import SWEEPS_IN_A_VISIT
from labrig.sequencer.plan import LaterRounds, OffsetVisit, Plan
from labrig.sequencer.timetable import Pace
from labrig.store.journal import EndOfRounds, RoundsEnded
from labrig.units import duration

LONGEST_S = 24 * 3600.0
"""Rounds without a `finish_by` measure for at most so long."""
_GROWTH = 1.5
"""A round takes at most so many times as long as all before it, since it is sized from them."""
_SHARE_OF_THE_TIME = 0.8
"""A round takes at most this share of the time left. Shorter ones then fill the rest, so that a
wrong guess of the pace cannot pass the deadline."""
_NEAR_THE_FLOOR = 1.25
"""A target that cannot be reached is given up once the interval is within this factor of the least
that any number of rounds could give."""
_MOST_SWEEPS_WITHOUT_A_RESULT = 500
"""Without a `finish_by`. This is the paper's whole measurement."""
_CROSSINGS_A_PASS, _STOPS_A_VISIT = 2, 1.5
"""A pass goes up the line and down again, and every second visit needs a run-up."""


@dataclass(frozen=True)
class Decision:
    plan: Plan
    """With one more round, or with no `later` ones."""
    message: str
    ending: RoundsEnded | None = None


@dataclass(frozen=True)
class RoundChooser:
    """Decides on a run's rounds. It keeps no state, so a resumed run decides as an unbroken one."""

    goals: Goals
    """Empty if the rounds are to use all the time."""
    beta: Real
    """The line's expected phase constants, in rad/m."""
    step_m: float
    pace: Pace

    def decide(self, plan: Plan, model: IntervalModel | None, time_left_s: float) -> Decision:
        """What follows a plan that is measured. `model` is None without a usable result."""
        goals: Goals
        if model is None:
            if plan.deadline is None and plan.sweeps >= _MOST_SWEEPS_WITHOUT_A_RESULT:
                return _end(plan, "no result", "There is still no usable result.")
            errors, goals, state = IntervalModel.unknown(sweeps_by_offset(plan)), {}, ""
        else:
            errors, goals = model, self._within_reach(plan, model)
            state = f"So far: {against(model, self.goals)}. " if goals else ""
            if goals and model.shortfall(self.goals) <= 1:
                return _end(plan, "target", f"{state}The target is met.")
            if goals and model.shortfall(goals) <= 1:
                limit = model.limited_by(self.goals)
                return _end(plan, "no gain", f"{state}More rounds cannot reduce the {limit}.")
            state += f"The budget is led by the {model.limited_by(self.goals)}. "

        most_s = min(_SHARE_OF_THE_TIME * time_left_s, _GROWTH * self.pace.seconds(plan.visits))
        while chosen := self._best_round(plan, errors, goals, most_s):
            visits = self._visits(plan, chosen)
            if (seconds := self.pace.seconds(visits)) <= time_left_s * _SHARE_OF_THE_TIME:
                grown = plan.with_round(visits)
                left = errors.with_sweeps(sweeps_by_offset(grown))
                rest_s = time_left_s - seconds if model or plan.deadline else 0.0
                later = self.outlook(grown, left, rest_s, uses_all_the_time=not goals)[0]
                fresh = len(grown.offsets_m) - len(plan.offsets_m)
                sweeps = grown.sweeps - plan.sweeps
                message = (
                    f"{state}The next round takes {sweeps} sweeps in {duration(seconds)}, with "
                    f"{fresh} new offsets."
                )
                return Decision(replace(grown, later=later), message)
            most_s *= _SHARE_OF_THE_TIME
        if self._best_round(plan, errors, goals, math.inf) is None:
            return _end(plan, "no gain", f"{state}The run has as many sweeps as it may have.")
        return _end(plan, "time", f"{state}There is no time for another round.")

    def outlook(
        self,
        plan: Plan,
        model: IntervalModel,
        time_left_s: float,
        *,
        uses_all_the_time: bool = False,
    ) -> tuple[LaterRounds, IntervalModel]:
        """What the rounds after `plan` should take and give. `model` is that of `plan`."""
        goals = {} if uses_all_the_time else self._within_reach(plan, model)
        is_enough = bool(goals) and model.shortfall(goals) <= 1
        rest = None if is_enough else self._best_round(plan, model, goals, time_left_s)
        if rest is None:
            return LaterRounds(0, 0.0), model
        added = rest.adds(model.sweeps)
        seconds = self._seconds(plan, added) if goals else time_left_s
        return LaterRounds(int(added.sum()), seconds), model.after(added)

    def _within_reach(self, plan: Plan, model: IntervalModel) -> Goals:
        """The goals, with each that cannot be reached moved to where it is given up."""
        offsets = max(self._most_offsets(plan), len(model.sweeps))
        floor = model.with_sweeps(np.full(offsets, MAX_SWEEPS / offsets))
        return {
            key: goal if floor.width(key) <= goal else _NEAR_THE_FLOOR * floor.width(key)
            for key, goal in self.goals.items()
        }

    def _best_round(
        self, plan: Plan, model: IntervalModel, goals: Goals, most_s: float
    ) -> Round | None:
        span_m = plan.offsets_m[-1] - plan.offsets_m[0]
        costs = self._costs(span_m)

        def seconds_for(added: Real) -> float:
            return costs(added) if plan.sweeps + added.sum() <= MAX_SWEEPS else math.nan

        return best_round(model, goals, seconds_for, most_s, self._most_offsets(plan))

    def _seconds(self, plan: Plan, added: Real) -> float:
        return self._costs(plan.offsets_m[-1] - plan.offsets_m[0])(added)

    def _costs(self, span_m: float) -> Callable[[Real], float]:
        """A quick estimate of the time that it takes to add so many sweeps at each offset."""
        sweep_s = self.pace.sweep_s * self.pace.factor
        stop_s, crossing_s = (
            self.pace.seconds([OffsetVisit(0, 0, 0, 0, offset_m)])
            for offset_m in (self.step_m, span_m)
        )

        def seconds(added: Real) -> float:
            visits_s = _STOPS_A_VISIT * stop_s * np.count_nonzero(added)
            pass_s = visits_s + _CROSSINGS_A_PASS * (crossing_s - stop_s)
            return float(added.sum() * sweep_s + _passes(added) * pass_s)

        return seconds

    def _most_offsets(self, plan: Plan) -> int:
        """On a coarse stage, half of its steps. The stretches near the ends are full by then."""
        steps = round((plan.offsets_m[-1] - plan.offsets_m[0]) / self.step_m)
        return min(MOST_OFFSETS, steps // 2)

    def _visits(self, plan: Plan, chosen: Round) -> Sequence[OffsetVisit]:
        earlier_m = np.array(plan.offsets_m)
        added = chosen.adds(sweeps_by_offset(plan))
        steps = np.round((earlier_m - earlier_m[0]) / self.step_m).astype(np.intp)
        fresh = (
            fresh_offsets(steps, chosen.fresh, self.beta * self.step_m)
            if chosen.fresh
            else steps[:0]
        )
        offsets_m = [*plan.offsets_m, *(earlier_m[0] + fresh * self.step_m).round(12).tolist()]
        wanted = dict(zip(offsets_m, added, strict=False))
        # Every round visits both ends, which shows the drift from one round to the next.
        for end_m in (plan.offsets_m[0], plan.offsets_m[-1]):
            wanted[end_m] = max(wanted[end_m], 1)
        rising = sorted(offset_m for offset_m, sweeps in wanted.items() if sweeps)
        # The bench is warm by now, so once up and down the line cancels what drift is left.
        order, passes = rising[::2] + rising[1::2][::-1], _passes(added)
        visits: list[OffsetVisit] = []
        for number in range(passes):
            for offset_m in order[::-1] if number % 2 else order:
                step, sweeps = (
                    visits[-1].steps.stop if visits else 0,
                    math.ceil(wanted[offset_m] / passes),
                )
                visits.append(OffsetVisit(len(visits), number, step, sweeps, offset_m))
        return visits


def sweeps_by_offset(plan: Plan) -> Real:
    """(N,), for the plan's offsets in rising order."""
    counts: Counter[float] = Counter()
    for visit in plan.visits:
        assert isinstance(visit, OffsetVisit)
        counts[visit.offset_m] += visit.sweeps
    return np.array([counts[offset_m] for offset_m in sorted(counts)], dtype=float)


def _passes(added: Real) -> int:
    return 2 * math.ceil(added.max() / (2 * SWEEPS_IN_A_VISIT))


def _end(plan: Plan, because: EndOfRounds, message: str) -> Decision:
    return Decision(
        replace(plan, later=None), message, RoundsEnded(message=message, because=because)
    )
