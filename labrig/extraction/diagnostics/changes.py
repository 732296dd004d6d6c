"""Sudden changes in a series of readings that also drifts.

Each reading is the sum of a fixed error of its offset, a smooth drift, noise, any sudden changes,
and perhaps an error of arriving from above. The sizes of the first three are unknown, so the
likelihood is maximised over them, both with and without each possible change. Readings are in units
of the smallest change that matters. `benchmarks.drift_and_stalls` tuned the constants.
"""

from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np

from labrig.arrays import Index, Mask, Real

_MOST_CHANGES = 4
"""The search ends here: a part with so many is flagged whatever else it holds."""
_EVIDENCE = 3.5
"""The log-likelihood that a change must gain, beyond the log of the number of places at which it
might have come. More misses stalls on a rough bench, and less gives false alarms."""
_RIVAL = 3.0
"""Another place within this log-likelihood of the best (odds of 1 to 20) is named too."""
_SMALLEST_KEPT = 0.5
"""A change that shrinks below this, once the later ones are fitted, counts as drift."""
_OFFSET_RATIOS = (0.3, 1, 3, 10, 30, 100, 1e4)
_DRIFT_RATIOS = (0.3, 1, 3, 10, 30, 100)
_GROWTH_RATIOS = (0, 30)
"""The sizes that are tried, over the noise, for the offsets' own errors, for the drift, and for
the growth of the error from above."""
_GROWTH_SHAPES = 8
"""That error grows as the first so many of the drift's shapes, which are the slow ones."""
_USUAL_NOISE, _USUAL_NOISE_DOF = 0.15, 4.0
"""The scatter between visits that is assumed, and the number of readings that it is worth."""
_USUAL_DRIFT = 0.2
"""A larger drift is less likely in proportion to its square, so it cannot stand in for a step."""
_NOISE_MARGIN = 1.3
"""The scatter is never taken for less than so many times the VNA's noise. That lifts the 3.8
standard deviations that `_EVIDENCE` asks of 40 readings to 5, which noise does not reach."""
_FREE = 1e5
"""The prior width, over the noise, of a term that may take any size."""
_WARM_UPS, _WAVES = (0.1, 0.3), 24
"""The drift's shapes: warm-ups with these time constants, in runs, and so many cosines."""
_LONGEST_PAUSE = 5
"""In usual times between visits. A night's wait must not squeeze the visits into two instants."""


@dataclass(frozen=True)
class ReadingSeries:
    """One reading for each visit, in time order. Arrays are (V,)."""

    values: Real
    noise: Real
    """The standard uncertainty of each from the VNA's noise."""
    place: Index
    offset_m: Real
    time_s: Real
    after_homing: Mask
    """Where a step needs less evidence, since there is a reason to expect one."""


@dataclass(frozen=True)
class SuddenChange:
    kind: Literal["step", "spike"]
    """A step lasts from its reading on; a spike is that reading alone."""
    at: int
    size: float
    rivals: tuple[int, ...]
    """Other readings at which it may have come."""


@dataclass(frozen=True)
class Decomposition:
    """Readings taken apart. Arrays are (V,)."""

    changes: tuple[SuddenChange, ...]
    drift: Real
    """From the first reading on. It includes steps too small to be among `changes`."""
    from_above: Real
    """The error of arriving from above, where that was fitted."""
    scatter: Real
    """What the model leaves unexplained."""
    against_place: Real
    """The readings less their offsets' own errors."""
    score: float
    """The log-likelihood, less the evidence asked of each change. Higher explains better."""


@dataclass(frozen=True)
class _TrialFit:
    """The model for one choice of the ratios."""

    likelihood: float
    likelihood_with: Real
    """(2, V): with a step, and with a spike, at each reading."""
    sizes: Real
    """(2, V): of those."""
    coefficients: Real
    scatter: Real


