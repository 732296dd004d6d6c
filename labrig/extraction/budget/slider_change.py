"""How the slider's changes from offset to offset reach γ (eq. U3, U8 to U10, and U17).

Such a change moves log κ. At each frequency the solved error boxes absorb two patterns of it, and
pass them on to log τ, and so to γ and to the residuals. That is called the leak. γ is left as the
paper has it: the leak is budgeted, and never corrected.
"""

from dataclasses import dataclass

import numpy as np

from labrig.arrays import Complex, Mask, Real
from labrig.extraction.budget.noise import SweepNoise
from labrig.extraction.budget.residuals import (
    Residuals,
    Windows,
    share_unexplained,
    sum_of_squares,
)
from labrig.extraction.budget.scatter import own_share
from labrig.extraction.fit import GammaFit
from labrig.extraction.per_frequency import PerFrequency
from labrig.rf.algebra import centred, power, sample, slope_weights

_ITERATIONS = 6
"""Of eq. U3. Over a wide band each one removes all but about 2/N of the error. More would only
amplify noise in the patterns that a narrow band hides at every frequency."""
_LEAST_STEADY_SHARE = 0.1
"""A steady change that explains less of the scatter of κ is mostly the band's mean of noise."""
_LEAST_UNMIXED_SHARE = 0.25
"""Where the boxes mix the level and the phase of κ, their difference is scaled up to undo that.
This keeps the scaling, and so its noise, within a factor of four."""
_LEAK_BY_CHANCE, _BIAS_BY_CHANCE = 5, 9
"""How many times their expected variance the known leak and the second-order bias may reach before
they are added to the budget: 2.2 and 3 standard deviations. Less would count ordinary scatter
twice, which `benchmarks.coverage` guards against. More would miss a slider that leans."""


@dataclass(frozen=True)
class SteadyChange:
    """The change of the slider that is the same at every frequency.

    The two absorbed patterns turn with frequency, so a band shows the whole of such a change, and
    its leak can be worked out.
    """

    into_residuals: Complex
    """(N, F): what it adds to the residuals of log τ."""
    into_gamma: Complex
    """(F,): what it adds to γ, in 1/m."""
    share: float
    """How much of the scatter of κ it explains, from 0 to 1."""


@dataclass(frozen=True)
class SliderChange:
    """The slider's changes, taken as independent from offset to offset."""

    mechanisms: Complex
    """(2N, F): the change of γ, in 1/m, for the level and the phase of κ at each offset."""
    dof: float
    in_residuals: Real
    """(2, F): what the leak is expected to add to the sums of squares of the residuals in level
    and in phase, once the steady change is taken out of them."""
    cells: float
    """How many independent patterns the leak has across the band."""


def steady_change(solved: PerFrequency, fit: GammaFit, offsets: Real, sound: Mask) -> SteadyChange:
    """Eq. U3: find the steady change from the `sound` points, and work out its leak."""
    some = sample(np.flatnonzero(sound))
    seen = solved.kappa_change[:, some]
    absorbed = np.hstack(tuple(solved.leak_basis[..., some]))
    change = np.zeros(len(offsets), dtype=seen.dtype)
    for _ in range(_ITERATIONS):
        change = seen.mean(axis=1) + absorbed @ (change @ absorbed.conj()) / len(some)
    hidden = (absorbed * (change @ absorbed.conj())).reshape(len(offsets), 2, -1).sum(axis=1)
    unexplained = power(seen - change[:, None] + hidden).sum() / power(seen).sum()

    first, second = solved.leak_basis
    on_first, on_second = (change.conj() @ solved.leak_basis).conj()
    leak = first * (0.5 * on_first - solved.leak_skew * on_second) - second * (0.5 * on_second)
    into_gamma = slope_weights(2 * offsets) @ leak
    leak -= np.outer(2 * centred(offsets[:, None]), into_gamma)
    share = float(np.nan_to_num(1 - unexplained).clip(0, 1))
    if share < _LEAST_STEADY_SHARE:
        return SteadyChange(0 * leak, 0 * into_gamma, 0.0)
    return SteadyChange(fit.sign * leak, fit.sign * into_gamma, share)


