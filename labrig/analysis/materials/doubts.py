"""Where a fitted model does not describe the measurement."""

from collections.abc import Iterator

import numpy as np

from labrig.analysis.materials.fit import FittedLine
from labrig.analysis.results.verdict import describe_ranges, with_uncertainty
from labrig.arrays import Mask
from labrig.models.media import MU0
from labrig.rf.bands import ranges
from labrig.rf.propagation import Note
from labrig.uncertainty.budget import Budget
from labrig.units import hz

_BEYOND = 1.5
"""A departure counts if it is this many times its 95 % interval, which chance gives once in 300."""
_COVERAGE = 2
"""From a standard uncertainty to its 95 % interval."""
_SHORTEST_PARTING = 0.04
"""Curves part if this share of the points in a row, and at least three, depart on one side."""
_ALLOWED_LOSS, _ALLOWED_PHASE = 0.02, 2e-4
"""Relative standard uncertainties for what nobody states. Plating and a real dielectric bend the
loss by a few per cent. 2e-4 in β is the scale of an ordinary stage, and more than the weather."""
_USUAL_WIDTH_TOLERANCE = 1e-3
"""The relative standard uncertainty by which a guide's width is judged if none is stated."""
_FEWEST_SKIN_DEPTHS = 3
"""In thinner metal the current fills the ground, so its thickness matters too."""
_MEDIAN_TO_NOISE = 1.4826 / np.sqrt(6)
"""From the median size of second differences to the standard deviation of white noise."""


def parting(fitted: FittedLine) -> Iterator[Note]:
    """A warning each for α and β, if model and measurement part beyond their uncertainty."""
    fit, frequency = fitted.fit, fitted.measured.frequency
    of_model = fitted.description.model_errors.get("model_eps_eff", 0.0) / 2
    allowed = (_ALLOWED_LOSS, float(np.hypot(_ALLOWED_PHASE, of_model)))
    modelled = np.abs([fit.modelled.real, fit.modelled.imag])
    for name, residual, u, value, share in zip(
        ("loss", "phase constant"), fit.residual, fit.u_residual, modelled, allowed, strict=True
    ):
        noise = _MEDIAN_TO_NOISE * np.median(np.abs(np.diff(residual, 2)))
        limit = _BEYOND * _COVERAGE * np.hypot(np.maximum(u, noise), share * value)
        parted = _in_long_runs(residual > limit) | _in_long_runs(residual < -limit)
        if parted.any():
            size = 100 * np.abs(residual[parted]).sum() / value[parted].sum()
            yield Note(
                f"The measured {name} departs from the line's model beyond their uncertainty, by "
                f"{float(f'{size:.2g}'):g} % at {describe_ranges(ranges(frequency, parted))}, "
                "so the material properties are doubtful. Check the line's description, with any "
                "coating, mask or roughness, or narrow the band.",
                warning=True,
            )


def _in_long_runs(points: Mask) -> Mask:
    length = max(3, round(_SHORTEST_PARTING * len(points)))
    starts = np.flatnonzero(np.diff(points, prepend=False, append=False)).reshape(-1, 2)
    kept = np.zeros(len(points), dtype=bool)
    for start, stop in starts[np.diff(starts)[:, 0] >= length]:
        kept[start:stop] = True
    return kept


def width_doubts(effective: Budget, stated: float, u_stated: float | None) -> Iterator[Note]:
    """A warning if a guide's width from β is not its stated width. Both are in metres."""
    # In a kit, the lines' tolerances are in γ's budget, and so in that of the effective width.
    is_counted = any("width" in part.name for part in effective.contributions)
    u = u_stated or (0.0 if is_counted else _USUAL_WIDTH_TOLERANCE * stated)
    u95 = float(np.hypot(effective.u95, _COVERAGE * np.hypot(u, _ALLOWED_PHASE * stated)))
    gap = float(effective.value) - stated
    if abs(gap) > _BEYOND * u95:
        yield Note(
            f"The guide's effective width, from the phase constant, is "
            f"{with_uncertainty(1e6 * abs(gap), 1e6 * u95, 'µm')} {'more' if gap > 0 else 'less'} "
            f"than its stated width of {1e3 * stated:.6g} mm, so the conductivity is doubtful. "
            "Check the width, the corner radius and the lengths.",
            warning=True,
        )


def thin_metal(fitted: FittedLine) -> Iterator[Note]:
    inputs = fitted.inputs
    centre = inputs["reference_hz"]
    skin_depth = (np.pi * centre * MU0 * inputs["conductivity"]) ** -0.5
    if inputs.get("thickness", np.inf) < _FEWEST_SKIN_DEPTHS * skin_depth:
        yield Note(
            f"The strip is under three skin depths thick at {hz(centre)}. The model takes the "
            "ground to be as thin, and the material properties are doubtful if it is not.",
            warning=True,
        )
