"""Offsets that are so far from their labels that the branch must be found without them."""

import numpy as np

from labrig.arrays import Complex, Index, Mask, Real
from labrig.extraction.diagnostics.positions import most_suspects, without_shift_and_scale
from labrig.extraction.per_frequency import PerFrequency
from labrig.extraction.slide import Slide
from labrig.rf.algebra import centred, sample, slope_weights
from labrig.rf.branch import Branch, find_branch, unwrap

# These settings trade the time of the search against wrong labels that it misses.
# tests/extraction/diagnostics/test_positions.py guards them.
_SUSPICIOUS_MISFIT_RAD = 0.15
"""Below this rms phase residual no label is looked for. It is 0.2 mm at 18 GHz in air."""
_FEWEST_PROBES = 4
"""With a steady κ. A wrong label leaves κ alone, so a scatter of κ points to another cause."""
_OFFSETS_TRIED = 6
"""In each round, this many of the worst-fitting offsets are left out in turn."""
_LEAST_IMPROVEMENT = 5
"""The factor by which leaving offsets out must lower the misfit."""
_MOST_POINTS = 150
_TRIAL_STEP_RAD = np.pi / 4
"""Between the trial positions of a mislabelled offset, in 2βl at the top of the band."""
_REACH_IN_SPANS = 1.2
"""How far from its label such an offset is looked for."""


def robust_branch(
    slide: Slide, solved: PerFrequency, probes: Index, poor_fit: Mask
) -> tuple[Branch, list[int]]:
    """The branch, and the indices of any offsets that had to be left out to find it.

    `probes` indexes the frequencies to search at, and `poor_fit` is (F,).
    """
    level, phase = solved.level[:, probes], solved.phase[:, probes]

    def without(left_out: list[int]) -> Branch:
        kept = np.delete(np.arange(len(slide.offsets)), left_out)
        offsets, estimate = slide.offsets[kept], slide.eps_eff_estimate
        return find_branch(slide.wavenumber, probes, level[kept], phase[kept], offsets, estimate)

    with_all = best = without([])
    if with_all.misfit < _SUSPICIOUS_MISFIT_RAD or np.sum(~poor_fit[probes]) < _FEWEST_PROBES:
        return with_all, []
    left_out: list[int] = []
    for _ in range(most_suspects(slide.offsets)):
        logs, _ = unwrap(level, phase, slide.offsets, best.gamma[probes])
        miss = np.abs(centred(logs.imag - 2 * np.outer(slide.offsets, best.gamma[probes].imag)))
        worst_first = [int(i) for i in np.argsort(-miss.mean(axis=1)) if i not in left_out]
        trials = ((without([*left_out, i]), i) for i in worst_first[:_OFFSETS_TRIED])
        best, index = min(trials, key=lambda trial: trial[0].misfit)
        left_out.append(index)
        if best.misfit < with_all.misfit / _LEAST_IMPROVEMENT and best.physical:
            return best, left_out
    return with_all, []


def errors_with_mislabelled(
    offsets: Real, solved: PerFrequency, predicted: Complex, mislabelled: list[int], used: Mask
) -> Real:
    """(N,) position errors in metres, where those of `mislabelled` may be many turns of phase.

    β comes from the other offsets. Each mislabelled one is then tried along the whole rail.
    """
    points = sample(np.flatnonzero(used), _MOST_POINTS)
    kept = np.delete(np.arange(len(offsets)), mislabelled)
    level, phase = solved.level[:, points], solved.phase[:, points]
    logs, sign = unwrap(level[kept], phase[kept], offsets[kept], predicted[points])
    beta = slope_weights(2 * offsets[kept]) @ logs.imag
    intercept = (logs.imag - 2 * np.outer(offsets[kept], beta)).mean(axis=0)
    miss = np.exp(1j * (sign * phase - 2 * np.outer(offsets, beta) - intercept))
    step = _TRIAL_STEP_RAD / (2 * np.abs(beta).max())
    trials = step * np.arange(1 + _REACH_IN_SPANS * np.ptp(offsets) / step)
    trials = np.stack([trials, -trials], axis=1).ravel()  # of equal fits, the smallest comes first
    coarse = np.zeros(len(offsets))
    fits = (miss[mislabelled] @ np.exp(-2j * np.outer(beta, trials))).real
    coarse[mislabelled] = trials[fits.argmax(axis=1)]
    fine = np.angle(miss * np.exp(-2j * np.outer(coarse, beta))) @ beta / (2 * beta @ beta)
    return without_shift_and_scale(offsets, coarse + fine, np.arange(len(offsets)))
