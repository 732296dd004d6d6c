"""Learning a line from the trial trip, well enough to locate the slider on it afterwards.

The trip itself may hold a stall, so nothing rests on the positions being right. The error boxes
need no positions. β comes from the moves, of which a stall spoils only a few. Each move is then
measured with that β, and the commanded lengths of the good ones fix the scale.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from labrig.arrays import Complex, Mask, Real
from labrig.extraction import estimator, switch_terms
from labrig.extraction.locator import (
    PHASE_FLOOR_RAD,
    Locator,
    Match,
    PhaseScan,
    SlideErrorTerms,
    SliderView,
    unit,
)
from labrig.rf.propagation import C0

_SCAN_STEP_RAD = 0.4
"""Of the scan for β, in the phase of the longest move."""
_USABLE_VARIANCE = 0.15
"""rad². A phase that is noisier, or fits worse, begins to wrap at random."""
_LEAST_USABLE_SHARE = 0.1
"""Of the band, at every stop. With less, the data is too poor to locate the slider."""
_SHORT_MOVE_M = 0.15e-3
"""A move that is off by less is no outlier: it is five times what the paper's stage scatters."""
_OUTLIER = 4.0
"""Standard deviations by which a move must also be off to be left out of the scale."""
_LEAST_SCATTER_M, _MOST_SCATTER_M = 15e-6, 60e-6
"""Of the slider's place about the count. Ten moves can understate it by chance, hence the lower
bound. Stalls can overstate it, and would then hide themselves, hence the upper. In a low band the
slider's own changes read as more than that, and the upper bound is raised to let them."""
_DIRECTIVITY_ERROR = 0.003
"""Of the largest reflection: what the slider's changes leave in the solved directivity. On a lossy
line it drowns the far port's reflection, however quiet the VNA is."""


class NotFollowing(Exception):
    """The sweeps are clean, but do not change as the stage's moves would make them."""


@dataclass(frozen=True)
class LearntLine:
    locator: Locator
    scatter_m: float
    """The standard deviation of the slider's place about the count, on a good move."""
    u_scale: float
    """The relative standard uncertainty of a distance that the locator measures."""
    worst_u_m: float
    """What noise adds to a location, at the stop where that is most."""
    look_alike_m: float | None
    """The shortest shift that reads like none, as in a very narrow band or with very few points."""


@np.errstate(all="ignore")
def learn_line(
    frequency: Real,
    s: Complex,
    positions_m: Real,
    noise: Real,
    *,
    highest_eps_eff: float,
    has_switch_terms: bool = False,
    look_alike_within_m: float = 0.025,
) -> LearntLine | None:
    """Learn a line from sweeps along one leg of unevenly spaced stops.

    Args:
        frequency: (F,), Hz.
        s: (N, F, 2, 2), raw, in the order of the stops.
        positions_m: (N,), as the controller counted them. The first is taken as true.
        noise: (F,), the standard deviation of one complex raw S-parameter.
        highest_eps_eff: the end of the search for β.
        has_switch_terms: whether `s` holds plain ratios.
        look_alike_within_m: how far to look for a shift that reads like none.

    Returns:
        None if the data is too noisy to locate the slider.

    Raises:
        NotFollowing: if it is clean, but most moves do not show in it as they should.
    """
    raw = estimator.entries(s)
    terms = switch_terms.recover(raw) if has_switch_terms else None
    freed = raw if terms is None else switch_terms.remove(raw, terms)
    swing = np.abs(raw[[0, 3]] - raw[[0, 3]].mean(axis=1, keepdims=True)).max(axis=(0, 1))
    reflection_noise = np.hypot(np.sqrt(2) * noise, _DIRECTIVITY_ERROR * swing)
    boxes = SlideErrorTerms(estimator.solve_boxes(freed), terms, noise, reflection_noise)
    view = boxes.view(s)
    turns, variance = _turns_of_moves(view)
    if np.mean(variance < _USABLE_VARIANCE, axis=1).min() < _LEAST_USABLE_SHARE:
        return None

    weight = 1 / (variance + PHASE_FLOOR_RAD**2)
    moves_m, reach_m = np.diff(positions_m), float(np.ptp(positions_m))
    steepest = 4 * np.pi * frequency / C0 * np.sqrt(highest_eps_eff)
    slope, agreement = _scan_slopes(turns, variance, moves_m, steepest)
    weight *= (agreement >= np.quantile(agreement, 0.25)) & (slope != 0)
    measured = map(PhaseScan(slope, reach_m).match, turns, weight, moves_m)
    # A move that cannot be measured yet is taken as made. Its stops are located again below.
    true_m = positions_m[0] + np.cumsum([0.0, *_or_else(measured, moves_m)])
    for _ in range(2):
        locator = _fit_locator(boxes, view, slope, true_m, reach_m)
        slope = locator.phase_slope
        travel, weight = locator.travel(view)
        located = list(map(locator.scan.match, travel, weight, true_m))
        true_m = _or_else(located, true_m)
    if not all(located):
        raise NotFollowing
    worst_u_m = max(found.u_m for found in located if found)
    roughest_m = max(_MOST_SCATTER_M, PHASE_FLOOR_RAD / 2 / np.abs(slope[weight[0] > 0]).max())
    scale, u_scale, scatter_m = _fit_scale(positions_m, true_m, worst_u_m, roughest_m)
    true_m = positions_m[0] + (true_m - true_m[0]) / scale
    locator = _fit_locator(boxes, view, slope * scale, true_m, reach_m + look_alike_within_m)
    weakest = weight[np.argmin(weight.sum(axis=1))]
    look_alike_m = locator.look_alike_m(weakest, look_alike_within_m)
    return LearntLine(locator, scatter_m, u_scale, worst_u_m, look_alike_m)


