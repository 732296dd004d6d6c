"""What a few sweeps that are never stored tell of the bench and its slider."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from labrig.analysis.bench_checks import BenchJudge
from labrig.arrays import Mask, Real
from labrig.extraction.diagnostics.flags import KAPPA_RANGE, WEAK
from labrig.extraction.diagnostics.probe import slider_kappa
from labrig.extraction.planning.forecast import moments, phase_constant
from labrig.instruments import Sweep, SweepSettings
from labrig.store.sweep import StoredSweep

_OFFSETS = 6  # fewer are nearly blind somewhere in any wide band
_SETS, _BETAS = 500, 400
_ANY_EPS_EFF = (1.0, 4.0)  # at the two ends of the band, where the recipe expects none
_MARGIN = 1.1
_FEWEST_STEPS = 40
_MOST_POINTS = 101
_FAST_IF_BANDWIDTH_HZ = 1e3
_CLEAR = 5  # times the noise


def _as_stored(sweep: Sweep) -> StoredSweep:
    """With a header that says nothing."""
    return StoredSweep(
        run_id="", role="check", step=0, visit=None, pass_index=None, offset_m=None, standard=None,
        position_m=None, measured_offset_m=None, homings=0, part=0, attempt=0, time=0.0,
        simulated=False, kind=sweep.kind, frequency=sweep.frequency, a=sweep.a, b=sweep.b,
    )  # fmt: skip


def judge_repeat(first: Sweep, second: Sweep) -> list[str]:
    """Warnings about two sweeps with nothing between them. Raises if a run would refuse them."""
    twice = _as_stored(first), _as_stored(second)
    warnings = BenchJudge().repeats(twice)
    through, again = (sweep.s[:, [1, 0], [0, 1]] for sweep in twice)
    level, noise = (np.median(np.abs(part), axis=0) for part in (through, through - again))
    if (level < _CLEAR * noise).any():
        warnings.append(
            "Only noise passes between the ports. Check the cables, the band and the bench's "
            "`ports`, unless nothing is connected yet."
        )
    return warnings


def quick_sweep(sweep: SweepSettings) -> SweepSettings:
    """The same band and power, with few points and a wide IF bandwidth."""
    share = min(_MOST_POINTS / len(sweep.frequency), 1)
    segments = tuple(replace(s, points=max(round(s.points * share), 2)) for s in sweep.segments)
    fast = max(sweep.if_bandwidth_hz, _FAST_IF_BANDWIDTH_HZ)
    return replace(sweep, segments=segments, if_bandwidth_hz=fast)


def few_offsets(
    frequency: Real, eps_eff: Real | None, offsets: Sequence[float], step_m: float
) -> Real:
    """Within the recipe's `offsets`, over no more than the longest half wavelength.

    κ needs only to be conditioned well, so the best of some random sets will do.
    """
    if eps_eff is None:
        eps_eff = np.linspace(*_ANY_EPS_EFF, len(frequency))
    beta = phase_constant(frequency, eps_eff)
    betas = np.linspace(beta[beta > 0].min(), beta.max() * _MARGIN, _BETAS)
    span_m = min(max(offsets) - min(offsets), max(np.pi / betas[0], _FEWEST_STEPS * step_m))
    steps = math.floor(span_m / step_m + 1e-6)
    if steps < _OFFSETS:
        return np.unique(offsets)
    rng = np.random.default_rng(0)
    sets = (np.sort(rng.choice(steps + 1, _OFFSETS, replace=False)) * step_m for _ in range(_SETS))
    best = max(sets, key=lambda places: moments(betas, places).conditioning().min())
    return np.round(min(offsets) + best - best[0], 12)


@dataclass(frozen=True)
class Tuning:
    frequency: Real
    kappa_abs: Real
    """NaN where the sweeps cannot tell."""

    @property
    def too_little(self) -> Mask:
        return self.kappa_abs < KAPPA_RANGE[0]

    @property
    def too_much(self) -> Mask:
        return self.kappa_abs > KAPPA_RANGE[1]

    @property
    def unknown(self) -> Mask:
        return np.isnan(self.kappa_abs)

    @property
    def usable(self) -> Mask:
        """Where a run would raise no flag for the slider."""
        return ~(self.too_little | self.too_much | self.unknown)


def judge_slider(sweeps: Sequence[Sweep], again: Sweep) -> Tuning:
    """From a sweep at each offset, and a second at the last of them, which shows the noise."""
    s = np.array([_as_stored(sweep).s for sweep in sweeps])
    kappa, conditioning = slider_kappa(s, recover_switch_terms=again.kind == "raw_s")
    noise = np.sqrt(np.mean(np.abs(s[-1] - _as_stored(again).s) ** 2))
    swing = np.abs(np.diagonal(s - s.mean(axis=0), axis1=2, axis2=3)).max(axis=0).min(axis=1)
    size = np.where(conditioning < WEAK, np.nan, np.abs(kappa))
    # Where moving the slider changes nothing, κ is noise of any size: it reflects nothing.
    return Tuning(again.frequency, np.where(swing < _CLEAR * noise, 0.0, size))
