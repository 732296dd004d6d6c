"""The intervals to expect of a slide, from extractions of made-up data.

Every line of the budget depends on the offsets, the band and the slider in its own way, and the
extraction itself knows best how. So it is run on a few draws of a typical bench.
"""

from dataclasses import dataclass, replace

import numpy as np

from labrig.arrays import Complex, Real
from labrig.errors import InputError
from labrig.extraction.line import Line
from labrig.extraction.planning.interval_model import (
    NOISE,
    PLACE,
    SMOOTH,
    IntervalModel,
    QuantityErrors,
)
from labrig.extraction.slide import Slide
from labrig.extraction.solve import solve
from labrig.rf.propagation import C0

# The typical bench. With the paper's offsets it gives the intervals of the paper's real data.
_POSITION_M = 19e-6
_CHANGE, _LEAN = 0.004, 4e-4
"""The scatter of the slider's reflection from place to place: on both sides alike, and opposed."""
_RIPPLE = 9e-4
"""The part of that which is new at every frequency."""
_KAPPA = 0.28
_NOISE, _NOISE_BANDWIDTH_HZ = 6e-4, 100.0
"""Of one sweep's S at the slider, at 0 dBm."""

_DRAWS = 6
_MOST_POINTS = 51
"""More of either would change the forecast by a few per cent, and slow `check`."""


@dataclass(frozen=True)
class SlideSetup:
    """What is to be measured, or was."""

    frequency: Real
    """(F,), rising, in Hz."""
    gamma: Complex
    """(F,), roughly, in 1/m."""
    offsets: Real
    """(N,), in metres."""
    sweeps: Real
    """(N,)."""
    if_bandwidth_hz: float
    power_dbm: float
    kappa: Real | float = _KAPPA
    """The slider's |κ|, as one number or (F,)."""
    scale_uncertainty: float | None = None
    expansion_uncertainty: float | None = None


def expected_errors(planned: SlideSetup) -> IntervalModel | None:
    """On a bench like the paper's real one. None if hardly a point would be sound."""
    at = np.unique(np.linspace(0, len(planned.frequency) - 1, _MOST_POINTS).round().astype(int))
    kappa = np.broadcast_to(planned.kappa, planned.frequency.shape)[at]
    coarse = replace(planned, frequency=planned.frequency[at], gamma=planned.gamma[at], kappa=kappa)
    try:
        lines = [solve(_made_up(coarse, np.random.default_rng(seed))) for seed in range(_DRAWS)]
    except InputError:
        return None
    sound = np.mean([line.ok for line in lines], axis=0) > 0.5
    sound &= np.all([np.isfinite(line.gamma_budget.u) for line in lines], axis=0)
    if not sound.any():
        return None
    draws = [IntervalModel.of(line, planned.sweeps, sound).quantities for line in lines]
    return IntervalModel(
        {key: _mean([draw[key] for draw in draws]) for key in draws[0]}, planned.sweeps
    )


def expected_errors_like(
    planned: SlideSetup, earlier: SlideSetup, found: Line
) -> IntervalModel | None:
    """On the bench on which `earlier` was measured and gave `found`.

    The typical bench is made rougher and noisier by the factors that explain that result.
    """
    typical, typical_then = expected_errors(planned), expected_errors(earlier)
    if typical is None or typical_then is None:
        return None
    then = IntervalModel.of(found, earlier.sweeps)
    quantities = {}
    for key, errors in typical.quantities.items():
        measured, assumed = (_medians(each.quantities[key]) for each in (then, typical_then))
        scaled = errors.scaled({name: measured[name] / assumed[name] for name in (PLACE, NOISE)})
        # Smooth errors do not fall with the number of offsets, so their share of one offset stays.
        per_offset = errors.variances[PLACE] * len(planned.offsets) / len(earlier.offsets)
        smooth = per_offset * measured[SMOOTH] / assumed[PLACE]
        quantities[key] = replace(scaled, variances={**scaled.variances, SMOOTH: smooth})
    return replace(typical, quantities=quantities)


def _made_up(planned: SlideSetup, rng: np.random.Generator) -> Slide:
    x, shape = planned.offsets, (len(planned.offsets), len(planned.frequency))

    def scatter() -> Real:
        """(N, 1), with just the residuals that a standard deviation of 1 is expected to leave."""
        draw = rng.standard_normal(len(x))
        draw -= np.polyval(np.polyfit(x - x.mean(), draw, 1), x - x.mean())
        return (draw * np.sqrt((len(x) - 2) / (draw @ draw)))[:, None]

    def white(*shape: int) -> Complex:
        return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)

    true_x = x[:, None] - x.min() + _POSITION_M * scatter()
    kappa = planned.kappa * (1 + _CHANGE * scatter()) ** 2
    reflected, lean = np.sqrt(kappa / (1 + kappa)), _LEAN * scatter() + _RIPPLE * white(*shape)
    s = np.empty((*shape, 2, 2), dtype=complex)
    s[..., 0, 0] = reflected * (1 + lean) * np.exp(-2 * planned.gamma * true_x)
    s[..., 1, 1] = reflected * (1 - lean) * np.exp(-2 * planned.gamma * (np.ptp(x) - true_x))
    s[..., 0, 1] = s[..., 1, 0] = 1j / np.sqrt(1 + kappa) * np.exp(-planned.gamma * np.ptp(x))
    level = _NOISE * np.sqrt(planned.if_bandwidth_hz / _NOISE_BANDWIDTH_HZ / planned.sweeps)
    noise = np.broadcast_to(level[:, None, None, None] / 10 ** (planned.power_dbm / 20), s.shape)
    return Slide(
        frequency=planned.frequency,
        s=s + noise * white(*s.shape),
        offsets=x,
        eps_eff_estimate=(C0 * planned.gamma.imag / (2 * np.pi * planned.frequency)) ** 2,
        kappa_estimate=None,
        switch_terms="none",
        s_noise=noise,
        sweeps=None,
        scale_uncertainty=planned.scale_uncertainty,
        expansion_uncertainty=planned.expansion_uncertainty,
    )


def _mean(draws: list[QuantityErrors]) -> QuantityErrors:
    """The draws have independent errors, so whatever seemed smooth in one counts as such."""
    variances = {
        name: np.mean([draw.variances.get(name, 0 * draw.value) for draw in draws], axis=0)
        for name in draws[0].variances
    }
    variances[PLACE] += variances[SMOOTH]
    variances[SMOOTH] *= 0
    return QuantityErrors(
        np.mean([draw.value for draw in draws], axis=0),
        variances,
        np.median([draw.coverage for draw in draws], axis=0),
    )


def _medians(errors: QuantityErrors) -> dict[str, float]:
    return {name: float(np.median(variance)) for name, variance in errors.variances.items()}
