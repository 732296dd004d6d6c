"""The uncertainty budget of a slide's γ. Equations U1 to U18 are in docs/uncertainty.md.

The residuals of the straight-line fit hold every random error once. Sweep noise and the changes of
the slider can be measured apart from them, so each gets its own line, and its share is taken out of
the residuals. What remains is split by how it varies with frequency, because that decides how much
of it is left in a band average.
"""

import numpy as np

from labrig.arrays import Complex, Mask, Real
from labrig.extraction.budget.noise import sweep_noise
from labrig.extraction.budget.position_covariance import position_covariance
from labrig.extraction.budget.residuals import split_residuals, windows_for
from labrig.extraction.budget.scatter import scatter
from labrig.extraction.budget.slider_change import (
    excess_mechanisms,
    slider_change,
    steady_change,
)
from labrig.extraction.fit import GammaFit
from labrig.extraction.per_frequency import PerFrequency
from labrig.extraction.slide import Slide
from labrig.uncertainty.budget import Budget, Contribution
from labrig.uncertainty.sharing import IN_THE_SHIFTS, pattern_of


def gamma_budget(
    slide: Slide, solved: PerFrequency, fit: GammaFit, sound: Mask, terms_recovered: bool
) -> Budget:
    """γ with its budget, in 1/m.

    Args:
        slide: the data, and what the caller stated about its noise and its length scale.
        solved: what each frequency gave by itself.
        fit: γ and its residuals.
        sound: (F,), the points whose residuals may stand for their neighbours'. At least one.
        terms_recovered: whether the switch terms were recovered from this same data.
    """
    random = _random_contributions(slide, solved, fit, sound, terms_recovered)
    return with_stated_inputs(slide, fit.gamma, random)


def with_stated_inputs(slide: Slide, gamma: Complex, random: tuple[Contribution, ...]) -> Budget:
    """The whole budget of `gamma`: its `random` contributions, and those of the length scale."""
    return Budget(gamma, (*random, *_scale_contributions(slide, gamma)), _not_evaluated(slide))


def _random_contributions(
    slide: Slide, solved: PerFrequency, fit: GammaFit, sound: Mask, terms_recovered: bool
) -> tuple[Contribution, ...]:
    windows = windows_for(slide.frequency, sound)
    steady = steady_change(solved, fit, slide.offsets, sound)  # U3
    residuals = split_residuals(fit, steady.into_residuals, slide.offsets, windows)  # U4, U5
    noise = sweep_noise(slide, solved, residuals, windows, terms_recovered)  # U6, U7
    slider = slider_change(solved, fit, slide.offsets, residuals, noise, steady, windows)  # U8-U10

    covariance = position_covariance(slide.offsets)
    level, phase = (  # U11 to U16
        scatter(part, leak, slider.cells, noise, covariance, windows)
        for part, leak in zip((residuals.level, residuals.phase), slider.in_residuals, strict=True)
    )
    # On a lossy line a position error moves the level too, so one mechanism moves α and β.
    position = 1j * phase.correlated + phase.common[:, None] * fit.gamma.real
    excess = excess_mechanisms(  # U17
        solved, fit, steady, slider, (level.correlated, phase.correlated), windows
    )
    u_noise = np.sqrt(noise.in_gamma / 2)
    return (
        Contribution(
            "sweep noise", alpha_and_beta(u_noise, u_noise), "random", noise.dof, white=True
        ),
        Contribution(
            "position scatter", position, "random", phase.correlated_dof, pattern=IN_THE_SHIFTS
        ),
        Contribution(
            "level scatter", level.correlated, "random", level.correlated_dof, pattern=IN_THE_SHIFTS
        ),
        Contribution(
            "slider changes",
            np.concatenate([slider.mechanisms, alpha_and_beta(*excess)]),
            "random",
            slider.dof,
            pattern=pattern_of(solved.kappa_change, slide.frequency, sound),
        ),
        Contribution(
            "ripple",
            alpha_and_beta(level.ripple, phase.ripple),
            "random",
            level.ripple_dof,
            white=True,
        ),
    )


def alpha_and_beta(u_alpha: Real, u_beta: Real) -> Complex:
    """(2, F): two independent mechanisms, of which one moves only α and the other only β."""
    return np.stack([u_alpha, 1j * u_beta])


def _scale_contributions(slide: Slide, gamma: Complex) -> tuple[Contribution, ...]:
    """Eq. U18: a relative error of the offsets is the same relative error of γ."""
    stated = {
        "length scale": slide.scale_uncertainty,
        "thermal expansion": slide.expansion_uncertainty,
    }
    return tuple(Contribution(name, u * gamma[None]) for name, u in stated.items() if u is not None)


def _not_evaluated(slide: Slide) -> tuple[str, ...]:
    applies = {
        "the length scale is not calibrated": slide.scale_uncertainty is None,
        "thermal expansion is not stated": slide.expansion_uncertainty is None,
        "three offsets cannot show whether the slider changes as it moves": len(slide.offsets) == 3,
    }
    return tuple(text for text, holds in applies.items() if holds)
