"""The points of a calibration that should not be trusted."""

from collections.abc import Iterator

import numpy as np

from labrig.arrays import Complex, Mask, Real
from labrig.calibration.choices import LinePhases
from labrig.calibration.trl import Solution
from labrig.rf.algebra import slope_weights
from labrig.rf.propagation import Flag, eps_eff_from_gamma

_LEAST_PHASE = np.radians(20)
"""The usual limit of TRL with one line. Errors grow as 1 / sin of the phase, so threefold here."""
_GROSS_MISFIT = 0.2
"""In S. A line that is so far from a matched one is flagged even if the whole band is as bad."""
_WEAKEST_REFLECT = 0.3
"""Errors in the reflect's reading reach S11 and S22 as 1 / |Γ|, so about threefold here."""
_MOST_GAIN = 0.1
"""In nepers, of the longest line over the shortest. Less may be noise on lines of low loss."""
_GAIN_BY_CHANCE = 3
"""Standard uncertainties by which the band's typical loss may be negative. The uncertainty is what
the lines' levels scatter by."""
_LEAST_GAIN, _LEAST_GAIN_OF_TWO = 1e-3, 0.01
"""In nepers across the lines' span: 0.01 dB, which good connections differ by, and ten times that
for two lines, whose levels cannot show their scatter."""
_WRONG_ROOT = 4
"""A VNA's directivity is below its reading of an infinite reflection, mostly by far. TRL's other
root exchanges the two, and gives this ratio or more. A lossy fixture brings it to about 1."""
_OFF_MODEL = 0.05
"""In ε_eff. That is 4 % of a guide's β at mid-band, far more than its tolerances explain."""

# An outlier exceeds a multiple of its neighbours' median, plus a floor. Lower values would catch
# smaller faults, but also flag noise, and rounding in data that are nearly exact.
_NEIGHBOURS, _OUTLIER_RATIO = 15, 10
_MISFIT_FLOOR = 0.02  # in S
_KINK_FLOOR = 0.1  # in nepers and radians, over the lines' span
_REFLECT_FLOOR = 0.05  # in |Γ|
_LOSS_RATIO, _LOSS_FLOOR = 3, 0.3  # against the whole band's median, and in nepers over the span


def line_flags(
    frequency: Real, phases: LinePhases, solution: Solution, lengths: Real, modelled: Complex
) -> tuple[Flag, ...]:
    """The flags of γ, which every device inherits. Only those that mark some point are returned.

    `modelled` is the γ that the kit's dimensions give, or the measured one if they give none.
    """
    has_reading = np.isfinite(solution.gamma)
    # More lines average more noise away, and so bear less phase between them.
    strength = np.minimum(phases.conditioning * np.sqrt(len(lengths) / 2), 1)
    blind = has_reading & (strength < np.sin(_LEAST_PHASE))
    misfit = np.abs(solution.misfit).max(axis=(0, 2, 3))
    branch = phases.branch
    # A kink is a sudden step away from the smooth γ that the branch search predicted.
    off_branch = (solution.gamma - branch.gamma) * np.ptp(lengths)
    kink = np.abs(
        off_branch - _running_median(off_branch.real) - 1j * _running_median(off_branch.imag)
    )
    outlier = _is_outlier(misfit, _MISFIT_FLOOR) | _is_outlier(kink, _KINK_FLOOR)
    loss, usable = solution.gamma.real * np.ptp(lengths), has_reading & ~blind
    if len(lengths) == 2 and usable.any():
        outlier |= _too_lossy(frequency, loss, usable)
    measured, expected = (eps_eff_from_gamma(frequency, g).real for g in (solution.gamma, modelled))
    off_model = usable.any() and np.median(np.abs(measured - expected)[usable]) > _OFF_MODEL
    flags = (
        _no_reading(~has_reading),
        Flag(
            "blind",
            "The lines differ by nearly no phase, or by nearly whole half turns.",
            "Add a line of another length.",
            blind,
        ),
        Flag(
            "misfit",
            "The lines disagree with each other, or with the neighbouring frequencies.",
            "Check each line's length and data, and the switch terms; then measure again.",
            has_reading & ~blind & ((misfit > _GROSS_MISFIT) | outlier),
        ),
        Flag(
            "ambiguous",
            "Another propagation constant fits the data about as well.",
            "Give the kit a rough `eps_eff`, or describe its `line`.",
            has_reading & (branch.rival is not None),
        ),
        Flag(
            "unphysical",
            "No passive line has this propagation constant.",
            "Check the lines' lengths, and that each has its own data.",
            (has_reading & (not branch.physical)) | (usable & (loss < -_MOST_GAIN)),
        ),
        Flag(
            "gain",
            "The lines gain with their length, or their phase advances, as no passive line does.",
            "labrig takes phases as exp(+jωt), in which a delay lags: data in the exp(−iωt) of "
            "physics must be conjugated. Also check that each file goes with its length.",
            has_reading & _runs_backwards(solution, lengths, usable),
        ),
        Flag(
            "off-model",
            "The measured phase constant is not that of the kit's waveguide.",
            "Check the guide's size, and each line's length and data.",
            has_reading & off_model,
        ),
    )
    return tuple(flag for flag in flags if flag.where.any())


