"""Offsets that make the worst predicted error over a band least.

Many sets of offsets are annealed side by side, on the stage's grid. A move shifts one offset, so
it costs the same however many there are. The random numbers are seeded: a plan always repeats.
"""

import math
from functools import reduce

import numpy as np

from labrig.arrays import Complex, Index, Mask, Real
from labrig.errors import bad_input
from labrig.extraction.diagnostics.flags import WEAK
from labrig.extraction.planning.forecast import Moments, aliasing_step, fit_variance, phase_constant
from labrig.units import mm

EPS_EFF_MARGIN = 0.1
"""A plan holds for an ε_eff that is off by this fraction."""

_GAPS_LIMITED_FROM = 7
_FREE_BOXES_FROM = 6  # with fewer offsets that forecast is unbounded somewhere in any wide band
_NEVER_BLIND_FROM = 5  # fewer offsets are blind somewhere, so the mean error is made least
_NEAR_BLIND = 0.3  # a conditioning below this counts as error, whatever the forecasts say
_LEAST_PHASE = 2.0  # 2βl over the span; below it no offsets do well, so it does not steer them
_PHASE_STEP = 0.6  # of 2βl over the span, between the values of β that are tried
_MOST_BETAS = 4000
_WORK_IN_A_MOVE = 8000  # sets times values of β
_MOVES = 3000
_HEAT = (0.05, 0.001)  # the rise in the log of the variance that is let pass, first and last
_MOST_STEPS = 10**7
_MOST_WAVELENGTHS = 1000


def plan_offsets(
    frequency: Real,
    eps_eff: Real,
    alpha_np_per_m: float | Real,
    span_m: float,
    count: int,
    step_m: float,
) -> Real:
    """`count` rising multiples of `step_m`, from 0 to the last one within `span_m`."""
    beta = phase_constant(frequency, eps_eff)
    if not beta.any():
        raise bad_input(
            "the whole band lies below the line's cutoff", "Check the band and the line"
        )
    steps = math.floor(span_m / step_m + 1e-6)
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
    search = _Search(
        _betas(beta[beta > 0], steps * step_m) * step_m,
        float(np.max(alpha_np_per_m)) * step_m,
        steps,
        count,
    )
    ranked = [(grid * step_m).round(12) for grid in search.run()]
    margin = eps_eff * (1 + EPS_EFF_MARGIN)
    return next((x for x in ranked if aliasing_step(frequency, margin, x) is None), ranked[0])


def _betas(beta: Real, span_m: float) -> Real:
    low = max(beta.min() * math.sqrt(1 - EPS_EFF_MARGIN), _LEAST_PHASE / (2 * span_m))
    high = max(beta.max() * math.sqrt(1 + EPS_EFF_MARGIN), low)
    count = math.ceil(2 * (high - low) * span_m / _PHASE_STEP) + 1
    return np.linspace(low, high, min(count, _MOST_BETAS))


class _Search:
    """Lengths are in steps of the stage. `grid` is (sets, count), and each row rises."""

    def __init__(self, beta: Real, alpha: float, steps: int, count: int) -> None:
        self.alpha, self.steps, self.count = alpha, steps, count
        # Offsets that crowd together share their errors, and a long gap hides a stall.
        self.narrowest = max(int(min(steps / 100, steps / (2 * (count - 1)))), 1)
        self.widest = steps // 3 if count >= _GAPS_LIMITED_FROM else steps
        self.rng = np.random.default_rng(0)
        self.stride = math.isqrt(steps) + 1
        ticks = np.arange(self.stride)[:, None]
        self.fine, self.coarse = (np.exp(2j * beta * ticks * n) for n in (1, self.stride))
        sets = min(max(_WORK_IN_A_MOVE // max(len(beta), count), 2), 64)
        self.grid = np.array([self._start() for _ in range(sets)])
        self.sums = reduce(np.add, map(self._terms, self.grid.T))
        self.cost = self._cost(self.grid, self.sums)

    def run(self) -> Index:
        """The best grid that each set has reached, the best of them first."""
        best, least = self.grid.copy(), self.cost.copy()
        for heat in np.geomspace(*_HEAT, _MOVES) * min(1, 10 / self.count):
            self._move(heat)
            better = self.cost < least
            best[better], least[better] = self.grid[better], self.cost[better]
        return best[np.argsort(least, kind="stable")]

    def _start(self) -> Index:
        """Random gaps, which are widest in the middle."""
        spare = self.steps - self.narrowest * (self.count - 1)
        shares = np.sin(np.pi * (np.arange(self.count - 1) + 0.5) / (self.count - 1))
        shares = shares ** self.rng.uniform(0, self.count**2 / 50) * self.rng.random(len(shares))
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
        """(4, sets, β): what an offset adds to the sums of z, z², l·z and l·z²."""
        z = self.coarse[at // self.stride] * self.fine[at % self.stride]
        powers = np.stack([z, z * z])
        return np.concatenate([powers, at[:, None] * powers])

    def _cost(self, grid: Index, sums: Complex) -> Real:
        """The log of the worst variance in the band, by the worse of the two forecasts."""
        plain, weighted = np.split(sums * (1 / self.count), 2)
        levered = (weighted - grid.mean(axis=1)[:, None] * plain) * (1 / grid.std(axis=1)[:, None])
        found = Moments(*plain, *levered)
        excess = np.maximum(found.excess_variance(), _NEAR_BLIND / (found.conditioning() + 1e-12))
        if self.count >= _FREE_BOXES_FROM:
            excess = np.maximum(excess, found.excess_with_free_boxes())
        if self.count >= _NEVER_BLIND_FROM:
            worst = excess.max(axis=1)
        else:
            worst = np.minimum(excess, _NEAR_BLIND / WEAK).mean(axis=1)
        return np.log(worst * fit_variance(grid.astype(float), self.alpha))

    def _move(self, heat: float) -> None:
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
        passed = cost - self.cost[tried] < heat * self.rng.exponential(size=len(sets))[tried]
        taken = tried[passed]
        self.grid[taken], self.cost[taken] = grid[taken], cost[passed]
        self.sums[:, taken] = sums[:, passed]
