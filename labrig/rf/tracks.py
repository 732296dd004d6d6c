"""Every value of γ that fits the phases at a few probe frequencies, joined into tracks.

The constants trade time and memory against losing the true track. `benchmarks.right_or_flagged`
guards them.
"""

from dataclasses import dataclass

import numpy as np

from labrig.arrays import Complex, Index, Mask, Real
from labrig.rf.algebra import centred, slope_weights

_TURN = 2 * np.pi
_MOST_TRACKS, _MOST_PAIRS = 10_000, 2_000_000
"""From one starting point: the tracks that are followed, and the pairs they are chosen from. Both
bound the memory. A search that reaches them says so in `Tracks.best_left_out`."""
_MOST_SCAN_ELEMENTS = 1_000_000
"""Offsets times values of β that the scan holds at once."""
_MOST_MISSES = 12
"""A track that is lost at this many more probes than the best one is dropped. That is half."""
_STARTS = (0.15, 0.5, 0.85)
"""Where in the band tracks start. There are several, since any one probe may be a bad one."""
_SCAN_STEPS_PER_TURN = 6
"""Of 2βl across the span. A peak is about a turn wide, so the scan misses little of its height."""
_LEAST_PEAK = 0.75
"""A peak of the scan is a candidate if it has this share of the highest one's coherence."""
_DISPERSION_ALLOWANCE = 0.1
"""The share of its step in β by which a track may miss its heading, besides one radian of βl."""
_FALL_ALLOWANCE_RAD = 0.5
"""How far βl across the span may seem to fall from one probe to the next, through noise."""
_MOST_GROUP_INDEX_RATIO = 2
"""The highest group index that is looked for, over the highest phase index."""


@dataclass(frozen=True)
class _Candidates:
    """The values of γ that fit one frequency, by rising β, and their rms phase residuals."""

    gamma: Complex
    misfit: Real


@dataclass(frozen=True)
class Tracks:
    """The ways in which γ could run through the probes."""

    gamma: Complex
    """(probes, tracks), in 1/m."""
    misfit: Real
    """(probes, tracks): the rms phase residual, in radians."""
    followed: Mask
    """(probes, tracks): whether a candidate lay where the track was heading."""
    best_left_out: float
    """The least misfit of any track for which there was no room."""


def find_tracks(k: Real, level: Real, phase: Real, offsets: Real, highest_index: float) -> Tracks:
    """Every way in which γ could run through the probes.

    `k` is k₀ at the probes, rising; log τ is (N, probes); β/k₀ goes up to `highest_index`.
    """
    candidates = _scan(k * highest_index, level, phase, offsets)
    if len(k) == 1:
        gamma, misfit = candidates[0].gamma[None], candidates[0].misfit[None]
        return Tracks(gamma, misfit, np.ones(gamma.shape, dtype=bool), np.inf)
    span, paths, left_out = np.ptp(offsets), [], []
    for start in {int(part * (len(k) - 1)) for part in _STARTS}:
        low, high = candidates[start : start + 2]
        most_rise = _MOST_GROUP_INDEX_RATIO * highest_index * (k[start + 1] - k[start])
        pairs, unpaired = _opening_pairs(low, high, most_rise, span)
        misfit = (low.misfit[pairs[0]] + high.misfit[pairs[1]]) / 2
        order = np.argsort(misfit, kind="stable")
        paths.append(_follow(k, candidates, start, pairs[:, order[:_MOST_TRACKS]], span))
        left_out.append(misfit[order[_MOST_TRACKS:]].min(initial=unpaired))
    picks, followed = (np.hstack(parts) for parts in zip(*paths, strict=True))
    kept = followed.sum(axis=0) >= followed.sum(axis=0).max() - _MOST_MISSES
    rows = list(zip(candidates, picks[:, kept], strict=True))
    return Tracks(
        gamma=np.array([found.gamma[row] for found, row in rows]),
        misfit=np.array([found.misfit[row] for found, row in rows]),
        followed=followed[:, kept],
        best_left_out=max(left_out),
    )


def nearest_turn(angle: Real) -> tuple[Real, Real]:
    """Move (N, F) angles by whole turns, to within half a turn of their circular mean over N.

    Returns those angles, and their sum of squares about their mean, (F,).
    """
    angle = angle - _TURN * np.rint(angle * (1 / _TURN))
    single = angle.astype(np.float32)  # numpy's sine is many times faster in single precision
    sine, cosine = np.sin(single).sum(axis=0), np.cos(single).sum(axis=0)
    angle -= _TURN * np.rint((angle - np.arctan2(sine, cosine)) * (1 / _TURN))
    return angle, (centred(angle) ** 2).sum(axis=0)


