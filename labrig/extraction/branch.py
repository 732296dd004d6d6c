"""Which way the phase runs, and how many whole turns it makes: all that the data leaves open.

At a few probe frequencies, a scan lists every γ that lines the phases up with the offsets. Tracks
through those candidates are followed across the band and costed, in nats, by how well they fit and
how like a physical line they are: −Re γ² = ε·k₀² − k_c², nearly. The cheapest predicts γ at every
frequency, and each point is then unwrapped by itself, so that no point can spoil another.
"""

from dataclasses import dataclass

import numpy as np

from labrig.arrays import Complex, Index, Mask, Real
from labrig.extraction.algebra import centred, slope_weights

PROBES = 24
HIGHEST_EPS_EFF = 150.0
"""The end of the scan, unless an estimate lies beyond it."""
DECISIVE = np.log(100)
"""The lead in cost at which a track is taken as the right one."""

_TURN = 2 * np.pi
_MOST_TRACKS = 20_000


@dataclass(frozen=True)
class Branch:
    gamma: Complex
    """(F,): γ as the best track predicts it."""
    rival: Complex | None = None
    """(F,): the same for another track that does about as well."""
    physical: bool = True
    """Whether the best track could be a passive line."""


@dataclass(frozen=True)
class _Candidates:
    """The values of γ that fit one frequency, by rising β, and their rms phase residuals."""

    gamma: Complex
    misfit: Real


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
    guess = None if estimate is None else estimate[probes]
    highest = HIGHEST_EPS_EFF if guess is None else max(HIGHEST_EPS_EFF, 2 * guess.max())
    candidates = _scan(k * np.sqrt(highest), level, phase, offsets)
    gamma, misfit = _follow_all(k, candidates, np.ptp(offsets))
    shape = _fit_shape(k, gamma, misfit, offsets)
    implausibility = _implausibility(shape)
    cost = implausibility + _misfit_cost(shape, misfit, offsets) + _gain_cost(gamma, shape)
    if guess is not None:
        cost += _estimate_cost(gamma, k, guess)
    best = int(np.argmin(cost))
    apart = np.abs(gamma.imag - gamma[:, [best]].imag) > 0.1 / np.ptp(offsets)
    rival_cost = np.where(apart.mean(axis=0) > 0.5, cost, np.inf)
    rival = int(np.argmin(rival_cost))

    def predict(track: int) -> Complex:
        kept = shape.inlier[:, track]
        return _interpolate(wavenumber, k[kept], gamma[kept, track])

    undecided = rival_cost[rival] - cost[best] < DECISIVE
    return Branch(
        predict(best), predict(rival) if undecided else None, bool(implausibility[best] < 8)
    )


def unwrap(level: Real, phase: Real, offsets: Real, predicted: Complex) -> tuple[Complex, Real]:
    """2γl plus a constant, (N, F), on the branch nearest to `predicted`; and the sign of log τ."""
    lever = 2 * (offsets - offsets.mean())[:, None]
    expected = lever * predicted.imag
    ahead, ahead_miss = _nearest_turn(phase - expected)
    behind, behind_miss = _nearest_turn(-phase - expected)
    # A line's loss tells the two directions apart where its phase cannot.
    level_vote = 4 * predicted.real * (lever * level).sum(axis=0)
    forward = ahead_miss - behind_miss <= level_vote
    sign = np.where(forward, 1.0, -1.0)
    logs = np.empty(level.shape, dtype=complex)
    logs.real, logs.imag = level * sign, expected + np.where(forward, ahead, behind)
    return logs, sign


def _nearest_turn(angle: Real) -> tuple[Real, Real]:
    """Angles within half a turn of their circular mean, and about the sum of their squares."""
    angle = angle - _TURN * np.rint(angle * (1 / _TURN))
    single = angle.astype(np.float32)  # numpy's sine is many times faster in single precision
    sine, cosine = np.sin(single).sum(axis=0), np.cos(single).sum(axis=0)
    angle -= _TURN * np.rint((angle - np.arctan2(sine, cosine)) * (1 / _TURN))
    return angle, (centred(angle) ** 2).sum(axis=0)