def _or_else(matches: Iterable[Match | None], others_m: Real) -> Real:
    pairs = zip(matches, others_m, strict=True)
    return np.array([match.position_m if match else other_m for match, other_m in pairs])


def _turns_of_moves(view: SliderView) -> tuple[Complex, Real]:
    """By how much each move turned the right reflection, and the variance of that. (N − 1, F)."""
    total: Complex = np.zeros_like(view.left[1:])
    weight = np.zeros(total.shape)
    for side in (view.left.conj(), view.right):
        each = np.nan_to_num(1 / (1 / np.abs(side[1:]) + 1 / np.abs(side[:-1])))
        total = total + each * unit(side[1:] * side[:-1].conj())
        weight += each
    return unit(total), 1 / weight + view.transmission_variance[1:] + view.transmission_variance[
        :-1
    ]


def _scan_slopes(
    turns: Complex, variance: Real, moves_m: Real, steepest: Real
) -> tuple[Real, Real]:
    """At each frequency, the ±2β that most moves agree with, and how well they do, up to 1."""
    votes = turns * np.exp(-variance / 2)  # each move has one vote, unless it is noise
    step = _SCAN_STEP_RAD / np.abs(moves_m).max()
    trials = step * np.arange(-int(steepest.max() / step) - 1, int(steepest.max() / step) + 2)
    height = (np.exp(-1j * np.outer(trials, moves_m)) @ votes).real
    height[np.abs(trials)[:, None] > steepest + step] = -np.inf
    slope = trials[height.argmax(axis=0)]
    for width_rad in (0.5, 0.2, 0.1, 0.1):  # a move that is further off loses its say
        miss = np.angle(turns * np.exp(-1j * np.outer(moves_m, slope)))
        say = 1 / (1 + miss**2 / (width_rad**2 + variance)) ** 2 / (variance + width_rad**2)
        slope = slope + np.nan_to_num(moves_m @ (say * miss) / (moves_m**2 @ say))
    return slope, height.max(axis=0) / len(moves_m)


def _fit_locator(
    boxes: SlideErrorTerms, view: SliderView, slope: Real, true_m: Real, reach_m: float
) -> Locator:
    """With the stops' true positions known, refine the slope and find how well each point fits."""
    floor = np.full(len(slope), PHASE_FLOOR_RAD**2)

    def anchored(slope: Real) -> tuple[Locator, Real, Real]:
        turn = np.exp(1j * np.outer(true_m, slope))
        left, right = (side / (1 + np.abs(side) * floor) for side in (view.left, view.right))
        phasors = (left * turn, right * turn.conj(), view.transmission)
        left, right, transmission = (unit(each.sum(axis=0)) for each in phasors)
        locator = Locator(boxes, slope, left, right, transmission, floor, reach_m)
        travel, weight = locator.travel(view)
        return locator, np.angle(travel * turn.conj()), weight

    for _ in range(2):
        _, miss, weight = anchored(slope)
        lever = true_m[:, None] - true_m @ weight / weight.sum(axis=0)
        change = (weight * lever * miss).sum(axis=0) / (weight * lever**2).sum(axis=0)
        slope = slope + np.nan_to_num(change)
    locator, miss, weight = anchored(slope)
    beyond_noise = ((weight * miss**2).sum(axis=0) - len(true_m)) / weight.sum(axis=0)
    usable = (beyond_noise < _USABLE_VARIANCE) & (slope != 0)
    return replace(locator, misfit_variance=np.where(usable, floor + beyond_noise.clip(0), np.inf))


def _fit_scale(
    counted_m: Real, true_m: Real, u_m: float, roughest_m: float
) -> tuple[float, float, float]:
    """True distance over counted distance, its uncertainty, and the scatter of the stops."""
    moves_m, made_m = np.diff(counted_m), np.diff(true_m)
    longer = np.abs(moves_m) >= np.quantile(np.abs(moves_m), 0.25)
    scale = float(np.median((made_m / moves_m)[longer]))
    errors_m = np.abs(made_m - scale * moves_m)
    u_move_m = min(1.48 * float(np.median(errors_m)), np.sqrt(2) * roughest_m)
    good: Mask = errors_m <= max(_SHORT_MOVE_M, _OUTLIER * np.hypot(u_move_m, np.sqrt(2) * u_m))
    if good.mean() < 0.5 or not 0.8 < scale < 1.2:
        raise NotFollowing
    # One straight line through the stops, which may break at each move that is not good.
    stretch = np.cumsum([0, *~good])
    lever_m, seen_m = (
        x - (np.bincount(stretch, x) / np.bincount(stretch))[stretch] for x in (counted_m, true_m)
    )
    scale = float(lever_m @ seen_m / (lever_m @ lever_m))
    scatter_m = np.linalg.norm(seen_m - scale * lever_m) / np.sqrt(max(good.sum() - 1, 1))
    scatter_m = np.clip(scatter_m, _LEAST_SCATTER_M, roughest_m)
    return scale, float(np.hypot(scatter_m, u_m) / np.linalg.norm(lever_m)), float(scatter_m)
