"""The reasons to doubt a point, and the tests for them.

The thresholds trade sound points that are flagged against wrong points that are not. Where no
derivation is given, `benchmarks.right_or_flagged` measures both, and the paper's data must pass.
"""

import numpy as np

from labrig.arrays import Complex, Mask, Real
from labrig.extraction.fit import GammaFit
from labrig.extraction.neighbours import Neighbours
from labrig.extraction.per_frequency import PerFrequency
from labrig.rf.algebra import sample
from labrig.rf.branch import Branch
from labrig.rf.propagation import Flag
from labrig.uncertainty.budget import Budget

WEAK = 0.02
"""The least conditioning of a sound point. The variance that the error boxes add to γ goes as one
over the conditioning."""
KAPPA_RANGE = (0.02, 50.0)
"""The range of |κ| of a sound point. A lossless slider then reflects, and transmits, at least 2 %
of the power."""

_MOST_KAPPA_SCATTER = 0.05
"""The rms change of log κ between offsets. The paper's slider has up to 0.02."""
_MOST_RESIDUAL = 0.03
"""The rms residual of log τ, without the position errors. The paper's data has some 0.002."""
_MOST_PHASE_RESIDUAL_RAD = 0.35
"""The same in phase, with the position errors in it. Beyond this, a whole turn could slip."""
_NEGLIGIBLE_RESIDUAL = 1e-6
"""Keeps the rounding errors of exact data from standing out among their neighbours."""
_FEWEST_NEIGHBOURS = 5
"""Whose median can stand for the usual size of the residuals."""
_OUTLIER_RATIO, _OUTLIER_RATIO_FOR_FEW = 16, 160
"""A point is poor if its sum of squares exceeds its neighbours' median by a factor of
16 + 160 / (N − 2)². That is four times the rms with many offsets. With few, a sum of squares
scatters more by chance, and the factor grows: to 34 for five offsets, and 176 for three."""
_KAPPA_OVER_TAU = 4
"""The variance of log κ over that of log τ, when each reflection changes by itself."""
_GAIN_IN_UNCERTAINTIES = 3.5
"""A lossless line's α falls this far below zero at one point in 4000, if u(α) is well known."""
_MOST_BRANCH_MISS_RAD = 0.4
"""The rms difference of 2γl between a point and the branch's prediction for it."""
_ENOUGH_TRUSTED = 3
"""A test is waived if it would leave fewer trusted points, or under half of a very short band."""

_WORDING = {
    "invalid": (
        "There is no result: the data is not finite, or does not change, or is at 0 Hz.",
        "Look at the raw data at these frequencies, and measure them again.",
    ),
    "weak": (
        "The offsets are nearly blind here: they repeat every half wavelength, or span too "
        "little of one.",
        "Add offsets, or choose them with `labrig plan`.",
    ),
    "low-reflection": (
        "The slider reflects too little.",
        "Make it reflect more, or narrow the band; `labrig tune` shows |κ| as you adjust it.",
    ),
    "high-reflection": (
        "The slider lets too little through.",
        "Make it reflect less, or narrow the band; `labrig tune` shows |κ| as you adjust it.",
    ),
    "poor-fit": (
        "The data does not fit one network sliding along one mode: a resonance, a higher mode, "
        "a loose cable, wrong offsets or too much noise.",
        "Tighten the connectors, check the offsets and the slider's contact, or narrow the band.",
    ),
    "gain": (
        "The loss is negative, which no passive line can be.",
        "Look for drift, a resonance or a higher mode, and let the VNA warm up.",
    ),
    "branch": (
        "The data does not settle how many turns the phase makes, so β may be far out.",
        "Give an estimate of ε_eff, check the offsets and their unit, widen the band, or use "
        "offsets that share no common step.",
    ),
    "offset": (
        "The slider was not where an offset says, and that moves the result.",
        "Check the offsets, and correct or exclude any that a warning names.",
    ),
    "switch-terms": (
        "The data still holds the VNA's switch terms.",
        "Set the switch terms to auto, or check the ones given and their order.",
    ),
}


