"""Offsets that make the worst predicted error over a band least.

Many sets of offsets are annealed side by side, on the stage's grid. A move shifts one offset, so
it costs the same however many there are. The random numbers are seeded: a plan always repeats.
"""

import math
from functools import lru_cache, reduce

import numpy as np

from labrig.activity import doing
from labrig.arrays import Complex, Index, Mask, Real
from labrig.errors import bad_input
from labrig.extraction.diagnostics.flags import WEAK
from labrig.extraction.planning.forecast import (
    BLIND,
    Moments,
    aliasing_step,
    fit_variance,
    moment_terms,
    phase_constant,
)
from labrig.units import mm

EPS_EFF_MARGIN = 0.1
"""A plan holds for an ε_eff that is off by this fraction."""

# What makes a plan good. `benchmarks.planning` compares the plans with the paper's offsets.
_GAPS_LIMITED_FROM, _WIDEST_GAP_ONE_IN = 7, 3
"""From seven offsets up, no gap exceeds a third of the span. Across a longer one, a stall passes
for a change of scale."""
_NARROWEST_GAP_ONE_IN = 100
"""Offsets keep a hundredth of the span apart where they can, since neighbours share errors."""
_FREE_BOXES_FROM = 6
"""With fewer offsets, the forecast for free error boxes is unbounded somewhere in any wide band."""
_NEVER_BLIND_FROM = 5
"""Fewer offsets are always blind somewhere, so their mean error is made least, not their worst."""
_NEAR_BLIND = 0.3
"""A conditioning below this counts as error, whatever the forecasts say."""
_LEAST_PHASE_RAD = 2.0
"""Of 2βl over the span. No offsets do well at lower frequencies, so those do not steer the plan."""

# The effort of the search. More gives slightly better plans, and takes longer.
_PHASE_STEP_RAD = 0.6
"""Of 2βl over the span, between the values of β that are tried: ten to a turn."""
_MOST_BETAS = 4000
_WORK_IN_A_MOVE = 3500
"""Sets times values of β. It decides how many sets are annealed side by side."""
_FEWEST_SETS, _MOST_SETS = 2, 64
_MOVES, _MOVES_FOR_FEW, _FEW = 1200, 3000, 12
"""With few offsets, good sets are rarer."""
_MOVES_BETWEEN_CULLS = 50
"""So often, the worst quarter of the sets is replaced by the best, so that no effort is wasted."""
_TEMPERATURES = (0.05, 0.001)
"""The typical rise in the log of the variance that is accepted, at the first and the last move."""
_COOLER_FROM = 10
"""Beyond this many offsets, one move changes the cost less, and the temperatures fall with it."""
_CLUSTERING = 50
"""The starting sets crowd towards the ends by a random power, of up to count² over this."""

_MOST_STEPS, _MOST_WAVELENGTHS = 10**7, 1000
"""In the span. More is nearly always a wrong unit, and would take much memory."""
_DECIMALS = 12
"""Offsets are rounded to a picometre, so that they print as the multiples that they are."""
_STEP_ROUNDING = 1e-6
"""A span that falls short of a whole number of steps by only this much of one is that number."""


@doing("Planning the offsets")
def plan_offsets(
    frequency: Real,
    eps_eff: Real,
    alpha_np_per_m: float | Real,
    span_m: float,
    count: int,
    step_m: float,
) -> Real:
    """Choose offsets for a band and a line.

    Args:
        frequency: (F,), in Hz.
        eps_eff: the expected value at each frequency, (F,).
        alpha_np_per_m: the expected loss. Only its largest value is used.
        span_m: the length within which the offsets must lie.
        count: how many offsets to give.
        step_m: the stage's step.

    Returns:
        (count,): rising multiples of `step_m` in metres, from 0 to the last one within `span_m`.

    Raises:
        InputError: if the band is below cutoff, or the span does not suit the count and the step.

    Example:
        >>> plan_offsets(np.linspace(3e9, 18e9, 151), np.ones(151), 0.0, 0.192, 10, 1e-4)
    """
    beta = phase_constant(frequency, eps_eff)
    if not beta.any():
        raise bad_input(
            "the whole band lies below the line's cutoff", "Check the band and the line"
        )
    steps = math.floor(span_m / step_m + _STEP_ROUNDING)
    if not count - 1 <= steps <= _MOST_STEPS:
        raise bad_input(
            f"{count} offsets cannot be planned over {mm(span_m)} in steps of {mm(step_m)}",
            f"The span must be from {count - 1} to {_MOST_STEPS} steps: check all three",
        )
    if (wavelengths := span_m * beta.max() / (2 * np.pi)) > _MOST_WAVELENGTHS:
        raise bad_input(
            f"the span is {wavelengths:.0f} wavelengths, and {_MOST_WAVELENGTHS} can be planned",
            "Check its unit, or shorten it",
        )
    grids = _ranked_grids(
        tuple(_betas(beta[beta > 0], steps * step_m) * step_m),
        float(np.max(alpha_np_per_m)) * step_m,
        steps,
        count,
    )
    ranked = [(grid * step_m).round(_DECIMALS) for grid in grids]
    margin = eps_eff * (1 + EPS_EFF_MARGIN)
    return next((x for x in ranked if aliasing_step(frequency, margin, x) is None), ranked[0])


def _betas(beta: Real, span_m: float) -> Real:
    """The values of β at which a plan is judged: the band's, widened by the margin of ε_eff."""
    low = max(beta.min() * math.sqrt(1 - EPS_EFF_MARGIN), _LEAST_PHASE_RAD / (2 * span_m))
    high = max(beta.max() * math.sqrt(1 + EPS_EFF_MARGIN), low)
    count = math.ceil(2 * (high - low) * span_m / _PHASE_STEP_RAD) + 1
    return np.linspace(low, high, min(count, _MOST_BETAS))


