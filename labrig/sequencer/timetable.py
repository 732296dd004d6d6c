"""How long the rest of a run will take, and whether its deadline leaves time for it."""

import math
from collections.abc import Collection, Sequence
from datetime import datetime
from itertools import groupby, pairwise

from labrig.instruments import Clock, StageSettings
from labrig.sequencer.plan import AnyVisit, Plan
from labrig.sequencer.progress import visit_seconds

_STEADYING_S = 60.0
"""The time spent and the time expected both start at this, so that the first sweeps cannot swing
their ratio."""
_OVERDUE_FACTOR, _OVERDUE_S = 3, 120.0
"""A sweep that takes so many times its visit's expected time, and so many real seconds more, shows
that the computer slept. No slow VNA or stage does that."""


class Timetable:
    """The expected time of every sweep that is left, corrected by the pace of those before.

    Args:
        plan: The plan, of which `missing` are the steps that are left.
        stage: The stage that makes the moves, if there is one.
        sweep_s: The time of one sweep.
    """

    def __init__(
        self,
        plan: Plan,
        missing: Collection[int],
        stage: StageSettings | None,
        sweep_s: float,
        clock: Clock,
    ) -> None:
        self._plan, self._stage, self._sweep_s, self._clock = plan, stage, sweep_s, clock
        self._expected_s = self._spent_s = _STEADYING_S
        self._first_fresh_step = plan.sweeps - len(missing)
        self.visits = [visit for visit in plan.visits if any(s in missing for s in visit.steps)]
        """Those that have a step left."""
        # What one sweep of each visit costs, with its share of the move there.
        self._cost_s = {
            visit.index: (self._seconds([before, visit]) - self._seconds([before])) / visit.sweeps
            for before, visit in pairwise([self.visits[0], *self.visits])
        }
        self._left_s, self.ends_early = self._forecast(missing)
        """Whether the deadline is expected to cut the run short."""

    @property
    def seconds_left(self) -> float:
        return self._left_s * self._pace

    def count_sweep(self, visit: AnyVisit, spent_s: float | None) -> None:
        """One more sweep is stored. `spent_s` is None if a fault made it take longer."""
        cost_s = self._cost_s[visit.index]
        self._left_s = max(self._left_s - cost_s, 0.0)
        if spent_s is not None:
            self._expected_s += cost_s
            self._spent_s += spent_s

    def overdue_after_s(self, visit: AnyVisit) -> float:
        """How long a sweep of this visit can take at most, unless the computer was held up."""
        speed = self._clock.speed if math.isfinite(self._clock.speed) else 1
        visit_s = self._cost_s[visit.index] * visit.sweeps * max(self._pace, 1)
        return _OVERDUE_FACTOR * visit_s + _OVERDUE_S * speed

    def is_too_late_for(self, visit: AnyVisit, sweeps_stored: int) -> bool:
        """Whether a mirrored pair of passes starts here that would end after the deadline."""
        deadline = self._plan.deadline
        # If later sweeps are stored already, this one only replaces a damaged file.
        if deadline is None or not self._starts_pair(visit) or visit.first_step != sweeps_stored:
            return False
        later = self._plan.visits[visit.index :]
        pair = [each for each in later if each.pass_index < visit.pass_index + 2]
        return self._clock.now() + self._seconds(pair) * self._pace > deadline

    def _forecast(self, missing: Collection[int]) -> tuple[float, bool]:
        """The seconds of measuring that are left, and whether the deadline cuts them short."""
        start, deadline = self._clock.now() + self._plan.warm_up_s, self._plan.deadline
        left_s = 0.0
        for _, group in groupby(self.visits, lambda visit: visit.pass_index // 2):
            pair = list(group)
            first = pair[0]
            pair_s = sum(self._cost_s[v.index] * sum(s in missing for s in v.steps) for v in pair)
            late = deadline is not None and start + left_s + pair_s > deadline
            if late and self._starts_pair(first) and first.first_step >= self._first_fresh_step:
                return left_s, True
            left_s += pair_s
        return left_s, False

    @property
    def _pace(self) -> float:
        return self._spent_s / self._expected_s

    def _seconds(self, visits: Sequence[AnyVisit]) -> float:
        return visit_seconds(visits, self._stage, self._sweep_s)

    def _starts_pair(self, visit: AnyVisit) -> bool:
        """Whether a mirrored pair of passes, other than the first, starts here."""
        before = self._plan.visits[max(visit.index - 1, 0)]
        return before.pass_index // 2 != visit.pass_index // 2


def clock_time(time: float) -> str:
    return f"{datetime.fromtimestamp(time):%H:%M on %a %d %b}"
