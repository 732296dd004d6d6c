"""The first pass over the data: all that each frequency tells by itself, before γ is known."""

from dataclasses import dataclass, fields

import numpy as np

from labrig.arrays import Complex, Real
from labrig.extraction import estimator, switch_terms
from labrig.extraction.budget import sensitivity
from labrig.extraction.slide import Slide
from labrig.extraction.switch_terms import Treatment
from labrig.rf.algebra import blocks, power, slope_weights


@dataclass(frozen=True)
class Survey:
    """Frequency is the last axis of every array."""

    terms: Complex
    """(2, F): the switch terms that were removed, or zeros."""
    boxes: Complex
    reference: Complex
    level: Real
    phase: Real
    """(N, F), with `level`: log τ."""
    kappa: Complex
    kappa_change: Complex
    """(N, F): of log κ from its mean. It is held in single precision, as is `leak_basis`."""
    kappa_scatter: Real
    """(2, F): its sums of squares over the offsets, in level and in phase."""
    bend: Complex
    """What the square of that change adds to γ, but for its sign: eq. 25 takes the mean of two
    ratios that it moves apart, and so gains a factor cosh(change / 2)."""
    conditioning: Real
    motion: Real
    leak_basis: Complex
    leak_skew: Complex
    leak_into_gamma: Complex
    leak_into_residual: Real
    leak_mixing: Real
    noise: Real
    """(3, F): `sensitivity.noise_variances`, for the stated noise, or else for noise of 1."""
    nonreciprocity: Real
    """The sum of squares of the change in S12/S21, as the noise on raw S that would cause it."""


def survey(slide: Slide, treatment: Treatment) -> Survey:
    points = len(slide.frequency)
    whole: dict[str, Real] = {}
    for block in blocks(len(slide.offsets), points):
        part = _survey_block(slide, treatment, block)
        for field in fields(Survey):
            values = getattr(part, field.name)
            if field.name not in whole:
                whole[field.name] = np.empty((*values.shape[:-1], points), values.dtype)
            whole[field.name][..., block] = values
    return Survey(**whole)  # type: ignore[arg-type]


def _survey_block(slide: Slide, treatment: Treatment, block: slice) -> Survey:
    s = estimator.entries(slide.s[:, block])
    terms = np.zeros((2, s.shape[-1]), dtype=complex)
    if treatment.removes:
        terms = switch_terms.recover(s) if treatment.given is None else treatment.given[:, block]
        s = switch_terms.remove(s, terms)
    boxes = estimator.solve_boxes(s)
    seen = estimator.reflections(s, boxes)
    # The paper's reference is its zero offset. Chosen so, the order of the offsets cannot matter.
    zero = np.argmin(np.abs(slide.offsets))
    reference = np.stack([seen.left[zero], seen.right[zero]])
    level, phase = estimator.log_tau(seen, reference)
    kappa = seen.kappa.mean(axis=0)
    change = seen.kappa * (1 / kappa) - 1
    weights = slope_weights(2 * slide.offsets)
    leak = sensitivity.leak(seen, weights)
    return Survey(
        terms=terms,
        boxes=boxes,
        reference=reference,
        level=level,
        phase=phase,
        kappa=kappa,
        kappa_change=change.astype(np.complex64),
        kappa_scatter=np.stack([(change.real**2).sum(axis=0), (change.imag**2).sum(axis=0)]),
        bend=weights @ (change - change[zero]) ** 2 / 8,
        conditioning=np.nan_to_num(seen.conditioning).clip(0, 1),
        motion=seen.motion,
        leak_basis=np.array(leak.basis, dtype=np.complex64),
        leak_skew=seen.skew.astype(np.complex64),
        leak_into_gamma=leak.into_gamma,
        leak_into_residual=leak.into_residual,
        leak_mixing=leak.mixing,
        noise=sensitivity.noise_variances(
            s, boxes, seen, leak, weights, _variance(slide, block), treatment.recovers
        ),
        nonreciprocity=switch_terms.nonreciprocity(s)
        / (1 / power(s[1:3]).mean(axis=1)).sum(axis=0),
    )


def _variance(slide: Slide, block: slice) -> Real:
    """The variance of raw S. An offset with one sweep has none, and borrows the others'."""
    if slide.s_noise is None:
        return np.ones((4, 1, 1))
    variance = estimator.entries(slide.s_noise[:, block]) ** 2
    known = np.isfinite(variance)
    if known.all():
        return variance
    sweeps = 1.0 if slide.sweeps is None else slide.sweeps[:, None]
    per_sweep = np.sum(variance * sweeps, axis=1, where=known) / known.sum(axis=1).clip(min=1)
    return np.where(known, variance, per_sweep[:, None] / sweeps)
