"""What a run's visits show in time order, before averaging hides it: drift, stalls and backlash."""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import Literal

import numpy as np

from labrig.arrays import Complex, Mask, Real
from labrig.extraction.diagnostics.changes import Decomposition, ReadingSeries, decompose
from labrig.extraction.diagnostics.readings import DB_PER_NEPER, VisitReadings, Visits, read_visits
from labrig.extraction.line import Line
from labrig.rf.algebra import slope_weights

SMALLEST_SHIFT_M = 50e-6
SMALLEST_LEVEL_DB = 0.05
"""The smallest sudden changes that are reported. A real slider's own errors are about half that."""

_FEWEST_VISITS = 5
"""A constant, a slope and a step leave fewer visits too little by which to judge the step."""
_ERRATIC_RAD, _ERRATIC_M, _ERRATIC_SIGMAS = 0.2, 200e-6, 8
"""Visits to one offset do not repeat if, for no single cause, they differ by more than all of
this phase, this distance, and so many times their noise."""
_RIPPLE_OF_A_STEP = 0.2
"""A large step spoils the error boxes, which scatters the readings by up to this share of it."""
_SMALLEST_BACKLASH_M = 10e-6
"""A smaller error from above is within what a real stage repeats to."""
_BACKLASH_EVIDENCE = 3.0
"""The log-likelihood that backlash must gain over the best explanation without it."""
_BACKLASH_HINT_M = 2e-6
"""The costly fit for backlash is tried if the scatter of the two directions differs by this, or
if there are several sudden changes, which may have taken up that difference."""
_PLACE_ERROR_M = 25e-6
"""The position error to expect of a slider. The paper's airline shows about 20 µm."""
_STALL_SIZE_M = 0.5e-3
"""The rms size of a stall that the run survives: one of 1 mm stops it."""
_MOST_UNSEEN_STALLS = 3
_PLAUSIBLE_MISFIT = 9.0
"""Sets of up to so many stalls are tried, and count if their χ² is within this of the best."""


@dataclass(frozen=True)
class Arrivals:
    """How the slider came to each visit. Arrays are (V,)."""

    from_above: Mask
    after_homing: Mask
    run_up_shortfall_m: Real
    """What the run-up lacked of the bench's, where the end of the travel left too little room."""
    known_error_m: Real
    """How far too high the slider stood, by the backlash that was measured before the run."""


@dataclass(frozen=True)
class Discontinuity:
    kind: Literal["step", "spike", "erratic"]
    """A lasting change, one visit that is off, or visits that no longer repeat."""
    visit: int
    rivals: tuple[int, ...] = ()
    """Other visits at which it may have come."""
    shift_m: float = 0.0
    level_db: float = 0.0


@dataclass(frozen=True)
class VisitComparison:
    """Arrays are (V,), against the first visit, unless stated."""

    discontinuities: tuple[Discontinuity, ...]
    shift_m: Real
    level_db: Real
    drift_m: Real
    drift_db: Real
    """The smooth parts of those two."""
    gamma_error: Complex
    """(F,): what that drift leaves in γ."""
    backlash_m: Real | None
    """How far too high each visit stood, if the visits show backlash beyond the run-up."""


@np.errstate(all="ignore")
def compare_visits(line: Line, visits: Visits, arrivals: Arrivals) -> VisitComparison | None:
    """Compare the visits that `line` was extracted from with each other.

    Returns None if there are too few visits, or no frequency at which they can be read.
    """
    readings = read_visits(line, visits) if len(visits.place) >= _FEWEST_VISITS else None
    if readings is None:
        return None

    def series(values: Real, noise: Real, unit: float) -> ReadingSeries:
        place, homed = visits.place, arrivals.after_homing
        return ReadingSeries(
            values / unit, noise / unit, place, line.offsets[place], visits.time_s, homed
        )

    shifts = series(readings.shift_m, readings.shift_noise_m, SMALLEST_SHIFT_M)
    levels = series(readings.level_db, readings.level_noise_db, SMALLEST_LEVEL_DB)
    shift, backlash_m = _with_or_without_backlash(shifts, arrivals)
    has_backlash = backlash_m is not None or arrivals.known_error_m.any()
    level = decompose(levels, arrivals.from_above if has_backlash else None)
    drift_m, drift_db = shift.drift * SMALLEST_SHIFT_M, level.drift * SMALLEST_LEVEL_DB
    weights = visit_weights(line, visits)
    alpha_error = weights @ drift_db / (2 * DB_PER_NEPER)
    return VisitComparison(
        discontinuities=_erratic(shift, readings, visits) or _discontinuities(shift, level),
        shift_m=shift.against_place * SMALLEST_SHIFT_M,
        level_db=level.against_place * SMALLEST_LEVEL_DB,
        drift_m=drift_m,
        drift_db=drift_db,
        gamma_error=alpha_error + 1j * line.gamma.imag * (weights @ drift_m),
        backlash_m=backlash_m,
    )


