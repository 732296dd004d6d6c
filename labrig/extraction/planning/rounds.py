"""How large the next round of a slide should be, and where its fresh offsets go."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from labrig.arrays import Complex, Index, Real
from labrig.extraction.planning.forecast import Moments, moment_terms
from labrig.extraction.planning.interval_model import NOISE, PLACE, Goals, IntervalModel

FIRST_OFFSETS = 20
"""Their scatter is known within a sixth. With fewer, stopping on a lucky small one would spoil the
intervals; `benchmarks.rounds` measures that."""
MOST_OFFSETS = 400
"""More would stand closer than a real slider's errors are independent, and slow the analysis."""
_FEWEST_FRESH = 4
_SWEEPS = (2, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024)
"""The numbers of sweeps at an offset that are tried. Each is even, for mirrored passes."""
_SIZES_TRIED = 24
_PARTS = (1, 2, 4, 8, 16, 32)
_AIM = 0.9
"""A round aims at this share of the target, so that it seldom falls just short."""
_AS_QUICK, _AS_GOOD = 1.2, 1.05
"""Of the rounds within these factors of the quickest or the best, the one with the fewest fresh
offsets is taken. Against noise, more sweeps do as well as more moves, and wear the stage less."""
_CROWDING = 0.7
"""Fresh offsets are 1/(1 − this) times as dense at the ends as on average. The ends have the most
leverage, and those between let smooth errors and stalls show."""
_CANDIDATES = 12
_MOST_BETAS = 256


@dataclass(frozen=True)
class Round:
    """So many `fresh` offsets get `sweeps` each, and the earlier ones are brought up to that."""

    fresh: int
    sweeps: int
    one_in: int = 1
    """Of the earlier offsets that have fewer sweeps, only one in so many is measured again."""

    def adds(self, sweeps: Real) -> Real:
        """The sweeps to take at each earlier offset, in rising order, then at each fresh one."""
        more = np.zeros(len(sweeps))
        again = np.flatnonzero(sweeps < self.sweeps)[self.one_in // 2 :: self.one_in]
        more[again] = self.sweeps - sweeps[again]
        return np.concatenate([more, np.full(self.fresh, self.sweeps)])


def best_round(
    model: IntervalModel,
    goals: Goals | None,
    seconds_for: Callable[[Real], float],
    most_s: float,
    most_offsets: int,
) -> Round | None:
    """The quickest round that meets the goals, or else the one that gains most in `most_s`.

    Args:
        model: The errors so far.
        goals: Without any, ε_eff and the loss count alike.
        seconds_for: The time that it takes to add so many sweeps at each offset, or NaN if
            that is not allowed.
        most_s: The longest time that the round may take.
        most_offsets: The most offsets that there may be afterwards.

    Returns:
        None if no round that gains anything fits.
    """

    def random_errors(expected: IntervalModel) -> float:
        random = expected.only(PLACE, NOISE)
        return random.shortfall(goals) if goals else random.width("eps_eff") * random.width("loss")

    enough, best, now = [], [], random_errors(model)
    for each in _rounds(len(model.sweeps), most_offsets):
        added = each.adds(model.sweeps)
        if not (added.any() and (seconds := seconds_for(added)) <= most_s):
            continue
        expected = model.after(added)
        if goals and expected.shortfall(goals) <= _AIM:
            enough.append((seconds, each))
        elif not enough and (left := random_errors(expected)) < now:
            best.append((left, each))
    ranked, slack = (enough, _AS_QUICK) if enough else (best, _AS_GOOD)
    least = min((cost for cost, _ in ranked), default=0.0)
    alike = [(each.fresh, cost, each) for cost, each in ranked if cost <= slack * least]
    return min(alike, key=lambda choice: choice[:2])[2] if alike else None


def _rounds(offsets: int, most_offsets: int) -> Iterator[Round]:
    room = max(most_offsets - offsets, 0)
    sizes = np.geomspace(min(_FEWEST_FRESH, room), room, _SIZES_TRIED) if room else np.zeros(1)
    for fresh in np.unique(sizes.round().astype(int)):
        for sweeps in _SWEEPS:
            # With no room for fresh offsets, part of the earlier ones can still fill the time.
            yield from (Round(int(fresh), sweeps, one_in) for one_in in ((1,) if fresh else _PARTS))


def fresh_offsets(earlier: Index, count: int, beta: Real) -> Index:
    """Offsets that complement the earlier ones. Lengths are in steps of the stage, from the first.

    The span is cut into `count` stretches, and each gets one offset. A round is thus balanced about
    the middle, so that drift between rounds does not tilt the fit. Of the places in its stretch
    that are far from any earlier offset, it takes the one that leaves the least error.

    Args:
        earlier: (N,), from 0 to the end of the span.
        count: How many are wanted. A stretch that has no free step gives none.
        beta: The phase constants in the band, in rad per step.
    """
    span = int(earlier.max())
    beta = np.linspace(
        beta.min(), beta.max(), min(math.ceil(np.ptp(beta) * span * 3) + 1, _MOST_BETAS)
    )
    even = np.linspace(0, 1, count + 1)
    edges = span * (even - _CROWDING * np.sin(2 * np.pi * even) / (2 * np.pi))
    offsets, sums = earlier, _terms(earlier, beta).sum(axis=1)
    for low, high in pairwise(edges):
        places = np.unique(np.linspace(low, high, _CANDIDATES).round().astype(np.intp))
        clearance = np.abs(places[:, None] - offsets).min(axis=1)
        if not clearance.any():
            continue
        places = places[2 * clearance >= clearance.max()]
        tried = sums[:, None] + _terms(places, beta)
        plain, weighted = np.split(tried / (len(offsets) + 1), 2)
        mean = (offsets.sum() + places[:, None]) / (len(offsets) + 1)
        found = Moments(*plain, *(weighted - mean * plain) / offsets.std())
        chosen = np.argmin(found.excess_variance().max(axis=1))
        offsets, sums = np.append(offsets, places[chosen]), tried[:, chosen]
    return offsets[len(earlier) :]


def _terms(offsets: Index, beta: Real) -> Complex:
    return moment_terms(np.exp(2j * offsets[:, None] * beta), offsets)
