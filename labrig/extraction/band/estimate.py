"""The whole-band fit from end to end: whether it can be used, what it gives, and what it gains.

The slider changes from place to place. Solved one frequency at a time, the error boxes soak that up
and leak it into γ as ripple. Such changes are smooth in frequency while the leak turns quickly, so
the band as a whole tells them apart. γ stays free at every frequency, and is never smoothed.
"""

import math

import numpy as np

from labrig.arrays import Complex, Index, Mask, Real
from labrig.extraction.band.budget import SmoothPart, leak_turns, random_contributions
from labrig.extraction.band.departures import departures
from labrig.extraction.band.pointwise import solve_points
from labrig.extraction.band.rough import rough_errors
from labrig.extraction.band.smooth import coefficient_count, fit_smooth, residual_dof
from labrig.extraction.budget.noise import sweep_noise
from labrig.extraction.budget.residuals import split_residuals, windows_for
from labrig.extraction.budget.uncertainty import with_stated_inputs
from labrig.extraction.fit import GammaFit
from labrig.extraction.line import Frame, Line
from labrig.extraction.per_frequency import PerFrequency
from labrig.extraction.slide import Slide
from labrig.rf.algebra import power, sample
from labrig.uncertainty.budget import Budget

LEAST_TURNS = 4
"""Of the leak across the band. A quadratic can follow a leak that turns less, and the two are then
not told apart. `benchmarks.coverage` checks a band that is just wide enough."""
_DATA_PER_COEFFICIENT = 4
"""The least ratio of the residuals' degrees of freedom to the coefficients. The same checks it."""
_MOST_FITTED_POINTS = 2000
"""The polynomials are fitted at no more points, which bounds the memory. Noise in them then adds
about TERMS / 1000 to the variance of γ at most."""
_MOST_POINTS_FOR_A_TRIAL = 200
"""The same for `ripple_ratio`, which is only advice."""


def why_no_band_fit(offsets: Real, gamma: Complex, sound: Mask) -> str | None:
    """Why the fit cannot be used, as a clause, or None. `gamma` and `sound` are (F,)."""
    count, points = len(offsets), int(sound.sum())
    needed = math.ceil(_DATA_PER_COEFFICIENT * coefficient_count(count) / residual_dof(count))
    if not points:
        return "every point is flagged"
    if points < needed:
        return (
            f"there are too few sound points: with {count} offsets it needs {needed}, "
            f"and has {points}"
        )
    if (turns := leak_turns(offsets, gamma[sound])) < LEAST_TURNS:
        return (
            f"the band is too narrow: over its sound points the round trip across the offsets "
            f"changes by {math.floor(10 * turns) / 10:g} turns of phase, and the fit needs "
            f"{LEAST_TURNS}. Widen the band or the span of the offsets"
        )
    return None


def band_budget(
    slide: Slide,
    solved: PerFrequency,
    paper: GammaFit,
    frame: Frame,
    sound: Mask,
    terms_recovered: bool,
) -> Budget:
    """γ from the whole-band fit, with its budget, in 1/m.

    Args:
        slide: the data, and what the caller stated about its noise and its length scale.
        solved, paper, frame: the paper's solution, from which the fit starts.
        sound: (F,), the points that are fitted. `why_no_band_fit` must accept them. The others get
            a value too, and have no effect on any other point.
        terms_recovered: whether the switch terms were recovered from this same data.
    """
    offsets, beta = slide.offsets, paper.gamma.imag
    fitted = _rising(slide.frequency, sound, _MOST_FITTED_POINTS)
    start = departures(slide.s, offsets, paper.gamma, frame, fitted)
    fit, coefficients = fit_smooth(start, offsets, slide.frequency[fitted], beta[fitted])
    points = solve_points(slide, paper.gamma, frame, fit.polynomials, coefficients, terms_recovered)

    windows = windows_for(slide.frequency, sound)
    residuals = split_residuals(paper, np.zeros((), dtype=complex), offsets, windows)
    noise = sweep_noise(slide, solved, residuals, windows, terms_recovered)
    rough = rough_errors(points, noise, windows, len(fitted))
    errors = fit.simulated_errors(coefficients, rough.departure_variances[..., fitted])
    smooth = SmoothPart(coefficients, errors, fit.polynomials.at(beta), len(fitted))
    random = random_contributions(offsets, points, smooth, rough, windows)
    return with_stated_inputs(slide, points.gamma, random)


@np.errstate(all="ignore")
def ripple_ratio(line: Line, raw: Complex) -> float | None:
    """About how many times less ripple the fit would leave than `line`, which is the paper's.

    `raw` is the S that gave it, (N, F, 2, 2). It is None where the fit cannot be used.
    """
    points = _rising(line.frequency, line.ok, _MOST_POINTS_FOR_A_TRIAL)
    if line.frame is None or why_no_band_fit(line.offsets, line.gamma, line.ok):
        return None
    start, beta = departures(raw, line.offsets, line.gamma, line.frame, points), line.gamma.imag
    fit, coefficients = fit_smooth(start, line.offsets, line.frequency[points], beta[points])
    removed = start.gamma_shift(start.values - coefficients @ fit.polynomials.at(beta[points]))
    left = fit.variance * start.gamma_per_unit**2
    return float(np.sqrt(1 + np.mean(power(removed) / left)))


def _rising(frequency: Real, used: Mask, most: int) -> Index:
    """At most `most` of the used points, spread evenly and in order of frequency."""
    index = np.flatnonzero(used)
    return sample(index[np.argsort(frequency[index], kind="stable")], most)