def visit_weights(line: Line, visits: Visits) -> Real:
    """(V,), in 1/m: position errors x of the visits change γ by the share `weights @ x`."""
    share = visits.sweeps / np.bincount(visits.place, visits.sweeps)[visits.place]
    return share * slope_weights(line.offsets)[visits.place]


def unseen_stall_error(line: Line, visits: Visits) -> float:
    """The largest relative error of γ that stalls could cause and still fit a few visits.

    A stall between visits that are never repeated passes largely for a change of scale. Each set
    of moves is given the stalls that fit best, and their error plus two standard deviations counts.
    """
    count, weights = len(visits.place), visit_weights(line, visits)
    offsets, readings = line.offsets[visits.place], read_visits(line, visits)
    shift_m = readings.shift_m if readings else np.zeros(count)
    spread_m = np.hypot(_PLACE_ERROR_M, readings.shift_noise_m if readings else np.zeros(count))
    straight = np.column_stack([np.ones(count), offsets]) / spread_m[:, None]
    off_line = (np.eye(count) - straight @ np.linalg.pinv(straight)) / spread_m
    steps, seen = np.tri(count) * _STALL_SIZE_M, off_line @ shift_m
    moves = np.flatnonzero(np.diff(visits.place)) + 1
    misfits, errors = [], []
    for number in range(1, _MOST_UNSEEN_STALLS + 1):
        for stalled in combinations(moves, number):
            shown, effect = off_line @ steps[:, stalled], weights @ steps[:, stalled]
            covariance = np.linalg.inv(shown.T @ shown + np.eye(number))
            sizes = covariance @ shown.T @ seen
            misfits.append(seen @ (seen - shown @ sizes))
            errors.append(abs(effect @ sizes) + 2 * np.sqrt(effect @ covariance @ effect))
    return float(np.max(errors, where=misfits <= min(misfits) + _PLAUSIBLE_MISFIT, initial=0))


def _with_or_without_backlash(
    shifts: ReadingSeries, arrivals: Arrivals
) -> tuple[Decomposition, Real | None]:
    """The better explanation of the shifts, and each visit's error in metres if it is backlash."""

    def less(errors_m: Real) -> ReadingSeries:
        return replace(shifts, values=shifts.values - errors_m / SMALLEST_SHIFT_M)

    above, measured = arrivals.from_above, arrivals.known_error_m.any()
    without = decompose(less(arrivals.known_error_m))
    # Only an offset that was reached from both sides tells backlash from its own error.
    if not np.intersect1d(shifts.place[above], shifts.place[~above]).size:
        return without, None
    hint_m = (without.scatter[above].mean() - without.scatter[~above].mean()) * SMALLEST_SHIFT_M
    if not (measured or len(without.changes) > 1 or hint_m > _BACKLASH_HINT_M):
        return without, None
    shortfall_m = above * arrivals.run_up_shortfall_m
    fitted = decompose(less(shortfall_m), above)
    excess_m = fitted.from_above * SMALLEST_SHIFT_M
    is_clear = fitted.score > without.score + _BACKLASH_EVIDENCE
    if is_clear and excess_m[above].mean() > _SMALLEST_BACKLASH_M:
        return fitted, excess_m + shortfall_m
    return without, None


def _discontinuities(shift: Decomposition, level: Decomposition) -> tuple[Discontinuity, ...]:
    """The sudden shifts, or else the jumps in level: a shift changes the level a little too."""
    found = [
        Discontinuity(c.kind, c.at, c.rivals, shift_m=c.size * SMALLEST_SHIFT_M)
        for c in shift.changes
    ] or [
        Discontinuity(c.kind, c.at, c.rivals, level_db=c.size * SMALLEST_LEVEL_DB)
        for c in level.changes
    ]
    return tuple(sorted(found, key=lambda discontinuity: discontinuity.visit))


def _erratic(
    shift: Decomposition, readings: VisitReadings, visits: Visits
) -> tuple[Discontinuity, ...]:
    """The first visit that fails to repeat, if a few sudden changes do not explain the rest."""
    least_m = max(_ERRATIC_M, _ERRATIC_RAD / (2 * readings.typical_beta))
    if shift.changes and shift.changes[0].kind == "step":
        least_m = max(least_m, _RIPPLE_OF_A_STEP * abs(shift.changes[0].size) * SMALLEST_SHIFT_M)
    limit_m = np.maximum(least_m, _ERRATIC_SIGMAS * readings.shift_noise_m)
    first = np.unique(visits.place, return_index=True)[1][visits.place]
    differs = np.abs(readings.shift_m - readings.shift_m[first]) > limit_m
    if differs.any() and (np.abs(shift.scatter) * SMALLEST_SHIFT_M > limit_m).any():
        return (Discontinuity("erratic", int(np.argmax(differs))),)
    return ()
