"""The size of the sweep noise (eq. U6 and U7)."""

from dataclasses import dataclass

import numpy as np

from labrig.arrays import Real
from labrig.extraction.budget.residuals import Residuals, Windows
from labrig.extraction.neighbours import WIDTH
from labrig.extraction.per_frequency import PerFrequency
from labrig.extraction.slide import Slide

LEAST_VARIANCE = 1e-26
"""Of raw S. Its root is some 500 times the rounding of a double, so that exact synthetic data still
gets an uncertainty above its rounding error."""
_CAP_IN_STANDARD_ERRORS = 4
"""How far the noise may exceed what the residuals show. With four standard errors of that estimate,
the cap seldom cuts true noise."""


@dataclass(frozen=True)
class SweepNoise:
    """What the noise adds at each frequency, (F,). Half is in the level and half in the phase."""

    in_gamma: Real
    """To the variance of γ, in 1/m²."""
    in_residuals: Real
    """To the sum of squares of the residuals of log τ."""
    in_kappa: Real
    """To the sum of squares of the changes of log κ."""
    dof: float
    scale: Real
    """k of eq. U7: the factor on the stated variance of raw S, or else that variance itself."""


def sweep_noise(
    slide: Slide, solved: PerFrequency, residuals: Residuals, windows: Windows, recovered: bool
) -> SweepNoise:
    """The stated noise, or else the noise that S12/S21 shows, but no more than the residuals hold.

    `recovered` says that the switch terms came from the same data, which uses up two of the degrees
    of freedom of S12/S21.
    """
    count, window = len(slide.offsets), windows.standard
    shown = _scale_shown(slide, solved, residuals, windows)
    shown_dof = max(count - 3, 1) * window.width
    cap = most_noise(shown, shown_dof)
    ratio_dof = count - (3 if recovered else 1)
    if slide.s_noise is not None:
        scale = np.fmin(cap, 1).clip(min=0)
        dof = np.inf if slide.sweeps is None else max(2 * np.sum(slide.sweeps - 1), 1)
    elif ratio_dof:
        estimate = window.mean(solved.nonreciprocity) / ratio_dof
        scale = np.maximum(np.minimum(estimate, cap), LEAST_VARIANCE)
        dof = 2 * ratio_dof * window.width
    else:
        scale, dof = np.maximum(shown, LEAST_VARIANCE), shown_dof
    return SweepNoise(
        scale * solved.noise_in_gamma,
        scale * solved.noise_in_residuals,
        scale * solved.noise_in_kappa,
        dof,
        scale,
    )


def most_noise(shown: Real, dof: float) -> Real:
    """The most noise that is believed, where residuals with `dof` degrees of freedom show this."""
    return shown * (1 + _CAP_IN_STANDARD_ERRORS * np.sqrt(2 / dof))


def _scale_shown(
    slide: Slide, solved: PerFrequency, residuals: Residuals, windows: Windows
) -> Real:
    """(F,): the factor on the noise's variance that the quietest kind of residual has room for."""
    window, in_residuals = windows.standard, solved.noise_in_residuals
    observed_and_expected = [(residuals.level.slow_and_fast_squares, in_residuals)]
    # With one or two points, the position errors take up nearly all of the phase's residuals.
    if windows.sound_count >= 3:
        observed_and_expected.append((residuals.phase.slow_and_fast_squares, in_residuals))
    if slide.s_noise is None and windows.sound_count >= WIDTH:
        # Drift scatters S12/S21 too. Unlike noise, it is smooth over frequency.
        rough = window.roughness(residuals.level_with_positions)
        observed_and_expected.append((rough, in_residuals))
    if len(slide.offsets) > 3:
        observed_and_expected += [(each, solved.noise_in_kappa) for each in solved.kappa_scatter]
    # Each sum of squares is of the level or of the phase alone, and so holds half of the noise.
    return np.fmin.reduce(
        [2 * window.mean(seen) / window.mean(due) for seen, due in observed_and_expected]
    )
