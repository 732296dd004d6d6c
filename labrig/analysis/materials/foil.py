"""The roughness of a printed line's metal: fitting it, and what not knowing it costs."""

from dataclasses import replace

import numpy as np

from labrig.analysis.materials.fit import FittedLine, Measured, fit_line
from labrig.config.line.printed import Printed
from labrig.config.line.roughness import CannonballStack, Roughness
from labrig.models.roughness import RoughnessModel
from labrig.rf.propagation import Note

_ORDINARY_FOIL = Roughness(model="gradient", rms=1e-6)
"""Between low-profile foil, of about 0.4 µm, and standard electrodeposited foil, of 2 to 3 µm."""
_ROUGH_EXCESS = 0.05
"""A fit of the roughness fails at either end. If smooth metal leaves less than this share of the
loss unexplained, it was the smooth end."""
_RIVALS: tuple[RoughnessModel, ...] = ("gradient", "huray")
_BY_HEIGHT = Roughness(model="hammerstad"), Roughness(model="gradient"), CannonballStack()
"""Each model, with its RMS height left to be fitted."""
_COVERAGE = 2
"""From a standard uncertainty to its 95 % interval."""

_NOT_RESOLVED = "The roughness is not resolved: smooth metal accounts for the loss, and is assumed."
_MODEL_NOT_NAMED = (
    "The roughness's model is not stated, so the one that fits best is used, and the spread "
    "between the models is in the uncertainty. State `model` to narrow it."
)
_TOO_MUCH_LOSS = (
    "No material properties were found: no roughness of this model gives so much loss. "
    "Check the loss tangent and the conductivity, or try `roughness: {model: gradient}`."
)


def fit_printed(measured: Measured, line: Printed) -> tuple[FittedLine | None, list[Note]]:
    """As `fit_line`, with the rival models of the roughness, and notes on what was assumed."""
    if line.foil.open_input in line.open_from_alpha:
        return _fit_roughness(measured, line)
    fitted = fit_line(measured, line)
    if fitted is None:
        return None, []
    if line.roughness is None:
        return fitted, [_effective_values(fitted, line)]
    if line.foil.model or not line.foil.rms:
        return fitted, []
    rivals = (fit_line(measured, _by_model(line, model), near=fitted) for model in _RIVALS)
    note = Note(
        "Only the roughness's RMS height is stated, so Hammerstad's model is used, and the spread "
        "between the models is in the uncertainty. State `model` to narrow it."
    )
    return replace(fitted, rivals=tuple(filter(None, rivals))), [note]


def is_effective(fitted: FittedLine) -> bool:
    """Whether Dk and Df include the effect of a roughness that nobody has stated or fitted."""
    line = fitted.description
    return isinstance(line, Printed) and line.roughness is None and "roughness" not in fitted.open


def is_resolved(fitted: FittedLine) -> bool:
    """Whether a fitted roughness is clear of zero, however far the other models are from it."""
    name = "surface_ratio" if "surface_ratio" in fitted.open else "roughness"
    budget = replace(fitted, rivals=()).budget(lambda _, inputs: inputs[name])
    return bool(budget.value > budget.u95)


def _by_model(line: Printed, model: RoughnessModel) -> Printed:
    return line.model_copy(update={"roughness": line.foil.model_copy(update={"model": model})})


def _fit_roughness(measured: Measured, line: Printed) -> tuple[FittedLine | None, list[Note]]:
    """Where no model is named, that which fits best counts, and the others are its rivals."""
    fits = _roughness_fits(measured, line)
    if not (fits and is_resolved(fits[0])):
        smooth = line.model_copy(update={"roughness": Roughness(rms=0.0)})
        fitted = fit_line(measured, smooth, line.open_from_beta)
        if fitted is None:
            return None, []
        if fitted.fit.residual[0].sum() < _ROUGH_EXCESS * measured.gamma.value.real.sum():
            return _with_hidden_roughness(fitted, line), [Note(_NOT_RESOLVED)]
    if not fits:
        return None, [Note(_TOO_MUCH_LOSS, warning=True)]
    notes = [] if line.foil.model else [Note(_MODEL_NOT_NAMED)]
    # At its limit of twice the loss, Hammerstad's model gives any height, which is no rival.
    best, *others = fits
    rivals = filter(is_resolved, others) if is_resolved(best) else others
    return replace(best, rivals=tuple(rivals)), notes


def _roughness_fits(
    measured: Measured, line: Printed, near: FittedLine | None = None
) -> list[FittedLine]:
    """By the named model, or else by each that can give this loss. The closest comes first."""
    each_model = (line.model_copy(update={"roughness": foil}) for foil in _BY_HEIGHT)
    fits = (fit_line(measured, x, near=near) for x in ([line] if line.foil.model else each_model))
    possible = (fitted for fitted in fits if fitted and fitted.inputs["roughness"] < line.thickness)
    return sorted(possible, key=lambda each: float(np.linalg.norm(each.fit.residual)))


def _with_hidden_roughness(smooth: FittedLine, line: Printed) -> FittedLine:
    """Its rivals are as rough as the loss's interval allows. Even that slows the wave."""
    measured, gamma = smooth.measured, smooth.measured.gamma
    lossiest = replace(gamma, value=gamma.value + _COVERAGE * smooth.fit.u_residual[0])
    rivals = _roughness_fits(replace(measured, gamma=lossiest), line, near=smooth)
    return replace(smooth, rivals=tuple(rivals))


def _effective_values(fitted: FittedLine, line: Printed) -> Note:
    text = "The roughness is not stated, so these are effective values, which include the foil's"
    foil = line.model_copy(update={"roughness": _ORDINARY_FOIL})
    if rough := fit_line(fitted.measured, foil, fitted.open, near=fitted):
        changes = [
            f"{label} by {fitted.inputs[name] - rough.inputs[name]:.2g}"
            for name, label in (("permittivity", "Dk"), ("loss_tangent", "Df"))
            if name in fitted.open
        ]
        text += f" effect. Ordinary foil, of 1 µm RMS, would have raised {' and '.join(changes)}"
    else:
        text += " effect"
    return Note(
        f"{text}. State `roughness` for the laminate's own values, or 0 um if it is smooth."
    )
