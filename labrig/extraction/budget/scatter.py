"""What the residuals hold beyond sweep noise and changes of the slider (eq. U11 to U15).

Each function here treats either the level, which gives α, or the phase, which gives β.
"""

from dataclasses import dataclass

import numpy as np

from labrig.arrays import Real
from labrig.extraction.budget.noise import SweepNoise
from labrig.extraction.budget.position_covariance import PositionCovariance
from labrig.extraction.budget.residuals import (
    ResidualParts,
    Windows,
    share_unexplained,
    sum_of_squares,
)

_OWN_SHARE = 0.4
"""A sound point keeps at least this share of its own sum of squares, however quiet its neighbours
are. More would widen the intervals of points that are noisy by chance, and less would understate a
narrow resonance. `benchmarks.coverage` guards the first, and the tests the second."""
_LEAK_BY_CHANCE = 2
"""A leak has only two patterns, so its sum of squares often reaches this many times its expected
value. What it could explain in that way is not counted again. `benchmarks.coverage` guards it."""


@dataclass(frozen=True)
class Scatter:
    """The mechanisms of α or of β that the residuals give, in 1/m."""

    correlated: Real
    """(N, F): one mechanism for each offset, made of the common and the slow part."""
    common: Real
    """(N,): the common part alone, which goes with frequency as `ResidualParts.shape`."""
    correlated_dof: float
    ripple: Real
    """(F,): the standard uncertainty that is independent from one frequency to the next."""
    ripple_dof: float


def own_share(windows: Windows) -> Real:
    """(F,): the share of its own scatter that a point keeps. A flagged point keeps all of it."""
    return np.where(windows.sound, _OWN_SHARE, 1.0)


def scatter(
    part: ResidualParts,
    leak: Real,
    cells: float,
    noise: SweepNoise,
    covariance: PositionCovariance,
    windows: Windows,
) -> Scatter:
    """The mechanisms for the residuals in level or in phase.

    Args:
        part: those residuals.
        leak: (F,), the sum of squares that the slider's changes are expected to add to them.
        cells: how many independent patterns that leak has across the band.
        noise: the sweep noise.
        covariance: the models of errors that are correlated along the rail.
        windows: the points that are averaged together.
    """
    narrow, sound, count = windows.narrow, windows.sound, len(part.pattern)
    own_noise = noise.in_residuals / 2
    ripple_dof = (count - 2) * max(narrow.width - 1, 1)
    white, ripple = _white_and_ripple(part, narrow.mean(own_noise), noise.dof, ripple_dof, windows)

    # Eq. U12: the share of the slow part and the ripple that the leak does not explain.
    slow, white_in_slow = narrow.mean(sum_of_squares(part.slow)), white / narrow.width
    beyond_noise = ripple + (slow - white_in_slow).clip(min=0)
    not_leak = share_unexplained(narrow.mean(leak) * (1 - 1 / cells), beyond_noise)
    not_leak *= np.minimum(_LEAK_BY_CHANCE * not_leak, 1)
    not_leak = np.maximum(not_leak, part.share_not_leak)

    # Eq. U13: the common pattern, less what the noise and the leak leave in a mean over the band.
    common = (part.pattern @ part.pattern) * np.mean(part.shape[sound] ** 2)
    leak_in_common = min(leak[sound].mean() / cells, common * (1 - part.share_not_leak))
    explained = white[sound].mean() / windows.sound_count + leak_in_common
    widening = covariance.widening(part.pattern)
    pattern = part.pattern * np.sqrt(share_unexplained(explained, common)) * widening.factor

    # Eq. U14 and U15: from residuals to γ.
    to_gamma = covariance.u_gamma_per_residual
    slow_kept = np.sqrt(not_leak * share_unexplained(white_in_slow, slow))
    own = own_share(windows) * part.fast_squares - own_noise - _LEAK_BY_CHANCE * leak
    return Scatter(
        correlated=(to_gamma * pattern)[:, None] * part.shape + part.slow * (to_gamma * slow_kept),
        common=to_gamma * pattern,
        correlated_dof=widening.dof,
        ripple=to_gamma * np.sqrt(np.fmax(ripple * not_leak, own)),
        ripple_dof=ripple_dof,
    )


def _white_and_ripple(
    part: ResidualParts, noise: Real, noise_dof: float, ripple_dof: float, windows: Windows
) -> tuple[Real, Real]:
    """Eq. U11: the sum of squares that is new at each frequency, and its excess over `noise`."""
    narrow = windows.narrow
    white = noise
    if narrow.width > 1:
        white = narrow.mean(part.fast_squares) * narrow.width / (narrow.width - 1)
    excess = (white - noise).clip(min=0)
    # Both terms are estimates. An excess that their own scatter could make is discounted.
    variance_of_excess = 2 * noise**2 * (1 / ripple_dof + 1 / noise_dof)
    return white, excess * share_unexplained(variance_of_excess, excess**2)
