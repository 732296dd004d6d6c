"""Where each visit's RF data puts the slider, and how noisy that reading is.

The slider's two reflections both tell its position. On a lossy line the far one can be lost in
noise, so each reflection, and then each frequency, is weighted by the noise of what it reads.
"""

from dataclasses import dataclass

import numpy as np

from labrig.arrays import Complex, Index, Real
from labrig.extraction import estimator, switch_terms
from labrig.extraction.line import Line
from labrig.rf.algebra import power

DB_PER_NEPER = 20 / np.log(10)

_SLIDER_CHANGE = 0.005
"""The relative change of a reflection from place to place. It cancels only where the two
reflections weigh the same, so they do until the noise of one exceeds this."""
_MEDIAN_EFFICIENCY = np.sqrt(np.pi / 2)
"""The standard error of a median over that of a mean, for normal noise."""
_WRAPPED_BELOW = 0.8
"""Phases whose mean cosine is lower (0.65 rad rms) may have wrapped, and are searched."""
_MOST_TRIALS = 1000
"""Of that search on each side of zero. They are one radian apart at the top of the band."""
_PREFERENCE_FOR_SMALL = 0.2
"""How much better, out of 1, the farthest trial must match than no shift. Evenly spaced
frequencies alias, and of shifts that fit alike the smallest is the likeliest."""


@dataclass(frozen=True)
class Visits:
    """Each stay at an offset, in time order. Arrays are (V,) unless stated."""

    points: Index
    """(P,): which of the line's frequencies `s` holds."""
    s: Complex
    """(V, P, 2, 2): the mean raw S."""
    place: Index
    """The index of the visit's offset among the line's offsets."""
    time_s: Real
    sweeps: Index
    first_sweep: Index
    last_sweep: Index


@dataclass(frozen=True)
class VisitReadings:
    """Each visit against what the fitted line predicts, but for a constant. Arrays are (V,)."""

    shift_m: Real
    """How far beyond its stated offset the slider seems to stand."""
    level_db: Real
    shift_noise_m: Real
    level_noise_db: Real
    """The standard uncertainties of those two from the VNA's noise alone."""
    typical_beta: float
    """The median β, in rad/m, of the frequencies that were read."""


@np.errstate(all="ignore")
def read_visits(line: Line, visits: Visits) -> VisitReadings | None:
    """Read the visits that `line` was extracted from. None if no frequency can be read."""
    travel, variance = _log_residuals(line, visits)
    beta, conditioning = line.gamma.imag[visits.points], line.conditioning[visits.points]
    readable = np.isfinite(travel + variance).all(axis=0) & (beta > 0)
    if not readable.any():
        return None
    used = readable & line.ok[visits.points]
    if used.sum() < readable.sum() / 2:  # a stall can spoil every point
        used = readable & (conditioning >= np.median(conditioning[readable]))
    travel, variance, beta = travel[:, used], variance[:, used], beta[used]
    weights = 1 / (variance + _SLIDER_CHANGE**2)
    weights /= weights.sum(axis=1, keepdims=True)
    span_m = float(np.ptp(line.offsets))

    # Against the first visit to the same offset, a shift is right even where γ is not.
    first = np.unique(visits.place, return_index=True)[1][visits.place]
    parts = travel[first], travel - travel[first]
    shift_m = np.sum([_shift(part.imag, beta, weights, span_m) for part in parts], axis=0)
    level = np.sum([_weighted_median(part.real, weights) for part in parts], axis=0)

    # Level and phase each have half the variance of the complex logarithm.
    noise = weights**2 * variance / 2 / visits.sweeps[:, None]
    return VisitReadings(
        shift_m=shift_m,
        level_db=DB_PER_NEPER * level,
        shift_noise_m=np.sqrt(noise @ beta**2) / (2 * weights @ beta**2),
        level_noise_db=DB_PER_NEPER * _MEDIAN_EFFICIENCY * np.sqrt(noise.sum(axis=1)),
        typical_beta=float(np.median(beta)),
    )


