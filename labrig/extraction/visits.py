"""What a run's visits show in time order, before averaging hides it: drift, and stalls."""

from dataclasses import dataclass, fields, replace
from typing import Literal

import numpy as np

from labrig.arrays import Complex, Index, Real
from labrig.extraction.changes import Series, take_apart
from labrig.extraction.line import Line
from labrig.extraction.probe import residuals
from labrig.rf.algebra import slope_weights
from labrig.uncertainty.budget import Budget

SMALLEST_SHIFT_M = 50e-6
SMALLEST_LEVEL_DB = 0.05
_DB = 20 / np.log(10)  # in one neper
_ERRATIC_RAD = 0.2  # visits that differ by this much for no single cause do not repeat at all
_FEWEST_VISITS = 5


@dataclass(frozen=True)
class Visits:
    """Each stay at an offset, in time order. Arrays are (V,)."""

    points: Index
    """(P,): which of the line's frequencies `s` holds."""
    s: Complex
    """(V, P, 2, 2): the mean raw S."""
    place: Index
    """Into the line's offsets."""
    time_s: Real
    sweeps: Index
    first_sweep: Index
    last_sweep: Index


@dataclass(frozen=True)
class Upset:
    kind: Literal["step", "spike", "erratic"]
    """A lasting change, one visit that is off, or visits that no longer repeat."""
    visit: int
    rivals: tuple[int, ...] = ()
    """Other visits at which it may have come."""
    shift_m: float = 0.0
    level_db: float = 0.0


@dataclass(frozen=True)
class History:
    """Arrays are (V,), against the first visit."""

    upsets: tuple[Upset, ...]
    shift_m: Real
    level_db: Real
    drift_m: Real
    drift_db: Real
    """The smooth parts of those two."""
    gamma_error: Complex
    """(F,): what that drift leaves in γ."""


@np.errstate(all="ignore")
def compare_visits(line: Line, visits: Visits) -> History | None:
    """None if there are too few visits, or no frequency at which they can be read."""
    readings = _readings(line, visits) if len(visits.place) >= _FEWEST_VISITS else None
    if readings is None:
        return None
    shift_m, level_db, beta = readings
    shift, level = (
        take_apart(values, visits.place, line.offsets, visits.time_s)
        for values in (shift_m / SMALLEST_SHIFT_M, level_db / SMALLEST_LEVEL_DB)
    )
    drift_m, drift_db = shift.drift * SMALLEST_SHIFT_M, level.drift * SMALLEST_LEVEL_DB
    share = visits.sweeps / np.bincount(visits.place, visits.sweeps)[visits.place]
    weights = share * slope_weights(line.offsets)[visits.place]
    return History(
        upsets=_erratic(shift, shift_m, visits.place, beta) or _upsets(shift, level),
        shift_m=shift.against_place * SMALLEST_SHIFT_M,
        level_db=level.against_place * SMALLEST_LEVEL_DB,
        drift_m=drift_m,
        drift_db=drift_db,
        gamma_error=weights @ drift_db / (2 * _DB) + 1j * line.gamma.imag * (weights @ drift_m),
    )


def _readings(line: Line, visits: Visits) -> tuple[Real, Real, float] | None:
    """Each visit's apparent shift and level, and the typical β at which they were read."""
    travel, _ = residuals(_thinned(line, visits.points), visits.s, line.offsets[visits.place])
    beta, conditioning = line.gamma.imag[visits.points], line.conditioning[visits.points]
    readable = np.isfinite(travel).all(axis=0) & (beta > 0)
    if not readable.any():
        return None
    used = readable & line.ok[visits.points]
    if used.sum() < readable.sum() / 2:  # a stall can spoil every point
        used = readable & (conditioning >= np.median(conditioning[readable]))
    travel, beta, reach = travel[:, used], beta[used], float(np.ptp(line.offsets))
    # Against the first visit to the same offset, a shift is right even where γ is not.
    first = travel[np.unique(visits.place, return_index=True)[1]]
    change = travel - first[visits.place]
    shift = _shift(first.imag, beta, reach)[visits.place] + _shift(change.imag, beta, reach)
    level = np.median(first.real, axis=1)[visits.place] + np.median(change.real, axis=1)
    return shift, _DB * level, float(np.median(beta))


def _thinned(line: Line, points: Index) -> Line:
    """Enough of `line` to place sweeps that hold only these points."""
    assert line.frame is not None
    terms = {field.name: getattr(line.frame, field.name) for field in fields(line.frame)}
    frame = {name: term[..., points] for name, term in terms.items() if term is not None}
    return replace(
        line,
        gamma_budget=Budget(line.gamma[points]),
        kappa=line.kappa[points],
        frame=replace(line.frame, **frame),
    )


def _shift(phase: Real, beta: Real, reach_m: float) -> Real:
    """(V,): the x that best gives the wrapped phases 2βx. Of equally good ones, the smallest."""
    rough = np.zeros(len(phase))
    far = np.flatnonzero(np.cos(phase).mean(axis=1) < 0.8)
    if far.size:
        count = min(int(reach_m * beta.max() * 2) + 1, 1000)
        trials = np.arange(-count, count + 1) / (2 * beta.max())
        match = (np.exp(1j * phase[far]) @ np.exp(-2j * np.outer(beta, trials))).real / len(beta)
        rough[far] = trials[np.argmax(match - 0.2 * np.sqrt(np.abs(trials / trials[-1])), axis=1)]
    rest = np.angle(np.exp(1j * (phase - 2 * np.outer(rough, beta))))
    return rough + rest @ beta / (2 * beta @ beta)


def _upsets(shift: Series, level: Series) -> tuple[Upset, ...]:
    """A shift changes the level a little too, so the level speaks only where the shift does not."""
    found = [
        Upset(c.kind, c.at, c.rivals, shift_m=c.size * SMALLEST_SHIFT_M) for c in shift.changes
    ] or [Upset(c.kind, c.at, c.rivals, level_db=c.size * SMALLEST_LEVEL_DB) for c in level.changes]
    return tuple(sorted(found, key=lambda upset: upset.visit))


def _erratic(shift: Series, shift_m: Real, place: Index, beta: float) -> tuple[Upset, ...]:
    """The first visit that fails to repeat, if a few sudden changes do not explain the rest."""
    limit_m = max(4 * SMALLEST_SHIFT_M, _ERRATIC_RAD / (2 * beta))
    if any(change.kind == "step" for change in shift.changes[:1]):
        limit_m = max(limit_m, abs(shift.changes[0].size) * SMALLEST_SHIFT_M / 5)
    first = np.unique(place, return_index=True)[1]
    differs = np.abs(shift_m - shift_m[first][place]) > limit_m
    if differs.any() and np.abs(shift.noise).max() * SMALLEST_SHIFT_M > limit_m:
        return (Upset("erratic", int(np.argmax(differs))),)
    return ()
