"""How long the rest of a run will take, and whether its deadline leaves time for it."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

from labrig.instruments import Clock, StageSettings
from labrig.sequencer.plan import AnyVisit, Plan, Visit
from labrig.sequencer.progress import visit_seconds

_STEADYING_S = 60.0
"""The time spent and the time expected both start at this, so that the first sweeps cannot swing
their ratio."""
_OVERDUE_FACTOR, _OVERDUE_S = 3, 120.0
"""A sweep that takes so many times its visit's expected time, and so many real seconds more, shows
that the computer slept. No slow VNA or stage does that."""


@dataclass
class Pace:
    """How long visits take: a model of the bench, corrected by the sweeps that were timed."""

    stage: StageSettings | None
    sweep_s: float
    expected_s: float = _STEADYING_S
    spent_s: float = _STEADYING_S

    @property
    def factor(self) -> float:
        """The true time over the model's."""
        return self.spent_s / self.expected_s

    def modelled_seconds(self, visits: Sequence[Visit]) -> float:
        return visit_seconds(visits, self.stage, self.sweep_s)

    def seconds(self, visits: Sequence[Visit]) -> float:
        return self.modelled_seconds(visits) * self.factor


class Timetable:
    """The expected time of every sweep that is left.

    Args:
        plan: The plan, of which `missing` are the steps that are left.
        pace: It is corrected here, as sweeps are counted.
    """

    def __init__(self, plan: Plan, missing: Collection[int], pace: Pace, clock: Clock) -> None:
        self._plan, self._pace, self._clock = plan, pace, clock
        self.visits = [visit for visit in plan.visits if any(s in missing for s in visit.steps)]
        """Those that have a step left."""
        # What one sweep of each visit costs in the model, with its share of the move there.
        seconds = pace.modelled_seconds
        self._cost_s = {
            visit.index: (seconds([before, visit]) - seconds([before])) / visit.sweeps
            for before, visit in pairwise([self.visits[0], *self.visits])
        }
        self._pair_left_s: defaultdict[int, float] = defaultdict(float)
        for visit in self.visits:
            sweeps = sum(step in missing for step in visit.steps)
            self._pair_left_s[_pair(visit)] += self._cost_s[visit.index] * sweeps
        # A step before a stored one only replaces a damaged file, and is measured in any case.
        first_fresh_step = max(set(range(-1, plan.sweeps)) - set(missing)) + 1
        self._pairs_to_spare = {
            _pair(visit)
            for visit in self.visits
            if self._starts_pair(visit) and visit.first_step >= first_fresh_step
        }
        """Those that are not begun, and that the deadline may therefore cut off."""

    def forecast(self, wait_s: float = 0.0) -> tuple[float, bool]:
        """The seconds of measuring left after a wait, and whether the deadline cuts them short."""
        deadline = self._plan.deadline
        room_s = math.inf if deadline is None else deadline - self._clock.now() - wait_s
        left_s = 0.0
        for pair, modelled_s in self._pair_left_s.items():
            pair_s = max(modelled_s, 0.0) * self._pace.factor
            if pair in self._pairs_to_spare and left_s + pair_s > room_s:
                return left_s, True
            left_s += pair_s
        later_s = self._plan.later.seconds if self._plan.later else 0.0
        return left_s + min(later_s, max(room_s - left_s, 0.0)), False

    def count_sweep(self, visit: AnyVisit, spent_s: float | None) -> None:
        """One more sweep is stored. `spent_s` is None if a fault made it take longer."""
        cost_s = self._cost_s[visit.index]
        self._pair_left_s[_pair(visit)] -= cost_s
        self._pairs_to_spare.discard(_pair(visit))
        if spent_s is not None:
            self._pace.expected_s += cost_s
            self._pace.spent_s += spent_s

    def overdue_after_s(self, visit: AnyVisit) -> float:
        """How long a sweep of this visit can take at most, unless the computer was held up."""
        speed = self._clock.speed if math.isfinite(self._clock.speed) else 1
        visit_s = self._cost_s[visit.index] * visit.sweeps * max(self._pace.factor, 1)
        return _OVERDUE_FACTOR * visit_s + _OVERDUE_S * speed

    def is_too_late_for(self, visit: AnyVisit) -> bool:
        """Whether a mirrored pair of passes starts here that would end after the deadline."""
        if self._plan.deadline is None or _pair(visit) not in self._pairs_to_spare:
            return False
        pair_s = self._pair_left_s[_pair(visit)] * self._pace.factor
        return self._clock.now() + pair_s > self._plan.deadline

    def _starts_pair(self, visit: AnyVisit) -> bool:
        """Whether a mirrored pair of passes, other than the first, starts here."""
        return _pair(self._plan.visits[max(visit.index - 1, 0)]) != _pair(visit)


def _pair(visit: Visit) -> int:
    return visit.pass_index // 2


def clock_time(time: float) -> str:
    return f"{datetime.fromtimestamp(time):%H:%M on %a %d %b}"