def _log_residuals(line: Line, visits: Visits) -> tuple[Complex, Real]:
    """2γx for a slider that stands x beyond its offset, and its variance in one sweep; (V, P).

    The first visit is the reference, and phases are within ±π. The variance is the same for all
    visits to an offset, so that the offset's own errors cancel between them.
    """
    frame, points = line.frame, visits.points
    assert frame is not None
    raw = estimator.entries(np.asarray(visits.s, dtype=complex))
    if frame.switch_terms is not None:
        raw = switch_terms.remove(raw, frame.switch_terms[:, points])
    seen = estimator.reflections(raw, frame.boxes[:, points])
    s21, noise = raw[2], _raw_variance(raw, visits.sweeps)
    of_left, of_right, of_s21 = (
        noise / _mean_at_offset(power(term), visits.place)
        for term in (seen.left * s21, seen.right * s21, s21)
    )
    # The reflections' product is the same at every offset, so each predicts the other.
    doubt_left, doubt_right = of_left + _SLIDER_CHANGE**2, of_right + _SLIDER_CHANGE**2
    product, trust = seen.left * seen.right, 1 / (doubt_left + doubt_right)
    usual_product = (trust * product).sum(axis=0) / trust.sum(axis=0)
    mismatch, share_right = np.log(product / usual_product), doubt_left * trust
    # Start from the quieter side, since the phase of the other may have wrapped.
    log_right = np.where(
        share_right > 0.5,
        np.log(seen.right) - (1 - share_right) * mismatch,
        np.log(usual_product / seen.left) + share_right * mismatch,
    )
    expected = 2 * np.outer(line.offsets[visits.place], line.gamma[points])
    travel = frame.sign[points] * log_right - expected
    travel -= travel[0]
    variance = share_right**2 * of_right + (1 - share_right) ** 2 * of_left + of_s21
    return travel.real + 1j * _wrapped(travel.imag), variance


def _raw_variance(raw: Complex, sweeps: Index) -> float:
    """The variance of raw S in one sweep, from S12/S21, which no move or stall changes."""
    _, s12, s21, _ = raw
    ratio, gain = s12 / s21, (1 / power(s12) + 1 / power(s21)) / sweeps[:, None]
    squares = power(np.log(ratio[1:] / ratio[:-1])) / (gain[1:] + gain[:-1])
    squares = squares[np.isfinite(squares)]
    # The power of complex normal noise has a median of ln 2 times its mean.
    return float(np.median(squares) / np.log(2)) if squares.size else 0.0


def _mean_at_offset(values: Real, place: Index) -> Real:
    """(V, P): each visit's values replaced by their mean over the visits to its offset."""
    counts = np.bincount(place)
    totals = np.zeros((len(counts), values.shape[1]))
    np.add.at(totals, place, values)
    return (totals / counts[:, None])[place]


def _shift(phase: Real, beta: Real, weights: Real, span_m: float) -> Real:
    """(V,): the x within ±`span_m` that best gives the wrapped phases 2βx, (V, P)."""
    coarse = np.zeros(len(phase))
    far = np.flatnonzero((weights * np.cos(phase)).sum(axis=1) < _WRAPPED_BELOW)
    if far.size:
        count = min(int(span_m * beta.max() * 2) + 1, _MOST_TRIALS)
        trials = np.arange(-count, count + 1) / (2 * beta.max())
        match = (weights * np.exp(1j * phase))[far] @ np.exp(-2j * np.outer(beta, trials))
        handicap = _PREFERENCE_FOR_SMALL * np.sqrt(np.abs(trials / trials[-1]))
        coarse[far] = trials[np.argmax(match.real - handicap, axis=1)]
    rest = _wrapped(phase - 2 * np.outer(coarse, beta))
    return coarse + (weights * rest) @ beta / (2 * weights @ beta**2)


def _weighted_median(values: Real, weights: Real) -> Real:
    """(V,): of each row of `values`, with `weights` that sum to 1 in each row."""
    order = np.argsort(values, axis=1)
    below = np.cumsum(np.take_along_axis(weights, order, axis=1), axis=1)
    rows = np.arange(len(values))
    return values[rows, order[rows, np.argmax(below >= 0.5, axis=1)]]


def _wrapped(phase: Real) -> Real:
    return (phase + np.pi) % (2 * np.pi) - np.pi