def raised(failed: dict[str, Mask]) -> tuple[Flag, ...]:
    """The flags that some point has. An invalid point has that flag alone."""
    valid = ~failed["invalid"]
    masks = {name: where if name == "invalid" else where & valid for name, where in failed.items()}
    return tuple(Flag(name, *_WORDING[name], masks[name]) for name in _WORDING if masks[name].any())


def before_fit(frequency: Real, solved: PerFrequency) -> dict[str, Mask]:
    """For each flag whose test needs no γ, the points that fail it, (F,)."""
    count, size = len(solved.level), np.abs(solved.kappa)
    kappa_scatter = solved.kappa_scatter.sum(axis=0)
    noise = solved.noise_in_gamma + solved.noise_in_residuals + solved.noise_in_kappa
    finite = np.isfinite(solved.level.sum(axis=0) + noise + kappa_scatter + solved.nonreciprocity)
    weak = solved.conditioning < WEAK
    return {
        "invalid": ~finite | (frequency == 0),
        "weak": weak,
        "low-reflection": ~weak & (size < KAPPA_RANGE[0]),
        "high-reflection": ~weak & (size > KAPPA_RANGE[1]),
        "poor-fit": kappa_scatter > _MOST_KAPPA_SCATTER**2 * count,
    }


def most_trusted(failed: dict[str, Mask]) -> Mask:
    """The points that pass every test. A test that nearly all points fail is waived."""
    trusted = ~failed["invalid"]
    enough = max(1, min(_ENOUGH_TRUSTED, trusted.sum() // 2))
    for name in ("weak", "poor-fit", "low-reflection", "high-reflection"):
        if (stricter := trusted & ~failed[name]).sum() >= enough:
            trusted = stricter
    return trusted


def poor_fit(frequency: Real, solved: PerFrequency, fit: GammaFit, trusted: Mask) -> Mask:
    """Where the residuals are large, outright or beside those of the `trusted` points nearby."""
    level, phase, beta = fit.level_residuals, fit.phase_residuals, fit.gamma.imag
    count, some = len(phase), sample(np.flatnonzero(trusted))
    twice_position_errors = np.median(phase[:, some] / beta[some], axis=1)
    residual = (level**2 + (phase - twice_position_errors[:, None] * beta) ** 2).sum(axis=0)
    poor = residual > _MOST_RESIDUAL**2 * count
    poor |= (phase**2).sum(axis=0) > _MOST_PHASE_RESIDUAL_RAD**2 * count
    neighbours = Neighbours(frequency, trusted)
    if neighbours.width >= _FEWEST_NEIGHBOURS:
        # A point whose error boxes leak more is expected to have larger residuals.
        expected = count - 2 + _KAPPA_OVER_TAU * solved.leak_into_residual.sum(axis=0)
        ratio = _OUTLIER_RATIO + _OUTLIER_RATIO_FOR_FEW / (count - 2) ** 2
        for squares in (
            residual / expected,
            solved.kappa_scatter.sum(axis=0),
            solved.nonreciprocity,
        ):
            poor |= squares > ratio * (neighbours.median(squares) + _NEGLIGIBLE_RESIDUAL**2)
    return poor


def gain(budget: Budget, poor: Mask) -> Mask:
    """Where α is negative beyond its uncertainty, or negative at all in a `poor` fit."""
    alpha = budget.value.real
    if not (alpha < 0).any():
        return alpha < 0
    return alpha < np.where(poor, 0, -_GAIN_IN_UNCERTAINTIES * budget.linear(1).u)


def off_branch(offsets: Real, branch: Branch, gamma: Complex, explained: Mask) -> Mask:
    """Everywhere if the branch is in doubt. Else where γ is far from it, unless `explained`."""
    if branch.rival is not None or not branch.physical:
        return np.ones_like(explained)
    return ~explained & (2 * offsets.std() * np.abs(gamma - branch.gamma) > _MOST_BRANCH_MISS_RAD)
