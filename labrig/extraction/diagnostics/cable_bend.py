"""Finds a cable whose loss or phase changes as the carriage moves.

Such a cable fits the sliding-network model perfectly, so no residual shows the error that it puts
into γ. It does show in the transmission, which sliding should leave alone. The transmission does
not say at which port the cable is, and the sign of the error depends on that. So the error gets a
line in the budget, and γ is not corrected. Equations C1 to C4 are in docs/uncertainty.md.

`python -m benchmarks.cable_bend` measures the false alarms and detections that the thresholds give.
"""

from dataclasses import dataclass

import numpy as np

from labrig.arrays import Complex, Index, Mask, Real
from labrig.extraction import estimator, switch_terms
from labrig.extraction.neighbours import Neighbours
from labrig.extraction.per_frequency import PerFrequency
from labrig.extraction.slide import Slide
from labrig.rf.algebra import centred, sample
from labrig.rf.propagation import DB_PER_CM, Note
from labrig.uncertainty.budget import Contribution

_MOST_POINTS = 200
"""Frequencies that are read. This bounds the cost; errors of the offsets outweigh noise by then."""
_SMOOTHING = 1 / 3
"""The share of the band over which a slope is averaged. A cable changes slowly with frequency."""
_P_FOR_BUDGET, _P_FOR_WARNING = 0.05, 0.01
"""Two-sided p-values of a trend, against the scatter between offsets."""
_LEAST_RATIO_TO_NOISE = 4.0
"""A trend must also be this many times its standard error from the scatter between frequencies.
Over a band of many points, noise alone does that about once in 16,000 times."""
_KAPPA_TREND_BY_CHANCE = 3.0
"""Standard errors that the trend of κ may reach by scatter alone. What is beyond that is a lean."""
_LEAST_LOSS_DB, _LEAST_PHASE_DEG = 0.002, 0.2
"""One-way changes across the offsets, as means over the band, below which nothing is reported.
They keep out the remains of a warm-up, which the drift line of a run's budget covers."""
_WARNING_OVER_LEAN = 2.5
"""A trend is budgeted beyond what the slider's lean may cause, and warned of at this many times."""
_LEVEL_PER_KAPPA = 0.02
"""The change of eq. C1 that a unit change of log κ may cause in a slider of little loss. Ideally it
is 0. The paper's ZNA data has 0.009 from 3 to 18 GHz, and 0.04 below 8 GHz."""
_LEVEL_PER_KAPPA_WHEN_LOSSY = 0.65
"""What is added to that, times sin δ. For a shunt admittance y of loss angle δ whose susceptance
changes, it is 4|y|³ / (4 + |y|²)², and this is the largest value."""
_PHASE_PER_KAPPA = 1.0
"""The same for the phase of S21·S12, in radians. A shunt susceptance has at most 0.5, and a slider
with some length has more. The paper's slider has 0.1 to 0.2."""


@dataclass(frozen=True)
class CableBend:
    """The budget line and the warnings for a bending cable. Both are empty if none was found."""

    contributions: tuple[Contribution, ...] = ()
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True)
class _Regression:
    """A straight-line fit against the offsets, for data that the solved error boxes have filtered.

    At each frequency the boxes take up the mean and the two patterns of the reflections. H is that
    projection, averaged over the band (eq. C2).
    """

    weights: Real
    """(F,), summing to 1."""
    lever: Real
    """(N,): the offsets after the projection, H·l, in metres."""
    gain: float
    """From a sum of squares of residuals to the variance of the slope."""
    dof: float

    def slopes(self, values: Real) -> Real:
        """(F,): what each frequency says of the slope of (N, F) values, per metre."""
        return self.lever @ values / (self.lever @ self.lever)

    def residuals(self, values: Real) -> Real:
        """(N,): the band's mean of (N, F) values, less its straight line."""
        mean = centred(values) @ self.weights
        return mean - self.lever * (self.slopes(values) @ self.weights)


def find_cable_bend(slide: Slide, solved: PerFrequency, sound: Mask) -> CableBend:
    """Test the transmission of the `sound` points, (F,), for a trend along the rail."""
    points = np.flatnonzero(sound)
    points = sample(points[np.argsort(slide.frequency[points], kind="stable")], _MOST_POINTS)
    log_transmission, log_kappa, weights = _transmission(slide, solved, points)
    regression = _regression(slide.offsets, solved.leak_basis[..., points], weights)
    if regression is None:
        return CableBend()
    frequency, span_m = slide.frequency[points], np.ptp(slide.offsets)
    nearby = Neighbours(frequency, np.ones(len(points), bool), int(_SMOOTHING * len(points)) + 1)
    # A lossless, reciprocal slider has a κ that is real and negative.
    sin_loss_angle = np.abs(np.sin(np.angle(-solved.kappa[points]) / 2))
    level_per_kappa = _LEVEL_PER_KAPPA + _LEVEL_PER_KAPPA_WHEN_LOSSY * sin_loss_angle
    lean = np.hypot(*(nearby.mean(regression.slopes(x)) for x in (log_kappa.real, log_kappa.imag)))

    shifts, notes = [], []
    for part, unit, per_kappa, least, wording in (
        (np.real, 1, level_per_kappa, _LEAST_LOSS_DB * np.log(10) / 20, _loss_warning),
        (np.imag, 1j, _PHASE_PER_KAPPA, np.radians(_LEAST_PHASE_DEG), _phase_warning),
    ):
        values = part(log_transmission)
        slopes = regression.slopes(values)
        slope = float(abs(slopes @ weights))
        one_way = slope * span_m / 2
        if not (one_way > least and slope > _LEAST_RATIO_TO_NOISE * _noise(slopes, weights)):
            continue
        p_value = _p_value(regression, values, log_kappa.real)
        by_lean = (per_kappa * lean) @ weights
        if p_value < _P_FOR_BUDGET and slope > by_lean:
            local = nearby.mean(slopes * weights) / nearby.mean(weights)
            error = np.maximum(np.abs(local), slope) / 4  # eq. C4
            shifts.append(unit * np.interp(slide.frequency, frequency, error))
        if p_value < _P_FOR_WARNING and slope > _WARNING_OVER_LEAN * by_lean:
            notes.append(Note(wording(one_way, span_m), warning=True))
    if not shifts:
        return CableBend()
    return CableBend((Contribution("cable bend", np.array(shifts, dtype=complex)),), tuple(notes))