def slider_change(
    solved: PerFrequency,
    fit: GammaFit,
    offsets: Real,
    residuals: Residuals,
    noise: SweepNoise,
    steady: SteadyChange,
    windows: Windows,
) -> SliderChange:
    """Eq. U9 and U10: the slider's mechanisms, and the share of the residuals that they explain."""
    count, points = len(offsets), windows.sound_count
    if count == 3:
        variance = _variance_from_residuals(solved, residuals, noise, windows)
    else:
        variance = _variance_from_kappa(solved, noise, windows)
    # The leak has a new pattern whenever 2βl across the span has moved on by a turn.
    turns = np.ptp(fit.gamma.imag[windows.sound]) * np.ptp(offsets) / np.pi
    cells = np.clip(turns, 1, points)
    still_in_residuals = 1 - steady.share * (1 - cells**-2)

    u_kappa = np.sqrt(variance) * fit.sign * np.array([[1], [1j]])
    per_variance = solved.leak_into_residual
    in_residuals = per_variance * variance[0] + per_variance[::-1] * variance[1]
    # Over several cells, κ shows the very change that leaks, and not just others of its kind. So
    # the variance is known better than N − 3 degrees of freedom would say.
    cells_nearby = max(cells * windows.broad.width / points, 1)
    return SliderChange(
        mechanisms=(u_kappa[:, None] * solved.leak_into_gamma).reshape(2 * count, -1),
        dof=max(count - 3, 1) * cells_nearby**2 / still_in_residuals,
        in_residuals=in_residuals * still_in_residuals,
        cells=cells,
    )


def _variance_from_kappa(solved: PerFrequency, noise: SweepNoise, windows: Windows) -> Real:
    """(2, F): eq. U8, the variance of log κ between offsets in level and in phase, less noise."""
    dof, broad = len(solved.kappa_change) - 3, windows.broad
    own = own_share(windows) * solved.kappa_scatter - noise.in_kappa / 2
    level, phase = np.fmax(broad.mean(solved.kappa_scatter - noise.in_kappa / 2), own)
    total = (level + phase).clip(min=0) / dof
    unmixed = np.maximum(dof - 2 * broad.mean(solved.leak_mixing), _LEAST_UNMIXED_SHARE * dof)
    difference = np.clip((level - phase) / unmixed, -total, total)
    return np.stack([total + difference, total - difference]) / 2


def _variance_from_residuals(
    solved: PerFrequency, residuals: Residuals, noise: SweepNoise, windows: Windows
) -> Real:
    """The same for three offsets, at which the boxes absorb every change of κ.

    Each reflection is taken to change by itself. That moves log κ twice as far as log τ, so a unit
    variance in both parts of log κ adds 2 × 1/4 to the residuals directly, besides its leak.
    """
    window = windows.standard
    squares = residuals.level.slow_and_fast_squares + residuals.phase.slow_and_fast_squares
    per_variance = 2 * solved.leak_into_residual.sum(axis=0) + 0.5
    each = window.mean(squares - noise.in_residuals) / window.mean(per_variance)
    return np.stack([each, each]).clip(min=0)


def excess_mechanisms(
    solved: PerFrequency,
    fit: GammaFit,
    steady: SteadyChange,
    slider: SliderChange,
    scatter: tuple[Real, Real],
    windows: Windows,
) -> list[Real]:
    """Eq. U17: errors of α and of β, each (F,), that κ shows and the other mechanisms do not cover.

    Those take the slider's changes as independent, but it may also lean along the rail. `scatter`
    holds the correlated mechanisms of α and of β that came from the residuals, each (N, F).
    """
    broad, excesses = windows.broad, []
    for part, correlated in zip((np.real, np.imag), scatter, strict=True):
        leak, bias = part(steady.into_gamma), fit.sign * part(solved.second_order_bias)
        slider_variance = broad.mean(sum_of_squares(part(slider.mechanisms)))
        budgeted = slider_variance + broad.mean(sum_of_squares(correlated))
        leak_share = share_unexplained(_LEAK_BY_CHANCE * slider_variance, broad.mean(leak**2))
        bias_share = share_unexplained(_BIAS_BY_CHANCE * budgeted, broad.mean(bias) ** 2)
        excesses.append(leak * np.sqrt(leak_share) + bias * np.sqrt(bias_share))
    return excesses
