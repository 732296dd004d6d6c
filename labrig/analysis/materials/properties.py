"""Material properties from a fitted model, with what was assumed and what is doubtful."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from labrig.analysis.materials.fit import (
    StatedInputs,
    conductivity_of,
    fit_line,
    reference_hz,
    stated_inputs,
    usable_points,
)
from labrig.analysis.results.result import MaterialValue
from labrig.arrays import Real
from labrig.config.line import LineDescription
from labrig.models.fitting import ModelFit
from labrig.models.media import COPPER, MU0
from labrig.rf.propagation import Note, Propagation
from labrig.uncertainty.budget import Budget
from labrig.units import hz

_FEWEST_POINTS = 3
"""α may have to give two losses, and a third point leaves a residual to judge them by."""
_POOR_FIT = {"loss": 0.2, "phase constant": 0.01}
"""The RMS residual over the RMS value that earns a warning. Lower limits would catch more wrong
descriptions, but also the closed forms' own error, which is far larger in α than in β."""
_WRONG_LINE = 0.05
"""The same ratio for β, past which the description is of another line and no value is given."""
_MOSTLY_UNEXPLAINED, _SMOOTH_RESIDUAL = 0.9, 0.5
"""A residual counts against the model only if γ's budget leaves this share of its variance
unexplained, and neighbouring points correlate by this much. Noise does neither."""
_FEWEST_SKIN_DEPTHS = 3
"""The model takes the metal as thick. At this depth the current has fallen to e⁻³, or 5 %."""
_LOPSIDED = 0.1
"""The relative 95 % interval x of the metal's loss past which both ends are given. Conductivity
goes as (1 ± x)⁻², whose ends then differ from the linear ±2x by about a seventh."""
_SILVER_MS_PER_M = 63
"""No metal conducts better at room temperature."""


def materials(
    line: Propagation, description: LineDescription
) -> tuple[tuple[MaterialValue, ...], tuple[Note, ...]]:
    """Find the material properties that a line's description leaves open.

    Args:
        line: The measured γ with its budget. Flagged points are left out.
        description: The cross-section, with the loss that is known.

    Returns:
        The properties, each with its budget, and notes. Where the data cannot give a property, a
        note says why and nothing is raised.

    Example:
        values, notes = materials(result.line, recipe.dut.line)
    """
    with np.errstate(all="ignore"):
        found = tuple(_findings(line, description))
    return (
        tuple(item for item in found if isinstance(item, MaterialValue)),
        tuple(item for item in found if isinstance(item, Note)),
    )


def _findings(line: Propagation, description: LineDescription) -> Iterator[MaterialValue | Note]:
    used = usable_points(line, description)
    if used.sum() < _FEWEST_POINTS:
        yield _no_values(f"fewer than {_FEWEST_POINTS} points are sound and clear of cutoff")
        return
    frequency = line.frequency[used]
    stated = stated_inputs(description)
    fitted = fit_line(line, used, description, stated.values)
    if fitted is None or _relative_misfit(fitted)[1] > _WRONG_LINE:
        yield _no_values(f"the measured phase constant is not that of this {description.kind} line")
        return
    yield from _doubts(fitted, frequency)

    missing = _not_evaluated(description, stated)
    assumption = _assumption(description, fitted, frequency)
    for unknown in sorted(fitted.unknowns, key=list(_REPORTS).index):
        budget = fitted.budget(unknown, stated.uncertainties)
        budget = replace(budget, missing=(*budget.missing, *missing))
        yield from _REPORTS[unknown](description, budget, assumption)


def _no_values(cause: str) -> Note:
    remedy = "Check the line's description, the band and the flags"
    return Note(f"No material properties were found: {cause}. {remedy}.", warning=True)


def _relative_misfit(fitted: ModelFit) -> Real:
    """For α and β, the RMS residual as a fraction of the RMS value."""
    gamma = fitted.gamma.value
    return np.linalg.norm(fitted.residual, axis=1) / np.linalg.norm(
        [gamma.real, gamma.imag], axis=1
    )


def _doubts(fitted: ModelFit, frequency: Real) -> Iterator[Note]:
    not_noise = (fitted.unexplained > _MOSTLY_UNEXPLAINED) & (fitted.correlation > _SMOOTH_RESIDUAL)
    misfits = _relative_misfit(fitted) * not_noise
    for (name, limit), misfit in zip(_POOR_FIT.items(), misfits, strict=True):
        if misfit > limit:
            yield Note(
                f"The measured {name} departs from the line's model by {100 * misfit:.2g} % (RMS), "
                "far more than its uncertainty, so the material properties are doubtful. "
                "Check the line's description, or narrow the band.",
                warning=True,
            )
    centre = reference_hz(frequency)
    skin_depth = (np.pi * centre * MU0 * conductivity_of(fitted.inputs)) ** -0.5
    if fitted.inputs.get("thickness", np.inf) < _FEWEST_SKIN_DEPTHS * skin_depth:
        yield Note(
            f"The strip is under three skin depths thick at {hz(centre)}, so the model gives it "
            "too little loss, and the material properties are doubtful.",
            warning=True,
        )