def _runs_backwards(solution: Solution, lengths: Real, usable: Mask) -> bool:
    """Whether the whole band has gain beyond its uncertainty, or has taken TRL's other root.

    Conjugated data do both, since β is made positive. The second shows it in lossless lines too.
    """
    if not usable.any():
        return False
    span, dof = np.ptp(lengths), len(lengths) - 2
    levels = solution.misfit[..., [0, 1], [1, 0]].real.mean(axis=-1)[:, usable]
    u = np.sqrt((levels**2).sum(axis=0) / max(dof, 1)) * np.linalg.norm(slope_weights(lengths))
    limit = np.maximum(_GAIN_BY_CHANCE * u, (_LEAST_GAIN if dof else _LEAST_GAIN_OF_TWO) / span)
    matched, infinite = (
        solution.boxes.measure(np.diag([size, size]).astype(complex))[usable][:, [0, 1], [0, 1]]
        for size in (0, 1e9)
    )
    return bool(
        np.median(solution.gamma.real[usable] / limit) < -1
        or np.median(np.nan_to_num(np.abs(matched / infinite))) > _WRONG_ROOT
    )


def reflect_flags(reflection: Complex, sign_is_safe: bool, source: str) -> Iterator[Flag]:
    """Reasons to doubt S11 and S22 alone. `reflection` is the reflect's, as calibrated."""
    level = np.abs(reflection)
    weak = ~(level > _WEAKEST_REFLECT) | _is_outlier(
        np.abs(level - _running_median(level)), _REFLECT_FLOOR
    )
    if weak.any():
        yield Flag(
            "reflect",
            "The reflect's reading is weak or wild, so S11 and S22 may be wrong.",
            f"Check the data of {source}.",
            weak,
        )
    if not sign_is_safe:
        yield Flag(
            "reflect-sign",
            "The reflect is far from what the kit says, so S11 and S22 may have the wrong sign.",
            f"Check its `kind` and `offset`, and that {source} has it at both ports.",
            np.ones(len(level), dtype=bool),
        )


def device_flags(s: Complex, inherited: tuple[Flag, ...]) -> tuple[Flag, ...]:
    """The calibration's flags, and `no-reading` wherever the corrected `s` has no value."""
    unread = _no_reading(~np.all(np.isfinite(s), axis=(1, 2)))
    others = tuple(flag for flag in inherited if flag.name != unread.name)
    return (unread, *others) if unread.where.any() else others


def _too_lossy(frequency: Real, loss: Real, usable: Mask) -> Mask:
    """Points with far more loss than the rest of the band predicts, as in a resonance.

    Two lines always fit each other, so nothing else would show it. Above mid-band the loss may grow
    in proportion to frequency, as a dielectric's does.
    """
    growth = np.maximum(frequency / np.median(frequency[usable]), 1)
    return loss > _LOSS_FLOOR + _LOSS_RATIO * np.abs(np.median(loss[usable])) * growth


def _no_reading(where: Mask) -> Flag:
    return Flag("no-reading", "A reading is missing or zero.", "Measure again.", where)


def _running_median(values: Real) -> Real:
    from scipy.ndimage import median_filter

    return median_filter(np.nan_to_num(values), _NEIGHBOURS, mode="mirror")


def _is_outlier(size: Real, floor: float) -> Mask:
    return size > _OUTLIER_RATIO * _running_median(size) + floor
