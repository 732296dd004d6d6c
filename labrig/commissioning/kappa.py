"""Estimates |κ| = |S11 S22 / (S21 S12)| of the slider from sweeps at a few offsets."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labrig.arrays import Mask, Real
from labrig.commissioning.trial_sweeps import SIGNAL_OVER_NOISE, as_stored
from labrig.extraction.diagnostics.flags import KAPPA_RANGE, WEAK
from labrig.extraction.diagnostics.probe import slider_kappa
from labrig.extraction.planning.forecast import moments, phase_constant
from labrig.instruments import Sweep

_OFFSET_COUNT = 6
"""Fewer offsets are nearly blind somewhere in any wide band."""
_CANDIDATE_SETS = 500
_PHASE_CONSTANTS = 400
"""So many random sets of offsets are compared, each at so many values of β."""
_DEFAULT_EPS_EFF = (1.0, 4.0)
"""At the band's two ends, if the recipe expects none. It covers β from air to a circuit board."""
_BETA_MARGIN = 1.1
"""The offsets must also suit a β this much above the highest that is expected."""
_FEWEST_STEPS = 40
"""The span covers at least so many of the stage's steps, so that there are sets to choose from."""


def choose_tuning_offsets(
    frequency: Real, eps_eff: Real | None, offsets: Sequence[float], step_m: float
) -> Real:
    """Choose a few offsets that lie close together, so that a round of tuning is quick.

    They span no more than the longest half wavelength. κ only needs to be well conditioned, so
    the best of some random sets will do.

    Args:
        frequency: (F,) in Hz.
        eps_eff: (F,) as the recipe expects it, if it does.
        offsets: The recipe's offsets in metres. The chosen ones stay within their range.
        step_m: The chosen offsets are whole multiples of this apart.

    Returns:
        Rising offsets in metres.
    """
    if eps_eff is None:
        eps_eff = np.linspace(*_DEFAULT_EPS_EFF, len(frequency))
    beta = phase_constant(frequency, eps_eff)
    betas = np.linspace(beta[beta > 0].min(), beta.max() * _BETA_MARGIN, _PHASE_CONSTANTS)
    span_m = min(max(offsets) - min(offsets), max(np.pi / betas[0], _FEWEST_STEPS * step_m))
    steps = math.floor(span_m / step_m + 1e-6)
    if steps < _OFFSET_COUNT:
        return np.unique(offsets)
    rng = np.random.default_rng(0)
    candidates = (
        np.sort(rng.choice(steps + 1, _OFFSET_COUNT, replace=False)) * step_m
        for _ in range(_CANDIDATE_SETS)
    )
    best = max(candidates, key=lambda places: moments(betas, places).conditioning().min())
    return np.round(min(offsets) + best - best[0], 12)


@dataclass(frozen=True)
class Tuning:
    """|κ| across the band, and where it suits a run. All arrays are (F,)."""

    frequency: Real
    kappa_abs: Real
    """NaN where the sweeps cannot tell."""

    @property
    def too_little(self) -> Mask:
        """Where the slider reflects too little."""
        return self.kappa_abs < KAPPA_RANGE[0]

    @property
    def too_much(self) -> Mask:
        """Where the slider reflects so much that too little passes it."""
        return self.kappa_abs > KAPPA_RANGE[1]

    @property
    def unknown(self) -> Mask:
        return np.isnan(self.kappa_abs)

    @property
    def usable(self) -> Mask:
        """Where a run would raise no flag for the slider."""
        return ~(self.too_little | self.too_much | self.unknown)


def estimate_kappa(sweeps: Sequence[Sweep], repeat: Sweep) -> Tuning:
    """Estimate |κ| from one sweep at each offset, and a `repeat` of the last to show the noise."""
    s = np.array([as_stored(sweep).s for sweep in sweeps])  # (offset, F, 2, 2)
    kappa, conditioning = slider_kappa(s, recover_switch_terms=repeat.kind == "raw_s")
    kappa_abs = np.where(conditioning < WEAK, np.nan, np.abs(kappa))

    # Where moving the slider changes nothing, κ is a ratio of noise: the slider reflects nothing.
    noise = np.sqrt(np.mean(np.abs(s[-1] - as_stored(repeat).s) ** 2))
    reflection_changes = np.abs(np.diagonal(s - s.mean(axis=0), axis1=2, axis2=3))
    swing = reflection_changes.max(axis=0).min(axis=1)  # at the port that sees less of it
    return Tuning(repeat.frequency, np.where(swing < SIGNAL_OVER_NOISE * noise, 0.0, kappa_abs))
