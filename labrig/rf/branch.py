"""Which way the phase runs, and how many whole turns it makes: all that the data leaves open.

At a few probe frequencies, a scan lists every γ that lines the phases up with the offsets. Tracks
through those candidates are followed across the band and costed, in nats, by how well they fit and
how like a physical line they are: −Re γ² = ε·k₀² − k_c², nearly. The cheapest predicts γ at every
frequency, and each point is then unwrapped by itself, so that no point can spoil another.
"""

from dataclasses import dataclass

import numpy as np

from labrig.arrays import Complex, Index, Real
from labrig.rf.tracks import Tracks, find_tracks, nearest_turn

PROBES = 24
HIGHEST_EPS_EFF = 150.0
"""The end of the scan, unless an estimate lies beyond it."""
DECISIVE = np.log(100)
"""The lead in cost at which a track is taken as the right one."""

_UNPHYSICAL = 8.0


@dataclass(frozen=True)
class Branch:
    gamma: Complex
    """(F,): γ as the best track predicts it."""
    rival: Complex | None
    """(F,): the same for another track that does about as well."""
    physical: bool
    """Whether the best track could be a passive line."""
    misfit: float
    """Its typical rms phase residual."""


def choose_probes(wavenumber: Real, quality: Real) -> Index:
    """The best point in each part of the band, by rising frequency. Quality 0 is never chosen."""
    usable = np.flatnonzero(quality > 0)
    usable = usable[np.unique(wavenumber[usable], return_index=True)[1]]
    if len(usable) <= PROBES:
        return usable
    parts = np.array_split(usable, PROBES)
    return np.array([part[np.argmax(quality[part])] for part in parts])


def find_branch(
    wavenumber: Real, probes: Index, level: Real, phase: Real, offsets: Real, estimate: Real | None
) -> Branch:
    """The best track, from log τ at the probes, (N, probes), and any (F,) estimate of ε_eff."""
    k = wavenumber[probes]
    guess = None if estimate is None or np.isnan(estimate[probes]).all() else estimate[probes]
    highest = HIGHEST_EPS_EFF if guess is None else max(HIGHEST_EPS_EFF, 2 * np.nanmax(guess))
    tracks = find_tracks(k, level, phase, offsets, np.sqrt(highest))
    gamma, misfit = tracks.gamma, tracks.misfit
    shape = _fit_shape(k, tracks, offsets)
    implausibility = _implausibility(shape)
    cost = implausibility + _misfit_cost(shape, misfit, offsets) + _gain_cost(gamma, shape)
    cost += _estimate_cost(gamma, k, guess) + (~tracks.followed).sum(axis=0)
    best = int(np.argmin(cost))
    apart = np.abs(gamma.imag - gamma[:, [best]].imag) > 0.1 / np.ptp(offsets)
    rival_cost = np.where(apart.mean(axis=0) > 0.5, cost, np.inf)
    rival = int(np.argmin(rival_cost))

    def predict(track: int) -> Complex:
        kept = tracks.followed[:, track]
        return _interpolate(wavenumber, k[kept], gamma[kept, track])

    typical = float(np.median(misfit[:, best]))
    crowded = tracks.best_left_out < 2 * typical + 0.01
    undecided = crowded or rival_cost[rival] - cost[best] < DECISIVE
    return Branch(
        gamma=predict(best),
        rival=predict(rival) if undecided else None,
        physical=bool(implausibility[best] < _UNPHYSICAL),
        misfit=typical,
    )


def unwrap(level: Real, phase: Real, offsets: Real, predicted: Complex) -> tuple[Complex, Real]:
    """2γl plus a constant, (N, F), on the branch nearest to `predicted`; and the sign of log τ."""
    lever = 2 * (offsets - offsets.mean())[:, None]
    expected = lever * predicted.imag
    ahead, ahead_miss = nearest_turn(phase - expected)
    behind, behind_miss = nearest_turn(-phase - expected)
    # A line's loss tells the two directions apart where its phase cannot.
    level_vote = 4 * predicted.real * (lever * level).sum(axis=0)
    forward = ahead_miss - behind_miss <= level_vote
    sign = np.where(forward, 1.0, -1.0)
    phase = phase * sign
    # Whole turns, counted from the first offset, leave no trace of the prediction in the result.
    turns = np.rint((expected + np.where(forward, ahead, behind) - phase) * (0.5 / np.pi))
    logs = np.empty(level.shape, dtype=complex)
    logs.real, logs.imag = level * sign, phase + 2 * np.pi * (turns - turns[0])
    return logs, sign


