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

_ROUNDING = 1e-24
_HARMFUL = 0.01


@dataclass(frozen=True)
class Treatment:
    """What is done about switch terms."""

    given: Complex | None = None
    recovers: bool = False
    left_in: bool = False
    """Whether the data plainly holds terms that the user's choice leaves in it."""
    notes: tuple[Note, ...] = ()

    @property
    def removes(self) -> bool:
        return self.recovers or self.given is not None


def choose_treatment(slide: Slide) -> Treatment:
    points = sample(np.argsort(slide.frequency), 200)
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
    present = untestable or stand_clear(s, terms)
    if mode == "recover" or (mode == "auto" and present):
        text = f"Switch terms {size} were recovered from the slide and removed."
        if untestable:
            text += " Three offsets cannot tell them from noise."
        return Treatment(recovers=True, notes=(Note(text),))
    if present and not untestable and max(forward, reverse) > _HARMFUL:
        text = f"Switch terms {size} are left in the data."
        return Treatment(given, left_in=True, notes=(Note(text, warning=True),))
    return Treatment(given)


def recover(s: Complex) -> Complex:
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


def stand_clear(s: Complex, terms: Complex) -> bool:
    """Whether recovered terms explain more of the change in S12/S21 than chance would.

    It takes four offsets. The terms belong to the VNA, so the whole band decides together, and no
    one frequency counts for much.
    """
    spare = s.shape[1] - 3
    rest = (nonreciprocity(remove(s, terms)) + _ROUNDING) / (nonreciprocity(s) + _ROUNDING)
    rest = rest[np.isfinite(rest)].clip(1e-30, 1)
    # −log of the F-test's p-value, whose mean is 1 where there is only noise.
    surprise = -spare * np.log(rest) - np.log1p(spare * (1 - rest))
    return bool(rest.size and surprise.clip(max=8).mean() > 2 + 4 / np.sqrt(rest.size))


def remove(s: Complex, terms: Complex) -> Complex:
    """`labrig.rf.waves.remove_switch_terms` for entries held apart, at a third of its cost."""
    s11, s12, s21, s22 = s
    forward, reverse = s21 * terms[0], s12 * terms[1]
    freed = np.stack(
        [s11 - s12 * forward, s12 - s11 * reverse, s21 - s22 * forward, s22 - s21 * reverse]
    )
    freed *= 1 / (1 - forward * reverse)
    return freed
