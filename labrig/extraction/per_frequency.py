"""The first pass over the data: all that each frequency gives by itself, before γ is known."""

from dataclasses import dataclass, fields

import numpy as np

from labrig.arrays import Complex, Index, Real
from labrig.extraction import estimator, switch_terms
from labrig.extraction.budget import sensitivity
from labrig.extraction.slide import Slide
from labrig.extraction.switch_terms import SwitchTermChoice
from labrig.rf.algebra import blocks, slope_weights


@dataclass(frozen=True)
class PerFrequency:
    """The error boxes, log τ and κ, with their sensitivities. Frequency is always the last axis."""

    switch_terms: Complex
    """(2, F): the forward and reverse terms that were removed, or zeros."""
    boxes: Complex
    """(4, F): see `estimator.solve_boxes`."""
    reference: Complex
    """(2, F): the left and right reflections at the offset where τ is 1."""
    level: Real
    """(N, F): the real part of log τ, in nepers."""
    phase: Real
    """(N, F): its imaginary part, in radians and not yet unwrapped."""
    kappa: Complex
    """(F,): the mean over the offsets."""
    kappa_change: Complex
    """(N, F): the departure of log κ from its mean. It is held in single precision, as are
    `leak_basis` and `leak_skew`, to save memory."""
    kappa_scatter: Real
    """(2, F): the sums of squares of that departure over the offsets, in level and in phase."""
    second_order_bias: Complex
    """(F,): what the square of that departure adds to γ, before the branch gives it its sign.
    Eq. 25 is the mean of two ratios, which a change w of log κ moves apart. So τ gains a factor
    cosh(w/2), whose log is w²/8."""
    conditioning: Real
    """(F,): see `estimator.Reflections`, as for `varying_share`."""
    varying_share: Real
    leak_basis: Complex
    """(2, N, F). This and the next four are explained in `sensitivity.Leak` and `Reflections`."""
    leak_skew: Complex
    leak_into_gamma: Complex
    leak_into_residual: Real
    leak_mixing: Real
    noise_in_gamma: Real
    """(F,). This and the next two are `sensitivity.noise_variances`, for the stated noise, or else
    for noise of unit variance."""
    noise_in_residuals: Real
    noise_in_kappa: Real
    nonreciprocity: Real
    """(F,): the sum of squares of the change in S12/S21, scaled to the noise on raw S that would
    cause it."""


def solve_each_frequency(slide: Slide, choice: SwitchTermChoice) -> PerFrequency:
    """Work through the band in blocks that fit the processor's cache, and join the results."""
    points = len(slide.frequency)
    whole: dict[str, Real] = {}
    for block in blocks(len(slide.offsets), points):
        part = _solve_block(slide, choice, block)
        for field in fields(PerFrequency):
            values = getattr(part, field.name)
            if field.name not in whole:
                whole[field.name] = np.empty((*values.shape[:-1], points), values.dtype)
            whole[field.name][..., block] = values
    return PerFrequency(**whole)  # type: ignore[arg-type]


def _solve_block(slide: Slide, choice: SwitchTermChoice, block: slice) -> PerFrequency:
    s = estimator.entries(slide.s[:, block])
    terms = np.zeros((2, s.shape[-1]), dtype=complex)
    if choice.removes:
        terms = switch_terms.recover(s) if choice.given is None else choice.given[:, block]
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
    noise = sensitivity.noise_variances(
        s, boxes, seen, leak, weights, variance_of_s(slide, block), choice.recovers
    )
    return PerFrequency(
        switch_terms=terms,
        boxes=boxes,
        reference=reference,
        level=level,
        phase=phase,
        kappa=kappa,
        kappa_change=change.astype(np.complex64),
        kappa_scatter=np.stack([(change.real**2).sum(axis=0), (change.imag**2).sum(axis=0)]),
        second_order_bias=weights @ (change - change[zero]) ** 2 / 8,
        conditioning=np.nan_to_num(seen.conditioning).clip(0, 1),
        varying_share=seen.varying_share,
        leak_basis=np.array(leak.basis, dtype=np.complex64),
        leak_skew=seen.skew.astype(np.complex64),
        leak_into_gamma=leak.into_gamma,
        leak_into_residual=leak.into_residual,
        leak_mixing=leak.mixing,
        noise_in_gamma=noise[0],
        noise_in_residuals=noise[1],
        noise_in_kappa=noise[2],
        nonreciprocity=switch_terms.nonreciprocity_as_noise(s),
    )


def variance_of_s(slide: Slide, block: slice | Index) -> Real:
    """The stated variance of raw S, or else 1.

    An offset with one sweep has no variance of its own. It gets the mean variance of one sweep at
    the other offsets.
    """
    if slide.s_noise is None:
        return np.ones((4, 1, 1))
    variance = estimator.entries(slide.s_noise[:, block]) ** 2
    known = np.isfinite(variance)
    if known.all():
        return variance
    sweeps = 1.0 if slide.sweeps is None else slide.sweeps[:, None]
    per_sweep = np.sum(variance * sweeps, axis=1, where=known) / known.sum(axis=1).clip(min=1)
    return np.where(known, variance, per_sweep[:, None] / sweeps)