@dataclass(frozen=True)
class _Shape:
    """The fit of β² − α² = ε·k₀² − k_c² to each track. Arrays are (tracks,)."""

    eps: Real
    u_eps: Real
    tilt: Real
    """About 1 − group index / phase index: 0 for a TEM line, and negative in a waveguide."""
    u_tilt: Real
    roughness: Real
    """The typical distance of γ from the fit."""
    u_gamma: Real
    """The uncertainty of one point."""


def _fit_shape(k: Real, tracks: Tracks, offsets: Real) -> _Shape:
    x, y = k[:, None] ** 2, -(tracks.gamma**2).real
    per_y = 1 / (2 * np.abs(tracks.gamma) + 1 / np.ptp(offsets))
    weight = tracks.followed * per_y**2
    mean_x, mean_y = ((weight * v).sum(axis=0) / weight.sum(axis=0) for v in (x, y))
    spread = (weight * (x - mean_x) ** 2).sum(axis=0) + 1e-30
    eps = (weight * (x - mean_x) * (y - mean_y)).sum(axis=0) / spread
    roughness = _trimmed_mean(np.abs(y - mean_y - eps * (x - mean_x)) * per_y)
    u_gamma = (_trimmed_mean(tracks.misfit) + 1e-3) / (2 * offsets.std())
    u_eps = np.hypot(u_gamma, roughness) / np.sqrt(spread)
    scale = 2 / (np.abs(mean_y) + np.abs(eps) * mean_x + 1e-30)
    u_tilt = np.minimum(u_eps * mean_x / (np.abs(mean_y) + np.abs(eps) * mean_x / 2 + 1e-30), 2)
    tilt = (mean_y - eps * mean_x) * scale
    return _Shape(eps, u_eps, tilt, u_tilt, roughness, u_gamma)


def _implausibility(shape: _Shape) -> Real:
    """−log of how common such lines are. Quasi-TEM lines crowd at no tilt; waveguides spread."""
    width = np.hypot(0.03, shape.u_tilt)
    tem = 0.6 * 0.64 / width / (1 + (shape.tilt / width) ** 2) ** 2
    guide = 0.2 * (shape.tilt < 0)
    faster_than_light = np.maximum(0.95 - shape.eps, 0) / np.hypot(0.05, shape.u_eps)
    return -np.log(tem + guide + 1e-30) + np.minimum(faster_than_light**2 / 2, 12)


def _misfit_cost(shape: _Shape, misfit: Real, offsets: Real) -> Real:
    """Position errors and dispersion repeat at every probe, so the probes count only once."""
    probes = len(misfit)
    fit = min(len(offsets) - 2 + (probes > 3), 6) * np.log(_trimmed_mean(misfit) + 0.01)
    return fit + min(max(probes - 2, 0), 2) * np.log(shape.roughness + 0.01 / np.ptp(offsets))


def _trimmed_mean(values: Real) -> Real:
    """Over the probes, without the worst sixth."""
    return np.sort(values, axis=0)[: len(values) - len(values) // 6].mean(axis=0)


def _gain_cost(gamma: Complex, shape: _Shape) -> Real:
    return np.clip(-np.median(gamma.real, axis=0) / shape.u_gamma - 3, 0, 6)


def _estimate_cost(gamma: Complex, k: Real, guess: Real | None) -> Real:
    """An estimate is trusted to about 20 %, and clear data can overrule it."""
    eps_eff = (gamma.imag / k[:, None]) ** 2
    if guess is None:  # this only breaks ties
        return 0.1 * np.abs(np.log(eps_eff[-1] + 1e-3))
    known = np.isfinite(guess)
    ratio = np.median(eps_eff[known] / guess[known, None], axis=0)
    return np.minimum((np.log(ratio + 1e-30) / 0.2) ** 2 / 2, 10)


def _interpolate(wavenumber: Real, k: Real, gamma: Complex) -> Complex:
    """γ at every frequency, with γ² piecewise linear in k₀², and passive."""
    if len(k) == 1:
        return (abs(gamma[0].real) + 1j * gamma[0].imag) * wavenumber / k[0]
    x, nodes, y = wavenumber**2, k**2, gamma**2
    reach = max(len(k) // 6, 1)
    below, above = (
        (y[i] - y[j]).real / (nodes[i] - nodes[j]) for i, j in ((0, reach), (-1, -1 - reach))
    )
    slope = np.where(x < nodes[0], below, above)
    squared = np.interp(x, nodes, y) + slope * (x - x.clip(nodes[0], nodes[-1]))
    return np.sqrt(squared.real + 1j * np.abs(squared.imag))