def _not_evaluated(description: LineDescription, stated: StatedInputs) -> list[str]:
    missing = [
        f"the uncertainty of the line's {name.replace('_', ' ')} (u_{name})"
        for name, value in stated.values.items()
        if value and name not in stated.uncertainties
    ]
    if description.is_approximate:
        missing.append(f"the error of the closed-form model of a {description.kind} line")
    return missing


def _assumption(description: LineDescription, fitted: ModelFit, frequency: Real) -> str:
    inputs = fitted.inputs
    if description.dielectric is None:
        said = ["The line is empty, so all of its loss is the metal's"]
    elif "resistance" not in fitted.unknowns:
        said = [
            f"The metal has {inputs['conductivity'] / 1e6:g} MS/m; other loss is the dielectric's"
        ]
    elif "loss_tangent" not in fitted.unknowns:
        said = [f"The loss tangent is {inputs['loss_tangent']:g}; other loss is the metal's"]
    else:
        said = ["Neither loss was stated: the metal's goes as √f, and the loss tangent is constant"]
    if "outer_conductivity" in inputs:
        said.append(f"The outer conductor has {inputs['outer_conductivity'] / 1e6:g} MS/m")
    roughness = inputs.get("roughness")
    said.append(f"Roughness is {roughness * 1e6:g} µm RMS" if roughness else "The metal is smooth")
    if description.dielectric is not None:
        said.append(f"The permittivity is that at {hz(reference_hz(frequency))}")
    band = f"{hz(frequency.min())} to {hz(frequency.max())}"
    return ". ".join([*said, f"Fitted to {len(frequency)} points from {band}."])


def _conductivity(
    description: LineDescription, resistance: Budget, assumption: str
) -> Iterator[MaterialValue | Note]:
    value, u95 = float(resistance.value), float(resistance.u95)
    if not value > u95:
        finding = "is negative, which no metal gives"
        if value + u95 > 0:
            least = COPPER / (value + u95) ** 2 / 1e6
            finding = f"is within its uncertainty of zero, so it only shows over {least:.2g} MS/m"
        yield Note(f"No conductivity: the loss left for the metal {finding}. {assumption}", True)
        return
    label = description.conductivity_label
    conductivity = _power(resistance, -2, COPPER)
    yield MaterialValue("conductivity_s_per_m", label, "S/m", conductivity, assumption)
    relative = _power(resistance, 2, 1.0)
    yield MaterialValue(
        "loss_relative_to_copper", "Loss relative to copper", "", relative, assumption
    )
    least, most = (COPPER / (value + side * u95) ** 2 / 1e6 for side in (1, -1))
    if u95 > _LOPSIDED * value:
        yield Note(
            "The conductivity goes as the inverse square of the loss, so its 95 % interval is "
            f"lopsided: {least:.3g} to {most:.3g} MS/m."
        )
    if least > _SILVER_MS_PER_M:
        yield Note("The conductivity is above silver's. Check the line's description.", True)


def _permittivity(
    description: LineDescription, budget: Budget, assumption: str
) -> Iterator[MaterialValue | Note]:
    label = description.permittivity_label
    yield MaterialValue("permittivity", label, "", budget, assumption)
    if budget.value + budget.u95 < 1:
        yield Note("The permittivity is below 1. Check the line's description and lengths.", True)


def _loss_tangent(
    description: LineDescription, budget: Budget, assumption: str
) -> Iterator[MaterialValue | Note]:
    label = description.loss_tangent_label
    if budget.value + budget.u95 < 0:
        yield Note(f"No loss tangent: the loss left for it is negative. {assumption}", True)
    else:
        yield MaterialValue("loss_tangent", label, "", budget, assumption)


_REPORTS = {
    "permittivity": _permittivity,
    "loss_tangent": _loss_tangent,
    "resistance": _conductivity,
}


def _power(budget: Budget, exponent: int, factor: float) -> Budget:
    """The budget of `factor * value**exponent`, to first order."""
    value = factor * budget.value**exponent
    slope = exponent * value / budget.value
    parts = (replace(part, shifts=part.shifts * slope) for part in budget.contributions)
    return Budget(np.asarray(value), tuple(parts), budget.missing)
