"""The residuals of the straight-line fit, split by how they vary with frequency (eq. U4, U5)."""

from dataclasses import dataclass

import numpy as np

from labrig.arrays import Complex, Mask, Real
from labrig.extraction.fit import GammaFit
from labrig.extraction.neighbours import WIDTH, Neighbours
from labrig.rf.algebra import centred, dot, orthonormal, sample

_WINDOWS_IN_A_BAND = 6
"""The narrow window spans at most about this fraction of the sound points, and the broad one at
least. A narrower window follows the frequency better, and gives fewer degrees of freedom.
`benchmarks.coverage` guards the choice."""
_UNKNOWN_SHARE = 0.5
"""With four offsets or fewer a leak can explain any residuals. Half of them are then kept."""


@dataclass(frozen=True)
class Windows:
    """The runs of neighbouring sound points over which variances are averaged."""

    sound: Mask
    """(F,)."""
    standard: Neighbours
    """For the sweep noise."""
    narrow: Neighbours
    """For the residuals. It is the standard window, unless the band has few points."""
    broad: Neighbours
    """For the scatter of κ."""

    @property
    def sound_count(self) -> int:
        return int(self.sound.sum())


@dataclass(frozen=True)
class ResidualParts:
    """The residuals in level (Np) or in phase (rad), as pattern × shape + slow + fast."""

    pattern: Real
    """(N,): the part that is common to the band, at each offset."""
    shape: Real
    """(F,): how that part goes with frequency. It is 1 for the level and β for the phase."""
    slow: Real
    """(N, F): the mean over the narrow window of what the common part leaves."""
    slow_and_fast_squares: Real
    """(F,): the sum of squares, over the offsets, of all but the common part."""
    fast_squares: Real
    """(F,): the same for what the slow part leaves too."""
    share_not_leak: float
    """The share of the residuals that no change of the slider could explain (eq. U5)."""


@dataclass(frozen=True)
class Residuals:
    level: ResidualParts
    phase: ResidualParts
    level_with_positions: Real
    """(N, F): the level's residuals, with the effect of the position errors still in them."""


def windows_for(frequency: Real, sound: Mask) -> Windows:
    points = int(sound.sum())
    odd_width = 2 * (points // (2 * _WINDOWS_IN_A_BAND)) + 1
    narrow = Neighbours(frequency, sound, min(WIDTH, odd_width))
    broad = Neighbours(frequency, sound, max(narrow.width, points // _WINDOWS_IN_A_BAND))
    return Windows(sound, Neighbours(frequency, sound), narrow, broad)


def split_residuals(
    fit: GammaFit, known_leak: Complex, offsets: Real, windows: Windows
) -> Residuals:
    """Take `known_leak`, (N, F), out of the residuals, and split the rest (eq. U4)."""
    levels = fit.level_residuals - known_leak.real
    phases = fit.phase_residuals - known_leak.imag
    some = sample(np.flatnonzero(windows.sound))
    shares = _share_not_leak(levels[:, some] + 1j * phases[:, some], fit.gamma[some], offsets)
    alpha, beta = fit.gamma.real, fit.gamma.imag
    phase = _split(phases, beta, shares[1], windows)
    # On a lossy line a position error changes the level too. That is counted with the phase.
    level = _split(levels - phase.pattern[:, None] * alpha, np.ones_like(beta), shares[0], windows)
    return Residuals(level, phase, levels)


def _split(residuals: Real, shape: Real, share_not_leak: float, windows: Windows) -> ResidualParts:
    used = shape[windows.sound]
    pattern = residuals.compress(windows.sound, axis=1) @ used / (used @ used)
    rest = residuals - pattern[:, None] * shape
    slow = windows.narrow.mean(rest)
    return ResidualParts(
        pattern, shape, slow, sum_of_squares(rest), sum_of_squares(rest - slow), share_not_leak
    )


def _share_not_leak(residuals: Complex, gamma: Complex, offsets: Real) -> Real:
    """(2,): eq. U5 for the level and the phase of (N, F) residuals.

    A leak has only the two patterns exp(±2γl), while other errors fill all N − 2 patterns alike.
    """
    other_patterns = len(offsets) - 4
    if other_patterns < 1:
        return np.full(2, _UNKNOWN_SHARE)
    lever = offsets - offsets.mean()
    waves = centred(np.exp(np.multiply.outer([2, -2], np.outer(lever, gamma))))
    waves -= lever[:, None] * (lever @ waves / (lever @ lever))[:, None]
    rest = residuals - sum(wave * dot(wave, residuals) for wave in orthonormal(*waves))
    outside, whole = (np.array([np.sum(x.real**2), np.sum(x.imag**2)]) for x in (rest, residuals))
    return np.fmin(outside / whole * (other_patterns + 2) / other_patterns, 1)


def sum_of_squares(values: Real) -> Real:
    """(F,): of (N, F) values, over the offsets."""
    return np.einsum("nf,nf->f", values, values)


def share_unexplained(explained: Real, total: Real) -> Real:
    """1 − explained / total, held within 0 and 1. The manual writes it as R(explained, total)."""
    return np.where(total > 0, 1 - explained / total, 0).clip(0, 1)