def _scan(highest: Real, level: Real, phase: Real, offsets: Real) -> list[_Candidates]:
    """Each probe's candidates, with β up to its entry of `highest`.

    They are the peaks of the coherence |Σ exp(j·(2βl ∓ phase))|, each refined by a straight line.
    """
    lever = 2 * (offsets - offsets.mean())
    weights = slope_weights(lever)
    step = np.pi / (_SCAN_STEPS_PER_TURN * np.ptp(offsets))
    # The grid goes a little beyond the highest β, so that a peak there has two neighbours.
    grid = step * np.arange(highest.max() / step + 3)
    phasors = np.exp(1j * np.concatenate([-phase, phase], axis=1)).T.astype(np.complex64)
    parts = np.array_split(grid, 1 + len(grid) * len(offsets) // _MOST_SCAN_ELEMENTS)
    coherence = np.hstack([np.abs(phasors @ _phasors(np.outer(lever, part))) for part in parts])
    found = []
    for probe, (ahead, behind) in enumerate(zip(*np.split(coherence, 2), strict=True)):
        reach = int(highest[probe] / step) + 2
        curve = np.concatenate([[0], behind[reach:0:-1], ahead[: reach + 1], [0]])
        inner = curve[1:-1]
        peaks = (inner >= curve[:-2]) & (inner > curve[2:]) & (inner > _LEAST_PEAK * inner.max())
        beta = step * (np.flatnonzero(peaks) - reach)
        rest = centred(nearest_turn(phase[:, [probe]] - np.outer(lever, beta))[0])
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


def _follow(
    k: Real, candidates: list[_Candidates], start: int, pairs: Index, span: float
) -> tuple[Index, Mask]:
    """Follow a track both ways from each pair of candidates at `start` and the next probe.

    Returns the index of each track's candidate at each probe, and `Tracks.followed`.
    """
    betas = [found.gamma.imag for found in candidates]
    first, second = pairs
    picks = np.empty((len(k), len(first)), dtype=np.intp)
    followed = np.ones(picks.shape, dtype=bool)
    picks[start], picks[start + 1] = first, second
    x = k**2
    opening = betas[start][first] ** 2, betas[start + 1][second] ** 2
    for near, far, onward in ((1, 0, range(start + 2, len(k))), (0, 1, range(start - 1, -1, -1))):
        # Each track goes on straight in (k₀², β²), from its last good point and one behind that.
        last_x, last_y = np.full(len(first), x[start + near]), opening[near]
        back_x, back_y = np.full(len(first), x[start + far]), opening[far]
        for probe in onward:
            slope = (last_y - back_y) / (last_x - back_x)
            expected = np.sqrt(np.maximum(last_y + slope * (x[probe] - last_x), 0))
            beta = betas[probe]
            picks[probe] = pick = np.searchsorted((beta[1:] + beta[:-1]) / 2, expected)
            # The stride is that of one probe, so a track that was lost gets no wider allowance.
            stride = np.abs(slope * (x[probe] - x[probe - onward.step])) / (2 * expected + 1 / span)
            allowance = 1 / span + _DISPERSION_ALLOWANCE * stride
            followed[probe] = good = np.abs(beta[pick] - expected) < allowance
            back_x += good * (last_x - back_x) / 2
            back_y = back_y + good * (last_y - back_y) / 2
            last_x = np.where(good, x[probe], last_x)
            last_y = np.where(good, beta[pick] ** 2, last_y)
    return picks, followed


def _opening_pairs(
    low: _Candidates, high: _Candidates, most_rise: float, span: float
) -> tuple[Index, float]:
    """(2, pairs): candidates at neighbouring probes between which β rises at a possible rate.

    If there are too many, the worst are left out. The second result is the least misfit of those.
    """
    beta, slack = low.gamma.imag, _FALL_ALLOWANCE_RAD / span
    begin = np.searchsorted(high.gamma.imag, beta - slack).clip(max=len(high.gamma) - 1)
    end = np.searchsorted(high.gamma.imag, beta + most_rise + slack)
    counts = np.maximum(end - begin, 1)
    order = np.argsort(low.misfit, kind="stable")
    dropped = order[1:][np.cumsum(counts[order])[1:] > _MOST_PAIRS]
    counts[dropped] = 0
    unpaired = (low.misfit[dropped].min(initial=np.inf) + high.misfit.min()) / 2
    first = np.repeat(np.arange(len(beta)), counts)
    second = np.arange(len(first)) + np.repeat(begin - (np.cumsum(counts) - counts), counts)
    return np.stack([first, second]), float(unpaired)
