"""The reasons to doubt a point, and the tests for them."""

import numpy as np

from labrig.arrays import Mask, Real
from labrig.extraction.fit import Fit
from labrig.extraction.neighbours import Neighbours
from labrig.extraction.survey import Survey
from labrig.rf.algebra import sample
from labrig.rf.propagation import Flag

WEAK = 0.02
"""The least conditioning of a sound point."""
KAPPA_RANGE = (0.02, 50.0)
"""The range of |κ| of a sound point."""

_KAPPA_SCATTER = 0.05
_RESIDUAL = 0.03
_PHASE_RESIDUAL = 0.35
"""With the position errors in it. Beyond this, a whole turn could slip."""
_NEGLIGIBLE = 1e-6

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


def raised(tests: dict[str, Mask]) -> tuple[Flag, ...]:
    """The flags that some point has. An invalid point has that flag alone."""
    valid = ~tests["invalid"]
    masks = {name: where if name == "invalid" else where & valid for name, where in tests.items()}
    return tuple(Flag(name, *_WORDING[name], masks[name]) for name in _WORDING if masks[name].any())


def screen(frequency: Real, found: Survey) -> dict[str, Mask]:
    """The tests that need no γ."""
    count, size = len(found.level), np.abs(found.kappa)
    total = found.level.sum(axis=0) + found.noise.sum(axis=0) + found.kappa_scatter.sum(axis=0)
    weak = found.conditioning < WEAK
    return {
        "invalid": ~np.isfinite(total + found.nonreciprocity) | (frequency == 0),
        "weak": weak,
        "low-reflection": ~weak & (size < KAPPA_RANGE[0]),
        "high-reflection": ~weak & (size > KAPPA_RANGE[1]),
        "poor-fit": found.kappa_scatter.sum(axis=0) > _KAPPA_SCATTER**2 * count,
    }


def poor_fit(frequency: Real, found: Survey, fit: Fit, trusted: Mask) -> Mask:
    """Where the residuals are large, outright or beside those of the `trusted` points nearby."""
    count, beta = len(fit.phase), fit.gamma.imag
    some = sample(np.flatnonzero(trusted), 100)
    positions = np.median(fit.phase[:, some] / beta[some], axis=1)
    residual = (fit.level**2 + (fit.phase - positions[:, None] * beta) ** 2).sum(axis=0)
    poor = residual > _RESIDUAL**2 * count
    poor |= (fit.phase**2).sum(axis=0) > _PHASE_RESIDUAL**2 * count
    neighbours = Neighbours(frequency, trusted)
    if neighbours.width >= 5:
        for squares in (
            residual / (count - 2 + 4 * found.leak_into_residual.sum(axis=0)),
            found.kappa_scatter.sum(axis=0),
            found.nonreciprocity,
        ):
            usual = neighbours.median(squares) + _NEGLIGIBLE**2
            poor |= squares > (16 + 160 / (count - 2) ** 2) * usual
    return poor
