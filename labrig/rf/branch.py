"""Finds the branch of γ: which way the phase runs, and how many whole turns it makes.

The phases alone leave both open. At a few probe frequencies, a scan lists every γ that lines the
phases up with the offsets. Tracks through those candidates are followed across the band. Each gets
a cost, which is −log of its probability: for its misfit, and for how unlike a physical line it is,
which nearly has −Re γ² = ε·k₀² − k_c². The cheapest track predicts γ at every frequency. Each point
is then unwrapped by itself, so that no point can spoil another.

The costs are a heuristic, and their constants have no derivation unless one is given. They trade
wrong branches against branches left undecided. `benchmarks.right_or_flagged` measures both.
"""

from dataclasses import dataclass

import numpy as np

from labrig.arrays import Complex, Index, Real
from labrig.rf.algebra import centred, slope_weights
from labrig.rf.tracks import Tracks, find_tracks, nearest_turn

PROBES = 24
"""Frequencies that the search reads. Its time grows with them, and not with the sweep's points."""
HIGHEST_EPS_EFF = 150.0
"""The end of the scan, which lies beyond water's 80. An estimate extends it to twice its value."""
DECISIVE = np.log(100)
"""The lead in cost at which a track is taken as the right one: odds of 100 to 1."""

# Which tracks are rivals of the best.
_DISTINCT_PHASE_RAD = 0.1
"""Tracks differ at a probe if their βl across the span does by this much."""
_RIVAL_MISFIT_RATIO = 2
"""A track that had to be left out could be a rival if its misfit is within this factor."""
_MISFIT_FLOOR_RAD = 0.01
"""Misfits below this count as equal, since position errors alone cause as much."""
_LEAST_PHASE_NOISE_RAD = 1e-3
"""Assumed of any point, so that exact data does not make the tests infinitely strict."""
_MOST_MISFIT_DOF, _MOST_ROUGHNESS_DOF = 6, 2
"""Caps on the weights of the two misfits. Real errors are not independent, and more offsets or
probes must not let a small lead in misfit outweigh the physics."""
_FEWEST_PROBES_TO_POOL = 4
"""From this many probes on, their mean misfit gets one more degree of freedom."""
_TRIMMED_ONE_IN = 6
"""One probe in six may be a bad one, and is left out of a mean."""

# The prior for physical lines. `dispersion` is defined in `_LineModel`.
_TEM_PRIOR, _TEM_DISPERSION = 0.6, 0.03
"""The share of lines that are quasi-TEM, and the width of their dispersion about zero."""
_TEM_NORM = 0.64
"""2/π, which gives 1 / (1 + x²)² an area of 1."""
_WAVEGUIDE_DENSITY = 0.2
"""The other 0.4 of the lines, spread evenly over dispersions from −2 to 0."""
_DISPERSION_RANGE = 2
"""No dispersion is larger than this in size, so no uncertainty of it need be."""
_LEAST_EPS, _LEAST_EPS_WIDTH = 0.95, 0.05
"""No filling has an ε below 1. This leaves room for an error of the length scale."""
_MOST_LIGHT_COST, _MOST_GAIN_COST, _MOST_ESTIMATE_COST = 12, 6, 10
"""Caps on the costs of a wave faster than light, of gain, and of missing the estimate. With them,
clear data can overrule any one of these."""
_GAIN_BY_CHANCE = 3
"""Standard uncertainties of one point by which α may be negative at no cost."""
_UNPHYSICAL_COST = 8.0
"""A track that the prior costs more than this is no passive line: a density of 3e-4."""
_ESTIMATE_WIDTH = 0.2
"""The relative standard uncertainty that is granted to a caller's estimate of ε_eff."""
_TIE_BREAK, _TIE_BREAK_FLOOR = 0.1, 1e-3
"""Without an estimate, a slight cost for each factor of e by which ε_eff differs from air's."""
_NOT_ZERO = 1e-30
"""Keeps a divisor or the argument of a logarithm above zero."""


@dataclass(frozen=True)
class Branch:
    """The outcome of the search."""

    gamma: Complex
    """(F,): γ as the best track predicts it."""
    rival: Complex | None
    """(F,): the same for another track that does about as well."""
    physical: bool
    """Whether the best track could be a passive line."""
    misfit: float
    """Its rms phase residual in radians, as the median over the probes."""


def choose_probes(wavenumber: Real, quality: Real) -> Index:
    """The indices of the best point in each part of the band, by rising frequency.

    Both arguments are (F,). A point whose `quality` is 0 is never chosen.
    """
    usable = np.flatnonzero(quality > 0)
    usable = usable[np.unique(wavenumber[usable], return_index=True)[1]]
    if len(usable) <= PROBES:
        return usable
    parts = np.array_split(usable, PROBES)
    return np.array([part[np.argmax(quality[part])] for part in parts])


