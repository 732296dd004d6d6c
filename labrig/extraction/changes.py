"""Sudden changes in a series of readings that also drifts.

Each reading is the sum of a fixed error of its offset, a smooth drift, noise, and any changes. The
sizes of the first three are unknown, so the likelihood is maximised over them, both with and
without each possible change. Readings are in units of the smallest change that matters.
"""

from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np

from labrig.arrays import Index, Real

_MOST_CHANGES = 4
_EVIDENCE = 3.5  # the log-likelihood that a change must gain, beyond the log of the readings' count
_RIVAL = 3.0  # another place within this log-likelihood of the best is named too
_OFFSET_RATIOS = (0.3, 1, 3, 10, 30, 100, 1e4)  # of the offsets' own errors to the noise
_DRIFT_RATIOS = (0.3, 1, 3, 10, 30, 100)
_USUAL_NOISE, _USUAL_NOISE_DOF = 0.15, 4.0  # what is assumed until the readings say otherwise
_USUAL_DRIFT = 0.2
_FREE = 1e5  # the prior width, over the noise, of a term that may take any size


@dataclass(frozen=True)
class Change:
    kind: Literal["step", "spike"]
    """A step lasts from its reading on; a spike is that reading alone."""
    at: int
    size: float
    rivals: tuple[int, ...]
    """Other readings at which it may have come."""


@dataclass(frozen=True)
class Series:
    """Readings taken apart. Arrays are (V,)."""

    changes: tuple[Change, ...]
    drift: Real
    noise: Real
    against_place: Real
    """The readings less their offsets' own errors."""


@dataclass(frozen=True)
class _Fit:
    """The model for one choice of the ratios."""

    likelihood: float
    likelihood_with: Real
    """(2, V): with a step, and with a spike, at each reading."""
    sizes: Real
    """(2, V): of those."""
    coefficients: Real
    noise: Real


def take_apart(readings: Real, place: Index, offsets: Real, time_s: Real) -> Series:
    """`readings` (V,) in time order, each at `offsets[place]`."""
    smooth = _drift_shapes(time_s)
    position = (offsets[place] - offsets.mean()) / np.ptp(offsets)
    free = np.column_stack([np.ones(len(place)), position])
    changes: list[Change] = []
    while True:
        fits = [
            _fit(readings, place, smooth, free, *ratios)
            for ratios in product(_OFFSET_RATIOS, _DRIFT_RATIOS)
        ]
        best = max(fits, key=lambda fit: fit.likelihood)
        change = _likeliest_change(fits, best.likelihood, place)
        if change is None or len(changes) == _MOST_CHANGES:
            break
        changes.append(change)
        order = np.arange(len(place))
        shape = order >= change.at if change.kind == "step" else order == change.at
        free = np.column_stack([free, shape])
    of_drift, of_free = np.split(best.coefficients, [smooth.shape[1]])
    drift = smooth @ of_drift
    sized = (Change(c.kind, c.at, h, c.rivals) for c, h in zip(changes, of_free[2:], strict=True))
    return Series(
        changes=tuple(change for change in sized if abs(change.size) >= 0.5),
        drift=drift - drift[0],
        noise=best.noise,
        against_place=drift - drift[0] + free[:, 2:] @ of_free[2:] + best.noise,
    )


def _drift_shapes(time_s: Real) -> Real:
    """(V, shapes): warm-ups, and waves that weaken as they shorten. A long pause is cut short."""
    pauses = np.maximum(np.diff(time_s), 1e-6)
    time = np.cumsum([0, *np.minimum(pauses, 5 * np.median(pauses))])
    time = time[:, None] / time[-1]
    waves = np.arange(1, 25)
    return np.hstack([time, np.exp(-time / [0.1, 0.3]), np.cos(np.pi * waves * time) / waves**2])


def _fit(
    readings: Real, place: Index, smooth: Real, free: Real, offset_ratio: float, drift_ratio: float
) -> _Fit:
    """Generalised least squares, for every step and spike at once, in a time linear in V."""
    visits = np.bincount(place)
    shrink = 1 / (visits + offset_ratio**-2)

    def whiten(columns: Real) -> Real:
        """The inverse of the covariance of noise and offsets' errors, times `columns`."""
        totals = np.zeros((len(visits), columns.shape[1]))
        np.add.at(totals, place, columns)
        return columns - (shrink[:, None] * totals)[place]

    widths = np.repeat([drift_ratio, _FREE], [smooth.shape[1], free.shape[1]])
    terms = np.hstack([smooth, free]) * widths
    whitened = whiten(terms)
    root = np.linalg.cholesky(terms.T @ whitened + np.eye(len(widths)))
    inverse_root = np.linalg.inv(root)
    basis = whitened @ inverse_root.T
    noise = whiten(readings[:, None])[:, 0] - basis @ (readings @ basis)
    misfit = max(float(readings @ noise), 0.0)

    own = np.stack(
        [_from_here_on(1.0 - shrink[place] * (2.0 * _later(place) + 1)), 1 - shrink[place]]
    )
    shared = np.stack([_from_here_on(basis), basis])
    leverage = np.maximum(own - (shared**2).sum(axis=2), 0) + 1e-7
    sizes = np.stack([_from_here_on(noise), noise]) / leverage
    volume = np.log(np.diag(root)).sum() + np.log1p(visits * offset_ratio**2).sum() / 2

    def likelihood(squares: Real) -> Real:
        dof = len(place) - free.shape[1] + _USUAL_NOISE_DOF
        variance = (np.maximum(squares, 0) + _USUAL_NOISE_DOF * _USUAL_NOISE**2) / dof
        large_drift = np.log1p(variance * (drift_ratio / _USUAL_DRIFT) ** 2)
        return -dof / 2 * np.log(variance) - volume - large_drift

    return _Fit(
        likelihood=float(likelihood(np.array(misfit))),
        likelihood_with=likelihood(misfit - sizes**2 * leverage),
        sizes=sizes,
        coefficients=widths * (inverse_root.T @ (readings @ basis)),
        noise=noise,
    )


def _from_here_on(values: Real) -> Real:
    return np.cumsum(values[::-1], axis=0)[::-1]


def _later(place: Index) -> Index:
    """How many later readings there are at the same offset."""
    order = np.argsort(place, kind="stable")
    later = np.empty_like(place)
    later[order] = np.cumsum(np.bincount(place))[place[order]] - 1 - np.arange(len(place))
    return later


def _likeliest_change(fits: list[_Fit], without: float, place: Index) -> Change | None:
    likelihoods = np.array([fit.likelihood_with for fit in fits])
    chosen = likelihoods.argmax(axis=0)[None]
    sizes = np.take_along_axis(np.array([fit.sizes for fit in fits]), chosen, axis=0)[0]
    gain = likelihoods.max(axis=0) - without
    # At either end a spike is a step, and at an offset seen once it is that offset's own error.
    gain[:, 0] = gain[1, -1] = gain[1, np.bincount(place)[place] == 1] = -np.inf
    kind, at = np.unravel_index(np.argmax(gain), gain.shape)
    if gain[kind, at] < _EVIDENCE + np.log(len(place)) or abs(sizes[kind, at]) < 1:
        return None
    close = np.flatnonzero(gain[kind] > gain[kind, at] - _RIVAL)
    rivals = tuple(int(other) for other in close if other != at)
    return Change("spike" if kind else "step", int(at), float(sizes[kind, at]), rivals)
