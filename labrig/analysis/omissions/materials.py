"""Typical errors of a described line and of the air, through the fit of its material properties."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from labrig.analysis.materials.fit import FittedLine, Quantity, fit_line
from labrig.analysis.materials.handing_on import df, dk
from labrig.analysis.materials.values import impedance, key_of_uncertainty
from labrig.analysis.omissions.typical import TypicalError
from labrig.analysis.results.result import Result
from labrig.config.line.printed import Printed
from labrig.models.fitting import UncertainInput
from labrig.uncertainty.budget import Budget, Contribution

_OF_A_BOARD_M = {"width": 15e-6, "gap": 15e-6, "thickness": 4e-6, "offset": 15e-6}
_SHARES = {
    "height": 0.05,
    "spacing": 0.05,
    "mask_thickness": 0.3,
    "mask_permittivity": 0.05,
    "coating_permittivity": 0.1,
    "roughness": 0.3,
    "surface_ratio": 0.3,
    "conductivity": 0.1,
    "outer_conductivity": 0.1,
}
"""Relative to the stated value. The first two are a laminate's."""
_LOSS_TANGENT_SHARE, _OTHER_SHARE, _MACHINED_M = 0.2, 0.1, 5e-6
_MACHINED = ("width", "height", "spacing", "corner_radius", "inner_diameter", "outer_diameter")
_UNSTATED_ROUGHNESS_M = 0.5e-6
_AIR = {"temperature": (3.0, "3 K"), "humidity": (0.15, "15 %"), "pressure": (2000.0, "20 hPa")}


def with_materials(result: Result, errors: Sequence[TypicalError]) -> list[TypicalError]:
    """`errors` with what their γ does to each material property, and then the fit's own errors."""
    fitted = result.fitted_line
    if fitted is None or not result.materials:
        return list(errors)
    order = np.argsort(result.line.frequency)
    used = order[np.searchsorted(result.line.frequency, fitted.measured.frequency, sorter=order)]
    of_gamma = tuple(
        Contribution(error.missing, error.gamma[:, used])
        for error in errors
        if error.gamma is not None
    )
    missing = dict.fromkeys(text for each in result.materials for text in each.budget.missing)
    own = {error: step for text in missing for error, step in _of_the_inputs(fitted, text)}

    def with_typical_errors(line: FittedLine) -> FittedLine:
        steps = (UncertainInput(x, u, what) for (_, what, _), (x, u) in own.items())
        uncertain = tuple(step for step in steps if step.name not in line.open)
        gamma = Budget(line.fit.gamma.value, of_gamma)
        return replace(line, fit=replace(line.fit, gamma=gamma, uncertain=uncertain), rivals=())

    whole = stated = with_typical_errors(fitted)
    if "width" in fitted.open:  # Only the effective width comes from this fit.
        stated = with_typical_errors(fit_line(fitted.measured, fitted.description) or fitted)
    sizes: dict[str, dict[str, float]] = {}
    for material in result.materials:
        line = whole if material.key == "effective_width_m" else stated
        if quantity := _quantity(material.key, material.frequency_hz or 0.0):
            for part in line.budget(quantity).contributions:
                sizes.setdefault(part.name, {})[material.key] = float(part.u)
    return [
        *(replace(error, materials=sizes.get(error.missing, {})) for error in errors),
        *(
            TypicalError(text, assumed, materials=sizes.get(what, {}), what=what)
            for text, what, assumed in own
        ),
    ]


def _of_the_inputs(
    fitted: FittedLine, missing: str
) -> Iterator[tuple[tuple[str, str, str], tuple[str, float]]]:
    """For each input that `missing` names: that, its name and its typical error in words; and its
    key in the model with that error."""
    if missing == "the metal's roughness":
        assumed = f"{_UNSTATED_ROUGHNESS_M * 1e6:g} µm RMS, where none was taken"
        yield (missing, missing, assumed), ("roughness", _UNSTATED_ROUGHNESS_M)
    elif missing.startswith("the air's"):
        conditions = fitted.measured.conditions
        typical = {f"u_{key}": _AIR[key][0] if key in conditions.unstated else 0.0 for key in _AIR}
        assumed = ", ".join(_AIR[key][1] for key in conditions.unstated)
        yield (missing, missing, assumed), ("air", conditions.model_copy(update=typical).u_air)
    elif missing.startswith("the uncertainty of the line's"):
        stated = fitted.description.stated_inputs()
        for name, value in stated.values.items():
            if value and name not in stated.uncertainties and key_of_uncertainty(name) in missing:
                u, assumed = _tolerance(name, value, isinstance(fitted.description, Printed))
                what = f"the line's {name.replace('_', ' ')} ({key_of_uncertainty(name)})"
                yield (missing, what, assumed), (name, u)


def _tolerance(name: str, value: float, is_printed: bool) -> tuple[float, str]:
    size_m = _OF_A_BOARD_M.get(name) if is_printed else _MACHINED_M * (name in _MACHINED)
    if size_m:
        return size_m, f"{size_m * 1e6:g} µm"
    share = _LOSS_TANGENT_SHARE if "tangent" in name else _SHARES.get(name, _OTHER_SHARE)
    return share * abs(value), f"{100 * share:g} %"


def _quantity(key: str, at_hz: float) -> Quantity | None:
    quantities: dict[str, Quantity] = {
        "permittivity": partial(dk, at_hz),
        "loss_tangent": partial(df, at_hz),
        "impedance_ohm": partial(impedance, at_hz),
        "conductivity_s_per_m": lambda _, inputs: inputs["conductivity"],
        "loss_relative_to_copper": lambda _, inputs: inputs["resistance"] ** 2,
        "roughness_m": lambda _, inputs: inputs["roughness"],
        "surface_ratio": lambda _, inputs: inputs["surface_ratio"],
        "coating_thickness_m": lambda _, inputs: inputs["coating_thickness"],
        "effective_width_m": lambda _, inputs: inputs["width"],
    }
    return quantities.get(key)