def find_branch(
    wavenumber: Real, probes: Index, level: Real, phase: Real, offsets: Real, estimate: Real | None
) -> Branch:
    """Search for the branch on which log τ = ±2γl + constant.

    Args:
        wavenumber: k₀ in rad/m, (F,).
        probes: from `choose_probes`.
        level, phase: log τ at the probes, (N, probes), in nepers and wrapped radians.
        offsets: l in metres, (N,).
        estimate: of ε_eff, (F,), with NaN where there is none.
    """
    k = wavenumber[probes]
    guess = None if estimate is None or np.isnan(estimate[probes]).all() else estimate[probes]
    highest = HIGHEST_EPS_EFF if guess is None else max(HIGHEST_EPS_EFF, 2 * np.nanmax(guess))
    tracks = find_tracks(k, level, phase, offsets, np.sqrt(highest))
    gamma, misfit = tracks.gamma, tracks.misfit
    model = _fit_line_model(k, tracks, offsets)
    implausibility = _implausibility(model)
    cost = implausibility + _misfit_cost(model, misfit, offsets) + _gain_cost(gamma, model)
    cost += _estimate_cost(gamma, k, guess) + (~tracks.followed).sum(axis=0)
    best = int(np.argmin(cost))
    apart = np.abs(gamma.imag - gamma[:, [best]].imag) > _DISTINCT_PHASE_RAD / np.ptp(offsets)
    rival_cost = np.where(apart.mean(axis=0) > 1 / 2, cost, np.inf)
    rival = int(np.argmin(rival_cost))

    def predict(track: int) -> Complex:
        kept = tracks.followed[:, track]
        return _interpolate(wavenumber, k[kept], gamma[kept, track])

    typical = float(np.median(misfit[:, best]))
    rival_left_out = tracks.best_left_out < _RIVAL_MISFIT_RATIO * typical + _MISFIT_FLOOR_RAD
    undecided = rival_left_out or rival_cost[rival] - cost[best] < DECISIVE
    return Branch(
        gamma=predict(best),
        rival=predict(rival) if undecided else None,
        physical=bool(implausibility[best] < _UNPHYSICAL_COST),
        misfit=typical,
    )


def branch_along(
    wavenumber: Real, probes: Index, level: Real, phase: Real, offsets: Real, beta: Real
) -> Branch:
    """The branch that is nearest to a known β at the probes. The rest is as for `find_branch`."""
    logs = centred(unwrap(level, phase, offsets, 1j * beta.astype(complex))[0])
    gamma = slope_weights(2 * offsets) @ logs
    misfit = (logs - 2 * np.outer(offsets, gamma)).imag.std(axis=0)
    k, followed = wavenumber[probes], np.ones((len(probes), 1), dtype=bool)
    model = _fit_line_model(k, Tracks(gamma[:, None], misfit[:, None], followed, np.inf), offsets)
    physical = bool(_implausibility(model)[0] < _UNPHYSICAL_COST)
    return Branch(_interpolate(wavenumber, k, gamma), None, physical, float(np.median(misfit)))


def unwrap(level: Real, phase: Real, offsets: Real, predicted: Complex) -> tuple[Complex, Real]:
    """Unwrap log τ at each frequency, on the branch that is nearest to `predicted`.

    Args:
        level, phase: log τ, (N, F), in nepers and wrapped radians.
        offsets: l in metres, (N,).
        predicted: γ in 1/m, (F,).

    Returns:
        2γl plus a constant, (N, F); and the sign that log τ was given for that, (F,).
    """
    lever = 2 * (offsets - offsets.mean())[:, None]
    expected = lever * predicted.imag
    ahead, ahead_miss = nearest_turn(phase - expected)
    behind, behind_miss = nearest_turn(-phase - expected)
    # A line's loss tells the two directions apart where its phase cannot. This is the difference
    # of the level's two sums of squares, |level + 2αl|² − |level − 2αl|².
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
class _LineModel:
    """The fit of β² − α² = ε·k₀² − k_c² to each track. Arrays are (tracks,)."""

    eps: Real
    """The slope ε."""
    u_eps: Real
    dispersion: Real
    """About 1 − group index / phase index: 0 for a TEM line, and negative in a waveguide."""
    u_dispersion: Real
    roughness: Real
    """The typical distance of γ from the fit, in 1/m."""
    u_gamma: Real
    """The standard uncertainty of one point, in 1/m."""


