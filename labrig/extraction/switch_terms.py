"""Switch terms, recovered from the slide itself.

S12/S21 of the true network is the same at every offset, whatever the error boxes. In raw ratios
it is c·(1 − S22·Γ_forward)/(1 − S11·Γ_reverse), which three offsets or more solve for both terms.
Raw S is held as (4, N, F), and the terms as (2, F): forward, reverse.
"""

from dataclasses import dataclass

import numpy as np

from labrig.arrays import Complex, Real
from labrig.extraction.estimator import entries
from labrig.extraction.slide import Slide
from labrig.rf.algebra import centred, dot, orthonormal, power, sample
from labrig.rf.propagation import Note

_MOST_POINTS = 200
"""That decide whether there are switch terms. They are then recovered at every point."""
_ROUNDING = 1e-24
"""A sum of squares of relative changes that is only rounding: 1e-12 in each."""
_HARMFUL_SIZE = 0.01
"""Smaller terms that are left in raise no flag. Real data without any shows up to 0.003."""
_MOST_NEG_LOG_P = 8
"""The most evidence that one frequency may give, so that a few resonances cannot decide."""
_LEAST_MEAN_NEG_LOG_P, _STANDARD_ERRORS = 2, 4
"""With noise alone, −log p has a mean of 1 and a standard deviation of 1. The mean over the band
must be twice that, to allow for noise that is not white, and four of its standard errors more."""
_LEAST_SHARE = 1e-30
"""Keeps a logarithm finite."""


@dataclass(frozen=True)
class SwitchTermChoice:
    """What is done about switch terms."""

    given: Complex | None = None
    """(2, F): the caller's own terms."""
    recovers: bool = False
    """Whether they are recovered from the slide."""
    left_in: bool = False
    """Whether the data plainly holds terms that the user's choice leaves in it."""
    notes: tuple[Note, ...] = ()

    @property
    def removes(self) -> bool:
        return self.recovers or self.given is not None


def choose_switch_terms(slide: Slide) -> SwitchTermChoice:
    """Follow the caller's `switch_terms`, and test the data for terms that it still holds."""
    points = sample(np.argsort(slide.frequency), _MOST_POINTS)
    s = entries(slide.s[:, points])
    mode = slide.switch_terms if isinstance(slide.switch_terms, str) else "given"
    given = None if isinstance(slide.switch_terms, str) else slide.switch_terms
    if given is not None:
        s = remove(s, given[:, points])
    terms = recover(s)
    sizes = np.abs(terms[:, np.isfinite(terms).all(axis=0)])
    forward, reverse = np.median(sizes, axis=1) if sizes.size else (0.0, 0.0)
    size = f"of about {forward:.2g} (forward) and {reverse:.2g} (reverse)"
    untestable = len(slide.offsets) == 3
    present = untestable or _are_significant(s, terms)
    if mode == "recover" or (mode == "auto" and present):
        text = f"Switch terms {size} were recovered from the slide and removed."
        if untestable:
            text += " Three offsets cannot tell them from noise."
        return SwitchTermChoice(recovers=True, notes=(Note(text),))
    if present and not untestable and max(forward, reverse) > _HARMFUL_SIZE:
        text = f"Switch terms {size} are left in the data."
        return SwitchTermChoice(given, left_in=True, notes=(Note(text, warning=True),))
    return SwitchTermChoice(given)


def recover(s: Complex) -> Complex:
    """The terms, (2, F), from raw S, (4, N, F).

    With r = S12/S21, it solves r = c + Γ_reverse·S11·r − c·Γ_forward·S22 by least squares.
    """
    s11, s12, s21, s22 = s
    ratio = s12 / s21
    with_reverse = s11 * ratio
    first, second = orthonormal(centred(with_reverse), centred(s22))
    change = centred(ratio)
    scaled_forward = dot(second, change) / dot(second, s22)
    reverse = dot(first, change - scaled_forward * s22) / dot(first, with_reverse)
    c = (ratio - reverse * with_reverse - scaled_forward * s22).mean(axis=0)
    return np.stack([-scaled_forward / c, reverse])


def nonreciprocity(s: Complex) -> Real:
    """(F,): the sum of squares of the relative change in S12/S21 over the offsets."""
    ratio = s[1] / s[2]
    mean = ratio.mean(axis=0)
    return power(ratio - mean).sum(axis=0) / power(mean)


def nonreciprocity_as_noise(s: Complex) -> Real:
    """(F,): the same, scaled to the sum of squares of the noise on S that would cause it."""
    return nonreciprocity(s) / (1 / power(s[1:3]).mean(axis=1)).sum(axis=0)


def _are_significant(s: Complex, terms: Complex) -> bool:
    """Whether recovered terms explain more of the change in S12/S21 than chance would.

    It takes four offsets. The terms belong to the VNA, so the whole band decides together, and no
    one frequency counts for much.
    """
    dof = s.shape[1] - 3
    share_left = (nonreciprocity(remove(s, terms)) + _ROUNDING) / (nonreciprocity(s) + _ROUNDING)
    share_left = share_left[np.isfinite(share_left)].clip(_LEAST_SHARE, 1)
    if not share_left.size:
        return False
    # The p-value of the F-test for two complex terms, which has this closed form.
    neg_log_p = -dof * np.log(share_left) - np.log1p(dof * (1 - share_left))
    threshold = _LEAST_MEAN_NEG_LOG_P + _STANDARD_ERRORS / np.sqrt(share_left.size)
    return bool(neg_log_p.clip(max=_MOST_NEG_LOG_P).mean() > threshold)


def remove(s: Complex, terms: Complex) -> Complex:
    """Raw S, (4, N, F), without the terms. It is `rf.waves.remove_switch_terms` for this layout."""
    s11, s12, s21, s22 = s
    forward, reverse = s21 * terms[0], s12 * terms[1]
    freed = np.stack(
        [s11 - s12 * forward, s12 - s11 * reverse, s21 - s22 * forward, s22 - s21 * reverse]
    )
    freed *= 1 / (1 - forward * reverse)
    return freed
