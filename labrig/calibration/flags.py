"""The points of a calibration that should not be trusted."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import median_filter

from labrig.arrays import Complex, Mask, Real
from labrig.calibration.choices import LinePhases
from labrig.calibration.trl import Solution
from labrig.rf.propagation import Flag, eps_eff_from_gamma

_LEAST_PHASE = np.radians(20)  # the usual limit of TRL with one line
_NEIGHBOURS = 15
_GROSS_MISFIT = 0.2
_WEAKEST_REFLECT = 0.3
_MOST_GAIN = 0.1  # nepers, of the longest line over the shortest
_OFF_MODEL = 0.05  # in ε_eff, which is 4 % of a guide's β at mid-band


def line_flags(
    frequency: Real, phases: LinePhases, solution: Solution, lengths: Real, modelled: Complex
) -> tuple[Flag, ...]:
    """`modelled` is the γ that the kit's dimensions give, or the measured one if they give none."""
    read = np.isfinite(solution.gamma)
    # More lines average more noise away, and so bear less phase between them.
    strength = np.minimum(phases.conditioning * np.sqrt(len(lengths) / 2), 1)
    blind = read & (strength < np.sin(_LEAST_PHASE))
    misfit = np.abs(solution.misfit).max(axis=(0, 2, 3))
    branch = phases.branch
    off_course = (solution.gamma - branch.gamma) * np.ptp(lengths)
    kink = np.abs(off_course - _usual(off_course.real) - 1j * _usual(off_course.imag))
    wild = _stands_out(misfit, by=0.02) | _stands_out(kink, by=0.1)
    loss, telling = solution.gamma.real * np.ptp(lengths), read & ~blind
    if len(lengths) == 2 and telling.any():
        wild |= _too_lossy(frequency, loss, telling)
    measured, expected = (eps_eff_from_gamma(frequency, g).real for g in (solution.gamma, modelled))
    off_model = telling.any() and np.median(np.abs(measured - expected)[telling]) > _OFF_MODEL
    flags = (
        _no_reading(~read),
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
            read & ~blind & ((misfit > _GROSS_MISFIT) | wild),
        ),
        Flag(
            "ambiguous",
            "Another propagation constant fits the data about as well.",
            "Give the kit a rough `eps_eff`, or describe its `line`.",
            read & (branch.rival is not None),
        ),
        Flag(
            "unphysical",
            "No passive line has this propagation constant.",
            "Check the lines' lengths, and that each has its own data.",
            (read & (not branch.physical)) | (telling & (loss < -_MOST_GAIN)),
        ),
        Flag(
            "off-model",
            "The measured phase constant is not that of the kit's waveguide.",
            "Check the guide's size, and each line's length and data.",
            read & off_model,
        ),
    )
    return tuple(flag for flag in flags if flag.where.any())


def reflect_flags(reflection: Complex, sure: bool) -> Iterator[Flag]:
    """Reasons to doubt S11 and S22 alone. `reflection` is the reflect's, as calibrated."""
    level = np.abs(reflection)
    weak = ~(level > _WEAKEST_REFLECT) | _stands_out(np.abs(level - _usual(level)), by=0.05)
    if weak.any():
        yield Flag(
            "reflect",
            "The reflect's reading is weak or wild, so S11 and S22 may be wrong.",
            "Check the reflect's data.",
            weak,
        )
    if not sure:
        yield Flag(
            "reflect-sign",
            "The reflect is far from what the kit says, so S11 and S22 may have the wrong sign.",
            "Check the reflect's `kind` and `offset`.",
            np.ones(len(level), dtype=bool),
        )


def device_flags(s: Complex, inherited: tuple[Flag, ...]) -> tuple[Flag, ...]:
    unread = _no_reading(~np.all(np.isfinite(s), axis=(1, 2)))
    others = tuple(flag for flag in inherited if flag.name != unread.name)
    return (unread, *others) if unread.where.any() else others


def _too_lossy(frequency: Real, loss: Real, telling: Mask) -> Mask:
    """Far more loss than the rest of the band foretells, as in a resonance. Two lines always fit
    each other, so nothing else would show it."""
    growth = np.maximum(frequency / np.median(frequency[telling]), 1)
    return loss > 0.3 + 3 * np.abs(np.median(loss[telling])) * growth


def _no_reading(where: Mask) -> Flag:
    return Flag("no-reading", "A reading is missing or zero.", "Measure again.", where)


def _usual(values: Real) -> Real:
    return median_filter(np.nan_to_num(values), _NEIGHBOURS, mode="mirror")


def _stands_out(size: Real, by: float) -> Mask:
    return size > 10 * _usual(size) + by