def _fit_line_model(k: Real, tracks: Tracks, offsets: Real) -> _LineModel:
    """A weighted straight line of y = −Re γ² against x = k₀²."""
    x, y = k[:, None] ** 2, -(tracks.gamma**2).real
    gamma_per_y = 1 / (2 * np.abs(tracks.gamma) + 1 / np.ptp(offsets))
    weight = tracks.followed * gamma_per_y**2
    mean_x, mean_y = ((weight * v).sum(axis=0) / weight.sum(axis=0) for v in (x, y))
    spread = (weight * (x - mean_x) ** 2).sum(axis=0) + _NOT_ZERO
    eps = (weight * (x - mean_x) * (y - mean_y)).sum(axis=0) / spread
    roughness = _trimmed_mean(np.abs(y - mean_y - eps * (x - mean_x)) * gamma_per_y)
    u_gamma = (_trimmed_mean(tracks.misfit) + _LEAST_PHASE_NOISE_RAD) / (2 * offsets.std())
    u_eps = np.hypot(u_gamma, roughness) / np.sqrt(spread)
    scale = 2 / (np.abs(mean_y) + np.abs(eps) * mean_x + _NOT_ZERO)
    u_dispersion = np.minimum(
        u_eps * mean_x / (np.abs(mean_y) + np.abs(eps) * mean_x / 2 + _NOT_ZERO), _DISPERSION_RANGE
    )
    dispersion = (mean_y - eps * mean_x) * scale
    return _LineModel(eps, u_eps, dispersion, u_dispersion, roughness, u_gamma)


def _implausibility(model: _LineModel) -> Real:
    """−log of the prior. Quasi-TEM lines have a dispersion near 0, and waveguides any below it."""
    width = np.hypot(_TEM_DISPERSION, model.u_dispersion)
    tem = _TEM_PRIOR * _TEM_NORM / width / (1 + (model.dispersion / width) ** 2) ** 2
    guide = _WAVEGUIDE_DENSITY * (model.dispersion < 0)
    faster_than_light = np.maximum(_LEAST_EPS - model.eps, 0) / np.hypot(
        _LEAST_EPS_WIDTH, model.u_eps
    )
    return -np.log(tem + guide + _NOT_ZERO) + np.minimum(faster_than_light**2 / 2, _MOST_LIGHT_COST)


def _misfit_cost(model: _LineModel, misfit: Real, offsets: Real) -> Real:
    """The cost of the phase residuals, and of the track's distance from its model.

    Each is ν·log(rms), which is −log of the likelihood for noise of unknown size. Position errors
    and dispersion repeat at every probe, so more probes add hardly any degrees of freedom.
    """
    probes = len(misfit)
    misfit_dof = min(len(offsets) - 2 + (probes >= _FEWEST_PROBES_TO_POOL), _MOST_MISFIT_DOF)
    roughness_dof = min(max(probes - 2, 0), _MOST_ROUGHNESS_DOF)
    phase_cost = misfit_dof * np.log(_trimmed_mean(misfit) + _MISFIT_FLOOR_RAD)
    return phase_cost + roughness_dof * np.log(
        model.roughness + _MISFIT_FLOOR_RAD / np.ptp(offsets)
    )


def _trimmed_mean(values: Real) -> Real:
    """The mean of (probes, tracks) values over the probes, without the largest few."""
    return np.sort(values, axis=0)[: len(values) - len(values) // _TRIMMED_ONE_IN].mean(axis=0)


def _gain_cost(gamma: Complex, model: _LineModel) -> Real:
    return np.clip(
        -np.median(gamma.real, axis=0) / model.u_gamma - _GAIN_BY_CHANCE, 0, _MOST_GAIN_COST
    )


def _estimate_cost(gamma: Complex, k: Real, guess: Real | None) -> Real:
    eps_eff = (gamma.imag / k[:, None]) ** 2
    if guess is None:
        return _TIE_BREAK * np.abs(np.log(eps_eff[-1] + _TIE_BREAK_FLOOR))
    known = np.isfinite(guess)
    ratio = np.median(eps_eff[known] / guess[known, None], axis=0)
    return np.minimum((np.log(ratio + _NOT_ZERO) / _ESTIMATE_WIDTH) ** 2 / 2, _MOST_ESTIMATE_COST)


def _interpolate(wavenumber: Real, k: Real, gamma: Complex) -> Complex:
    """γ at every frequency, with γ² piecewise linear in k₀², and passive."""
    if len(k) == 1:
        return (abs(gamma[0].real) + 1j * gamma[0].imag) * wavenumber / k[0]
    x, nodes, y = wavenumber**2, k**2, gamma**2
    # Beyond the probes, the slope is taken across several of them, in case the last is a bad one.
    reach = max(len(k) // _TRIMMED_ONE_IN, 1)
    below, above = (
        (y[i] - y[j]).real / (nodes[i] - nodes[j]) for i, j in ((0, reach), (-1, -1 - reach))
    )
    slope = np.where(x < nodes[0], below, above)
    squared = np.interp(x, nodes, y) + slope * (x - x.clip(nodes[0], nodes[-1]))
    return np.sqrt(squared.real + 1j * np.abs(squared.imag))