def decompose(series: ReadingSeries, from_above: Mask | None = None) -> Decomposition:
    """Find the sudden changes one by one, the likeliest first, and fit the drift beside them.

    The readings that `from_above`, (V,), marks get a common error, which may grow with time.
    """
    count = len(series.values)
    drift_shapes = _drift_shapes(series.time_s)
    position = (series.offset_m - series.offset_m.mean()) / np.ptp(series.offset_m)
    free = np.column_stack([np.ones(count), position])
    growth_shapes, groupings = np.empty((count, 0)), [series.place]
    if from_above is not None:
        free = np.column_stack([free, from_above])
        growth_shapes = from_above[:, None] * drift_shapes[:, :_GROWTH_SHAPES]
        # A slider that stands elsewhere may have other errors of its own there.
        groupings.append(np.unique(2 * series.place + from_above, return_inverse=True)[1])
    growth_ratios = (0,) if from_above is None else _GROWTH_RATIOS
    always_free = free.shape[1]

    found: list[SuddenChange] = []
    while True:
        fits = []
        for drift_ratio, growth_ratio in product(_DRIFT_RATIOS, growth_ratios):
            terms = np.hstack([drift_shapes * drift_ratio, growth_shapes * growth_ratio])
            for groups in groupings:
                fits += [(fit, terms) for fit in _fit(series, groups, terms, free, drift_ratio)]
        best, terms = max(fits, key=lambda pair: pair[0].likelihood)
        change = _likeliest_change([fit for fit, _ in fits], best.likelihood, series)
        if change is None or len(found) == _MOST_CHANGES:
            break
        found.append(change)
        order = np.arange(count)
        shape = order >= change.at if change.kind == "step" else order == change.at
        free = np.column_stack([free, shape])

    ends = np.cumsum([drift_shapes.shape[1], growth_shapes.shape[1], 2, always_free - 2])
    smooth, growth, _, common, sudden = np.split(
        np.hstack([terms, free]) * best.coefficients, ends, axis=1
    )
    sizes = best.coefficients[ends[-1] :]
    smallest = [1 if series.after_homing[change.at] else _SMALLEST_KEPT for change in found]
    kept = np.abs(sizes) >= smallest
    drift = smooth.sum(axis=1) + sudden[:, ~kept].sum(axis=1)
    drift -= drift[0]
    above = growth.sum(axis=1) + common.sum(axis=1)
    evidence = sum(_evidence(series)[change.at] for change in found)
    return Decomposition(
        changes=tuple(
            SuddenChange(change.kind, change.at, float(size), change.rivals)
            for change, size, is_kept in zip(found, sizes, kept, strict=True)
            if is_kept
        ),
        drift=drift,
        from_above=above,
        scatter=best.scatter,
        against_place=drift + sudden[:, kept].sum(axis=1) + above + best.scatter,
        score=best.likelihood + free.shape[1] * np.log(_FREE) - evidence,
    )


def _drift_shapes(time_s: Real) -> Real:
    """(V, shapes): a steady drift, warm-ups, and waves that weaken as they shorten."""
    pauses = np.maximum(np.diff(time_s), 1e-6)
    time = np.cumsum([0, *np.minimum(pauses, _LONGEST_PAUSE * np.median(pauses))])
    time = time[:, None] / time[-1]
    waves = np.arange(1, _WAVES + 1)
    return np.hstack([time, np.exp(-time / _WARM_UPS), np.cos(np.pi * waves * time) / waves**2])


