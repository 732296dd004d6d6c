"""The change of the slider from offset to offset that is the same at every frequency.

At one frequency the error boxes hide two of its patterns, which leak into log τ. Those patterns
turn with frequency, so a band shows the whole change. Its leak is then known, and is taken out of
the residuals, where it would count a second time as scatter. γ is left as the paper has it.
"""

from dataclasses import dataclass

import numpy as np

from labrig.arrays import Complex, Mask, Real
from labrig.extraction.survey import Survey
from labrig.rf.algebra import centred, power, sample, slope_weights

_STEPS = 6
"""Of the iteration. More would only amplify the patterns that a narrow band always hides."""
_LEAST_SHARE = 0.1
"""Below this, the change is mostly the mean of noise."""


@dataclass(frozen=True)
class SteadyChange:
    leak: Complex
    """(N, F): what it adds to the residuals of log τ, before the branch gives them their sign."""
    into_gamma: Complex
    """(F,): the same for γ."""
    share: float
    """Of the scatter of κ, how much it explains."""


def steady_change(found: Survey, offsets: Real, sound: Mask) -> SteadyChange:
    some = sample(np.flatnonzero(sound), 100)
    seen = found.kappa_change[:, some]
    hidden = np.hstack(tuple(found.leak_basis[..., some]))
    change = np.zeros(len(offsets), dtype=seen.dtype)
    for _ in range(_STEPS):
        change = seen.mean(axis=1) + hidden @ (change @ hidden.conj()) / len(some)
    taken_up = (hidden * (change @ hidden.conj())).reshape(len(offsets), 2, -1).sum(axis=1)
    left = power(seen - change[:, None] + taken_up).sum() / power(seen).sum()

    first, second = found.leak_basis
    on_first, on_second = (change.conj() @ found.leak_basis).conj()
    leak = first * (0.5 * on_first - found.leak_skew * on_second) - second * (0.5 * on_second)
    into_gamma = slope_weights(2 * offsets) @ leak
    leak -= np.outer(2 * centred(offsets[:, None]), into_gamma)
    share = float(np.nan_to_num(1 - left).clip(0, 1))
    if share < _LEAST_SHARE:
        return SteadyChange(0 * leak, 0 * into_gamma, 0.0)
    return SteadyChange(leak, into_gamma, share)