def _scan(highest: Real, level: Real, phase: Real, offsets: Real) -> list[_Candidates]:
    """Each probe's candidates, with β up to its entry of `highest`."""
    lever = 2 * (offsets - offsets.mean())
    weights = slope_weights(lever)
    step = np.pi / (6 * np.ptp(offsets))
    grid = step * np.arange(highest.max() / step + 3)
    phasors = np.exp(1j * np.concatenate([-phase, phase], axis=1)).T.astype(np.complex64)
    parts = np.array_split(grid, 1 + len(grid) * len(offsets) // 1_000_000)
    coherence = np.hstack([np.abs(phasors @ _phasors(np.outer(lever, part))) for part in parts])
    found = []
    for probe, (ahead, behind) in enumerate(zip(*np.split(coherence, 2), strict=True)):
        reach = int(highest[probe] / step) + 2
        curve = np.concatenate([[0], behind[reach:0:-1], ahead[: reach + 1], [0]])
        inner = curve[1:-1]
        peaks = (inner >= curve[:-2]) & (inner > curve[2:]) & (inner > 0.75 * inner.max())
        beta = step * (np.flatnonzero(peaks) - reach)
        rest = centred(_nearest_turn(phase[:, [probe]] - np.outer(lever, beta))[0])
        correction = weights @ rest
        misfit = np.sqrt(((rest - np.outer(lever, correction)) ** 2).mean(axis=0))
        gamma = weights @ level[:, probe] + 1j * (beta + correction)
        gamma = np.where(gamma.imag < 0, -gamma, gamma)
        order = np.argsort(gamma.imag)
        found.append(_Candidates(gamma[order], misfit[order]))
    return found


def _phasors(angle: Real) -> Complex:
    single = angle.astype(np.float32)
    return np.cos(single) + 1j * np.sin(single)


def _follow_all(k: Real, candidates: list[_Candidates], span: float) -> tuple[Complex, Real]:
    """γ and the misfit along every track, each (probes, tracks)."""
    if len(k) == 1:
        return candidates[0].gamma[None], candidates[0].misfit[None]
    # Tracks start in several places, since any one probe may be a bad one.
    starts = sorted({int(part * (len(k) - 1)) for part in (0.15, 0.5, 0.85)})
    picks = np.hstack([_follow(k, candidates, start, span) for start in starts])
    rows = list(zip(candidates, picks, strict=True))
    return np.array([c.gamma[row] for c, row in rows]), np.array([c.misfit[row] for c, row in rows])


def _follow(k: Real, candidates: list[_Candidates], start: int, span: float) -> Index:
    """(probes, tracks): the candidates on tracks through each pair at `start` and `start + 1`."""
    betas = [found.gamma.imag for found in candidates]
    first, second = _opening_pairs(*candidates[start : start + 2], k[start + 1] - k[start], span)
    picks = np.empty((len(k), len(first)), dtype=np.intp)
    picks[start], picks[start + 1] = first, second
    x = k**2
    opening = betas[start][first] ** 2, betas[start + 1][second] ** 2
    for near, far, onward in ((1, 0, range(start + 2, len(k))), (0, 1, range(start - 1, -1, -1))):
        # Each track is a straight line in (k₀², β²) through its last good point and its opening.
        last_x, last_y = np.full(len(first), x[start + near]), opening[near]
        for probe in onward:
            slope = (last_y - opening[far]) / (last_x - x[start + far])
            expected = np.sqrt(np.maximum(last_y + slope * (x[probe] - last_x), 0))
            beta = betas[probe]
            picks[probe] = pick = np.searchsorted((beta[1:] + beta[:-1]) / 2, expected)
            good = np.abs(beta[pick] - expected) < 1 / span + 0.02 * expected
            last_x = np.where(good, x[probe], last_x)
            last_y = np.where(good, beta[pick] ** 2, last_y)
    return picks


def _opening_pairs(
    low: _Candidates, high: _Candidates, step: float, span: float
) -> tuple[Index, Index]:
    """Pairs of candidates at neighbouring probes between which β rises at a possible rate."""
    beta, slack = low.gamma.imag, 0.5 / span
    steepest = 3 * np.sqrt(HIGHEST_EPS_EFF)
    begin = np.searchsorted(high.gamma.imag, beta - slack).clip(max=len(high.gamma) - 1)
    end = np.searchsorted(high.gamma.imag, beta + steepest * step + slack)
    counts = np.maximum(end - begin, 1)
    first = np.repeat(np.arange(len(beta)), counts)
    second = np.arange(len(first)) + np.repeat(begin - (np.cumsum(counts) - counts), counts)
    kept = np.argsort(low.misfit[first] + high.misfit[second], kind="stable")[:_MOST_TRACKS]
    return first[kept], second[kept]


@dataclass(frozen=True)
class _Shape:
    """The fit of β² − α² = ε·k₀² − k_c² to each track. Arrays are (tracks,)."""

    eps: Real
    u_eps: Real
    tilt: Real
    """1 − group index / phase index: 0 for a TEM line, and negative in a waveguide."""
    u_tilt: Real
    roughness: Real
    """The typical distance of β from the fit."""
    u_gamma: Real
    """The uncertainty of one point."""
    inlier: Mask
    """(probes, tracks)."""


def _fit_shape(k: Real, gamma: Complex, misfit: Real, offsets: Real) -> _Shape:
    x, y = k[:, None] ** 2, -(gamma**2).real
    per_y = 1 / (2 * np.abs(gamma) + 1 / np.ptp(offsets))
    u_gamma = (np.median(misfit, axis=0) + 1e-3) / (2 * offsets.std())
    inlier = np.ones(y.shape, dtype=bool)
    for _ in range(3):
        weight = inlier * per_y**2
        mean_x, mean_y = ((weight * v).sum(axis=0) / weight.sum(axis=0) for v in (x, y))
        spread = (weight * (x - mean_x) ** 2).sum(axis=0) + 1e-30
        eps = (weight * (x - mean_x) * (y - mean_y)).sum(axis=0) / spread
        distance = np.abs(y - mean_y - eps * (x - mean_x)) * per_y
        inlier = distance <= 5 * np.median(distance, axis=0) + 1 / np.ptp(offsets)
    roughness = np.sort(distance, axis=0)[: len(k) - len(k) // 6].mean(axis=0)
    u_eps = np.hypot(u_gamma, roughness) / np.sqrt(spread)
    scale = mean_x / np.abs(mean_y)
    return _Shape(eps, u_eps, 1 - eps * scale, u_eps * scale, roughness, u_gamma, inlier)


def _implausibility(shape: _Shape) -> Real:
    """−log of how common such lines are. Quasi-TEM lines crowd at no tilt; waveguides spread."""
    width = np.hypot(0.03, shape.u_tilt)
    tem = 0.6 * 0.64 / width / (1 + (shape.tilt / width) ** 2) ** 2
    guide = 0.4 / (1 + np.abs(shape.tilt)) ** 2 * (shape.tilt < 0)
    faster_than_light = np.maximum(0.95 - shape.eps, 0) / np.hypot(0.05, shape.u_eps)
    return -np.log(tem + guide + 1e-30) + np.minimum(faster_than_light**2 / 2, 12)


def _misfit_cost(shape: _Shape, misfit: Real, offsets: Real) -> Real:
    """Position errors and dispersion repeat at every probe, so the probes count only once."""
    probes = len(misfit)
    typical = np.sort(misfit, axis=0)[: probes - probes // 6].mean(axis=0)
    fit = min(len(offsets) - 1, 6) * np.log(typical + 0.01)
    smoothness = min(max(probes - 2, 0), 2) * np.log(shape.roughness + 0.01 / np.ptp(offsets))
    return fit + smoothness


def _gain_cost(gamma: Complex, shape: _Shape) -> Real:
    return np.clip(-np.median(gamma.real, axis=0) / shape.u_gamma - 3, 0, 6)


def _estimate_cost(gamma: Complex, k: Real, guess: Real) -> Real:
    """An estimate is trusted to about 20 %, and clear data can overrule it."""
    ratio = np.median((gamma.imag / k[:, None]) ** 2 / guess[:, None], axis=0)
    return np.minimum((np.log(ratio + 1e-30) / 0.2) ** 2 / 2, 10)


def _interpolate(wavenumber: Real, k: Real, gamma: Complex) -> Complex:
    """γ at every frequency, with γ² piecewise linear in k₀², and passive."""
    if len(k) == 1:
        return (abs(gamma[0].real) + 1j * gamma[0].imag) * wavenumber / k[0]
    x, nodes, y = wavenumber**2, k**2, gamma**2
    slope = (y[-1] - y[0]).real / (nodes[-1] - nodes[0])
    squared = np.interp(x, nodes, y) + slope * (x - x.clip(nodes[0], nodes[-1]))
    return np.sqrt(squared.real + 1j * np.abs(squared.imag))