def _fit(
    series: ReadingSeries, groups: Index, smooth: Real, free: Real, drift_ratio: float
) -> list[_TrialFit]:
    """Generalised least squares, for every step and spike at once, in a time linear in V.

    In units of the unknown scatter, a reading has the variance 1 / weight, and each column of
    `smooth` has a coefficient of 1. There is one fit for each of `_OFFSET_RATIOS`, the error of
    each of `groups`. These fits run along the first axis of the arrays.
    """
    offset_ratio = np.array(_OFFSET_RATIOS)[:, None]
    values, weight = series.values, 1 / (1 + (series.noise / _USUAL_NOISE) ** 2)
    group_weight = np.bincount(groups, weight)
    shrink = (1 / (group_weight + offset_ratio**-2))[:, groups]

    # The inverse of the covariance of scatter and offsets' errors, times the terms and the values.
    terms = np.hstack([smooth, free * _FREE])
    weighted = weight[:, None] * np.column_stack([terms, values])
    totals = np.zeros((len(group_weight), weighted.shape[1]))
    np.add.at(totals, groups, weighted)
    whitened = weighted - (weight * shrink)[..., None] * totals[groups]

    root = np.linalg.cholesky(terms.T @ whitened[..., :-1] + np.eye(terms.shape[1]))
    inverse_root = np.linalg.inv(root)
    basis = whitened[..., :-1] @ inverse_root.mT
    along_basis = (values @ basis)[..., None]
    residual = whitened[..., -1] - (basis @ along_basis)[..., 0]
    misfit = np.maximum(residual @ values, 0)

    # How much of a unit step, and of a unit spike, at each reading the model cannot take up.
    of_spike = weight - shrink * weight**2
    of_step = _from_here_on(of_spike - 2 * shrink * weight * _later_in_group(weight, groups))
    taken_up = np.stack([np.vecdot(each, each) for each in (_from_here_on(basis), basis)], axis=1)
    leverage = np.maximum(np.stack([of_step, of_spike], axis=1) - taken_up, 0) + 1e-7
    sizes = np.stack([_from_here_on(residual), residual], axis=1) / leverage

    volume = np.log(np.linalg.diagonal(root)).sum(axis=1)
    volume += np.log1p(group_weight * offset_ratio**2).sum(axis=1) / 2
    dof = len(values) - free.shape[1] + _USUAL_NOISE_DOF
    least_variance = np.max(weight * (_NOISE_MARGIN * series.noise) ** 2)

    def likelihood(squares: Real) -> Real:
        shown = (np.maximum(squares, 0) + _USUAL_NOISE_DOF * _USUAL_NOISE**2) / dof
        variance = np.maximum(shown, least_variance)
        large_drift = np.log1p(variance * (drift_ratio / _USUAL_DRIFT) ** 2)
        return -dof / 2 * (np.log(variance) + shown / variance - 1) - large_drift

    widths = np.repeat([1, _FREE], [smooth.shape[1], free.shape[1]])
    without = likelihood(misfit) - volume
    with_change = likelihood(misfit[:, None, None] - sizes**2 * leverage) - volume[:, None, None]
    coefficients = widths * (inverse_root.mT @ along_basis)[..., 0]
    fits = zip(without.tolist(), with_change, sizes, coefficients, residual / weight, strict=True)
    return [_TrialFit(*fit) for fit in fits]


def _from_here_on(values: Real) -> Real:
    """The sums from each reading to the last, along the second axis."""
    return np.cumsum(values[:, ::-1], axis=1)[:, ::-1]


def _later_in_group(weight: Real, groups: Index) -> Real:
    """(V,): the total weight of the later readings in each reading's group."""
    order = np.argsort(groups, kind="stable")
    later = np.empty_like(weight)
    later[order] = np.cumsum(np.bincount(groups, weight))[groups[order]] - np.cumsum(weight[order])
    return later


def _evidence(series: ReadingSeries) -> Real:
    """(V,): the log-likelihood that a change at each reading must gain."""
    homings = max(series.after_homing.sum(), 1)
    return _EVIDENCE + np.log(np.where(series.after_homing, homings, len(series.values)))


def _likeliest_change(
    fits: list[_TrialFit], without: float, series: ReadingSeries
) -> SuddenChange | None:
    """The change with the most evidence to spare over the likelihood `without`, if any has."""
    likelihoods = np.array([fit.likelihood_with for fit in fits])
    chosen = likelihoods.argmax(axis=0)[None]
    sizes = np.take_along_axis(np.array([fit.sizes for fit in fits]), chosen, axis=0)[0]
    spare = likelihoods.max(axis=0) - without - _evidence(series)
    # At either end a spike is a step, and at an offset seen once it is that offset's own error.
    seen_once = np.bincount(series.place)[series.place] == 1
    spare[:, 0] = spare[1, -1] = spare[1, seen_once] = -np.inf
    is_spike, at = np.unravel_index(np.argmax(spare), spare.shape)
    size = float(sizes[is_spike, at])
    if spare[is_spike, at] < 0 or (abs(size) < 1 and not series.after_homing[at]):
        return None
    close = np.flatnonzero(spare[is_spike] > spare[is_spike, at] - _RIVAL)
    rivals = tuple(int(other) for other in close if other != at)
    return SuddenChange("spike" if is_spike else "step", int(at), size, rivals)