def _transmission(
    slide: Slide, solved: PerFrequency, points: Index
) -> tuple[Complex, Complex, Real]:
    """Eq. C1 and log κ, each (N, F) and relative to the first offset, and (F,) weights."""
    s = switch_terms.remove(estimator.entries(slide.s[:, points]), solved.switch_terms[:, points])
    boxes = solved.boxes[:, points]
    kappa = estimator.reflections(s, boxes).kappa
    transmission = estimator.transmission(s, boxes) * (1 + np.abs(kappa))
    # The variance that sweep noise gives the logarithm goes as 1 / |S21·S12|.
    weights = np.abs(s[1] * s[2]).mean(axis=0)
    return np.log(transmission / transmission[0]), np.log(kappa / kappa[0]), weights / weights.sum()


def _regression(offsets: Real, hidden: Complex, weights: Real) -> _Regression | None:
    """For `hidden`, (2, N, F), the patterns that the boxes take up. None if they leave too few."""
    count = len(offsets)
    if len(np.unique(offsets)) < 4:
        return None
    # H = I − 11ᵀ/N − B·Bᵀ, with this B. It is never formed, since there may be many offsets.
    scaled = hidden.astype(complex) * np.sqrt(weights)
    basis = np.hstack([*scaled.real, *scaled.imag])
    centred_offsets = offsets - offsets.mean()
    lever = centred_offsets - basis @ (centred_offsets @ basis)
    twice_projected = lever - basis @ (lever @ basis)
    gram = basis @ basis.T if count < basis.shape[1] else basis.T @ basis
    trace = count - 1 - np.trace(gram)
    trace_of_square = count - 1 - 2 * np.trace(gram) + np.sum(gram**2)
    along_lever = twice_projected @ twice_projected / (lever @ lever)
    dof = trace**2 / trace_of_square - 1
    if not dof >= 1:
        return None
    gain = along_lever / (lever @ lever) / (trace_of_square - along_lever)
    return _Regression(weights, lever, float(gain), float(dof))


def _noise(slopes: Real, weights: Real) -> float:
    """The standard error of the weighted mean of (F,) slopes, from their scatter over the band."""
    return float(np.linalg.norm(weights * (slopes - slopes @ weights)))


def _p_value(regression: _Regression, values: Real, log_kappa: Real) -> float:
    """How probable the slope of (N, F) `values` is from scatter between the offsets (eq. C3).

    `log_kappa` is log |κ|. Where the values follow it from offset to offset, they also follow the
    trend that it has by chance, so that much of their slope is no evidence of a cable.
    """
    from scipy.special import stdtr

    slope, kappa_slope = (
        abs(regression.slopes(x) @ regression.weights) for x in (values, log_kappa)
    )
    residuals, kappa_residuals = regression.residuals(values), regression.residuals(log_kappa)
    u, u_kappa = (np.sqrt(regression.gain * (x @ x)) for x in (residuals, kappa_residuals))
    per_kappa = np.nan_to_num(residuals @ kappa_residuals / (kappa_residuals @ kappa_residuals))
    followed = abs(per_kappa) * min(kappa_slope, _KAPPA_TREND_BY_CHANCE * u_kappa)
    return float(2 * stdtr(regression.dof, -slope / max(u, followed)))


_CAUSE = (
    "Either a cable bends as the carriage moves, or the bench drifted while the offsets were "
    "measured in order, or the slider's own {} changes along the rail."
)
_REMEDY = (
    "The budget covers that as `cable bend`. Fix the cables so that the carriage cannot move them, "
    "let the VNA warm up, and measure in more than one pass."
)


def _loss_warning(one_way_np: float, span_m: float) -> str:
    return (
        f"The transmission changes by {20 / np.log(10) * one_way_np:.2g} dB across the offsets. "
        f"{_CAUSE.format('loss')} The loss may be off by "
        f"{DB_PER_CM * one_way_np / (2 * span_m):.2g} dB/cm. {_REMEDY}"
    )


def _phase_warning(one_way_rad: float, span_m: float) -> str:
    return (
        f"The phase of the transmission changes by {np.degrees(one_way_rad):.2g}° across the "
        f"offsets. {_CAUSE.format('delay')} β may be off by "
        f"{one_way_rad / (2 * span_m):.2g} rad/m, and ε_eff with it. {_REMEDY}"
    )
