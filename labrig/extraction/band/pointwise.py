"""The second pass over the data: γ at each frequency, once the smooth departures are known.

It also works out how errors that are not smooth reach γ and the residuals (eq. B5 and B6). Those
have four *kinds*, always in this order: the level and the phase of η, and the same of w/2.
"""

from dataclasses import dataclass, fields

import numpy as np

from labrig.arrays import Complex, Real
from labrig.extraction.band.departures import Departures, departures
from labrig.extraction.band.smooth import Polynomials
from labrig.extraction.budget import sensitivity
from labrig.extraction.line import Frame
from labrig.extraction.per_frequency import variance_of_s
from labrig.extraction.slide import Slide
from labrig.rf.algebra import blocks, power


@dataclass(frozen=True)
class Pointwise:
    """What the whole-band fit gives at each frequency, which is always the last axis."""

    gamma: Complex
    """(F,), in 1/m."""
    into_gamma: Complex
    """(2, N, F), in 1/m: the weight of each departure in γ."""
    eta_residuals: Complex
    """(N, F): what is left of η, beyond its smooth part."""
    squares: Real
    """(4, F): the sums of squares of the residuals of each kind."""
    squares_per_variance: Real
    """(4, 4, F): what errors of unit variance, of the kind on the second axis, add to `squares`."""
    gamma_per_variance: Real
    """(2, 4, F): what they add to the variances of α and of β, in 1/m²."""
    noise_in_squares: Real
    """(4, F): what the stated noise, or else noise of unit variance, adds to `squares`."""
    noise_in_gamma: Real
    """(F,): what it adds to the variance of α, and to that of β."""


def solve_points(
    slide: Slide,
    paper_gamma: Complex,
    frame: Frame,
    polynomials: Polynomials,
    coefficients: Complex,
    terms_recovered: bool,
) -> Pointwise:
    """Work through the band in blocks, and join the results.

    `polynomials` and `coefficients` are those of `smooth.SmoothFit`.
    """
    count, parts = len(slide.offsets), []
    for block in blocks(count, len(paper_gamma)):
        here = departures(slide.s, slide.offsets, paper_gamma, frame, block)
        rough = here.values - coefficients @ polynomials.at(paper_gamma.imag[block])
        residuals = here.residuals(rough)
        into_gamma = here.directions[2].conj() * here.gamma_per_unit
        noise = _noise_covariance(slide, here, frame, block, terms_recovered)
        noise_in_squares, noise_in_gamma = _propagate_noise(here, noise)
        parts.append(
            Pointwise(
                gamma=paper_gamma[block] + here.gamma_shift(rough),
                into_gamma=into_gamma,
                eta_residuals=residuals[0],
                squares=_squares_by_kind(residuals),
                squares_per_variance=_squares_per_variance(here),
                gamma_per_variance=np.stack(
                    [_squares_by_kind(into_gamma), _squares_by_kind(1j * into_gamma)]
                ),
                noise_in_squares=noise_in_squares,
                noise_in_gamma=noise_in_gamma,
            )
        )
    joined = {
        field.name: np.concatenate([getattr(part, field.name) for part in parts], axis=-1)
        for field in fields(Pointwise)
    }
    return Pointwise(**joined)


def _squares_by_kind(values: Complex) -> Real:
    """(4, F): sums of squares over the offsets, of (2, N, F) values."""
    both = np.stack([(values.real**2).sum(axis=1), (values.imag**2).sum(axis=1)], axis=1)
    return both.reshape(4, -1)


def _squares_per_variance(here: Departures) -> Real:
    """Over the entries x of the matrix that takes one channel to the residuals of another, Σ|x|²
    and Σx² together give Σ(Re x)² and Σ(Im x)². Both follow from 3 × 3 products of the directions.
    """
    u, count = here.directions, here.values.shape[1]
    gram = np.einsum("jcnf,kcnf->cjkf", u.conj(), u)
    plain = np.einsum("jcnf,kcnf->cjkf", u, u)
    direct = np.eye(2)[..., None] * (count - 1 - 2 * np.einsum("ckkf->cf", gram).real)
    of_sizes, of_values = (
        direct + np.einsum("cjkf,djkf->cdf", x, x.conj()).real for x in (gram, plain)
    )
    kept, crossed = (of_sizes + of_values) / 2, (of_sizes - of_values) / 2
    by_part = np.array([[kept, crossed], [crossed, kept]]).clip(min=0)
    return by_part.transpose(2, 0, 3, 1, 4).reshape(4, 4, -1)


def _noise_covariance(
    slide: Slide, here: Departures, frame: Frame, block: slice, terms_recovered: bool
) -> Complex:
    """(2, 2, N, F): of the two channels at each offset."""
    var_eta, var_w, covariance, var_through = sensitivity.noise_at_each_offset(
        here.s, frame.boxes[:, block], here.seen, variance_of_s(slide, block)
    )
    if terms_recovered:
        # The two patterns turn with frequency, so their variance is spread over all offsets.
        var_eta = var_eta + 2 * sensitivity.passed_by_switch_terms(var_through) / len(var_eta)
    cross = covariance * frame.sign[block] / 2
    return np.array([[var_eta, cross.conj()], [cross, var_w / 4]])


def _propagate_noise(here: Departures, covariance: Complex) -> tuple[Real, Real]:
    """`noise_in_squares` and `noise_in_gamma`. Noise is half in level and half in phase."""
    u, count = here.directions, here.values.shape[1]
    moved = np.einsum("cdnf,kdnf->kcnf", covariance, u)
    by_channel = np.einsum("jcnf,kcnf->cjkf", u.conj(), moved)
    along, gram = by_channel.sum(axis=0), np.einsum("jcnf,kcnf->cjkf", u.conj(), u)
    squares = (1 - 1 / count) * np.einsum("ccnf->cf", covariance)
    squares += np.einsum("cjkf,kjf->cf", gram, along) - 2 * np.einsum("ckkf->cf", by_channel)
    in_gamma = along[2, 2].real * power(here.gamma_per_unit)
    return np.repeat(squares.real.clip(min=0) / 2, 2, axis=0), in_gamma / 2