@lru_cache(maxsize=16)
def _ranked_grids(beta: tuple[float, ...], alpha: float, steps: int, count: int) -> Index:
    """A notebook that checks a recipe and then runs it, or a night of like recipes, plans once."""
    return _Annealing(np.array(beta), alpha, steps, count).run()


class _Annealing:
    """Simulated annealing of several sets of offsets at once. Lengths are in steps of the stage.

    `grid` is (sets, count). Each row rises from 0 to `steps`, with gaps that `_allowed` accepts.
    `sums` and `cost` always belong to the present `grid`.
    """

    def __init__(self, beta: Real, alpha: float, steps: int, count: int) -> None:
        self.alpha, self.steps, self.count = alpha, steps, count
        self.narrowest = max(int(min(steps / _NARROWEST_GAP_ONE_IN, steps / (2 * (count - 1)))), 1)
        self.widest = steps // _WIDEST_GAP_ONE_IN if count >= _GAPS_LIMITED_FROM else steps
        self.rng = np.random.default_rng(0)
        # exp(2jβl) is looked up as the product of two short tables, in place of one long one.
        # Single precision is ample, and twice as quick.
        self.stride = math.isqrt(steps) + 1
        ticks = np.arange(self.stride)[:, None]
        self.fine, self.coarse = (
            np.exp(2j * beta * ticks * n).astype(np.complex64) for n in (1, self.stride)
        )
        sets = min(max(_WORK_IN_A_MOVE // max(len(beta), count), _FEWEST_SETS), _MOST_SETS)
        self.grid = np.array([self._start() for _ in range(sets)])
        self.sums = reduce(np.add, map(self._terms, self.grid.T))
        self.cost = self._cost(self.grid, self.sums)

    def run(self) -> Index:
        """The best grid that each set has reached, the best of them first."""
        best, least = self.grid.copy(), self.cost.copy()
        moves = _MOVES_FOR_FEW if self.count <= _FEW else _MOVES
        temperatures = np.geomspace(*_TEMPERATURES, moves) * min(1, _COOLER_FROM / self.count)
        for move, temperature in enumerate(temperatures, 1):
            self._move(temperature)
            if move % _MOVES_BETWEEN_CULLS == 0:
                self._cull()
            better = self.cost < least
            best[better], least[better] = self.grid[better], self.cost[better]
        return best[np.argsort(least, kind="stable")]

    def _cull(self) -> None:
        ranked = np.argsort(self.cost, kind="stable")
        count = max(len(ranked) // 4, 1)
        best, worst = ranked[:count], ranked[-count:]
        self.grid[worst], self.cost[worst] = self.grid[best], self.cost[best]
        self.sums[:, worst] = self.sums[:, best]

    def _start(self) -> Index:
        """Random gaps, which are widest in the middle."""
        spare = self.steps - self.narrowest * (self.count - 1)
        shares = np.sin(np.pi * (np.arange(self.count - 1) + 0.5) / (self.count - 1))
        shares = shares ** self.rng.uniform(0, self.count**2 / _CLUSTERING) * self.rng.random(
            len(shares)
        )
        while True:
            marks = np.round(spare * np.cumsum([0, *shares]) / shares.sum()).astype(np.intp)
            grid = marks + self.narrowest * np.arange(self.count)
            if self._allowed(grid):
                return grid
            shares = np.sqrt(shares)

    def _allowed(self, grid: Index) -> Mask:
        gaps = np.diff(grid)
        return np.all((gaps >= self.narrowest) & (gaps <= self.widest), axis=-1)

    def _terms(self, at: Index) -> Complex:
        z = self.coarse[at // self.stride] * self.fine[at % self.stride]
        return moment_terms(z, at.astype(np.float32))

    def _cost(self, grid: Index, sums: Complex) -> Real:
        """The log of the worst variance in the band, by the worse of the two forecasts."""
        plain, weighted = np.split(sums * (1 / self.count), 2)
        places = grid.astype(np.float32)
        mean, deviation = places.mean(axis=1, keepdims=True), places.std(axis=1, keepdims=True)
        levered = (weighted - mean * plain) * (1 / deviation)
        found = Moments(*plain, *levered)
        excess = np.maximum(found.excess_variance(), _NEAR_BLIND / (found.conditioning() + BLIND))
        if self.count >= _FREE_BOXES_FROM:
            excess = np.maximum(excess, found.excess_with_free_boxes())
        if self.count >= _NEVER_BLIND_FROM:
            worst = excess.max(axis=1)
        else:
            worst = np.minimum(excess, _NEAR_BLIND / WEAK).mean(axis=1)
        return np.log(worst * fit_variance(grid.astype(float), self.alpha))

    def _move(self, temperature: float) -> None:
        """Shift one inner offset of each set, by anything from one step to the whole span."""
        sets = np.arange(len(self.grid))
        which = self.rng.integers(1, self.count - 1, len(sets))
        reach = self.steps ** self.rng.random(len(sets)) * self.rng.choice([-1, 1], len(sets))
        old = self.grid[sets, which]
        new = (old + reach.astype(np.intp)) % self.steps
        grid = self.grid.copy()
        grid[sets, which] = new
        grid.sort(axis=1)
        tried = np.flatnonzero(self._allowed(grid))
        sums = self.sums[:, tried] + self._terms(new[tried]) - self._terms(old[tried])
        cost = self._cost(grid[tried], sums)
        passed = cost - self.cost[tried] < temperature * self.rng.exponential(size=len(sets))[tried]
        taken = tried[passed]
        self.grid[taken], self.cost[taken] = grid[taken], cost[passed]
        self.sums[:, taken] = sums[:, passed]
