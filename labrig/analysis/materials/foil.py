"""The roughness of a printed line's metal: fitting it, and what not knowing it costs."""

from dataclasses import replace

import numpy as np

from labrig.analysis.materials.fit import FittedLine, Measured, fit_line
from labrig.config.line.printed import Printed
from labrig.config.line.roughness import Roughness
from labrig.models.roughness import RoughnessModel
from labrig.rf.propagation import Note

_ORDINARY_FOIL = Roughness(model="gradient", rms=1e-6)
"""Between low-profile foil, of about 0.4 µm, and standard electrodeposited foil, of 2 to 3 µm."""
_ROUGH_EXCESS = 0.05
"""A fit of the roughness fails at either end. If smooth metal leaves less than this share of the
loss unexplained, it was the smooth end."""
_RIVALS: tuple[RoughnessModel, ...] = ("gradient", "huray")
_BY_HEIGHT: tuple[RoughnessModel, ...] = ("hammerstad", "gradient")
"""The models whose own parameter is the RMS height."""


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


def _by_model(line: Printed, model: RoughnessModel) -> Printed:
    return line.model_copy(update={"roughness": line.foil.model_copy(update={"model": model})})


def _fit_roughness(measured: Measured, line: Printed) -> tuple[FittedLine | None, list[Note]]:
    """Where no model is named, that which fits best counts, and the other is its rival."""
    candidates = [line] if line.foil.model else [_by_model(line, model) for model in _BY_HEIGHT]
    fits = [
        fitted
        for fitted in (fit_line(measured, candidate) for candidate in candidates)
        if fitted and fitted.inputs["roughness"] < line.thickness
    ]
    if fits:
        best, *rivals = sorted(fits, key=lambda each: float(np.linalg.norm(each.fit.residual)))
        return replace(best, rivals=tuple(rivals)), []
    smooth = line.model_copy(update={"roughness": Roughness(rms=0.0)})
    fitted = fit_line(measured, smooth, line.open_from_beta)
    if fitted is None:
        return None, []
    if fitted.fit.residual[0].sum() < _ROUGH_EXCESS * measured.gamma.value.real.sum():
        text = "The roughness is not resolved: smooth metal accounts for the loss, and is assumed."
        return fitted, [Note(text)]
    text = (
        "No material properties were found: no roughness of this model gives so much loss. "
        "Check the loss tangent and the conductivity, or try `roughness: {model: gradient}`."
    )
    return None, [Note(text, warning=True)]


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
