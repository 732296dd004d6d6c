"""Conductivity, permittivity and loss tangent from a measured γ and the line's description.

The metal is fitted as `resistance`, its surface resistance over copper's, and converted afterwards.
Loss is linear in that, so noise does not bias it as it does a mean of conductivities.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from labrig.analysis.result import MaterialValue
from labrig.arrays import Complex, Mask, Real
from labrig.config.line import Coax, LineDescription, Microstrip, Slab, Stripline, Waveguide
from labrig.models import tem
from labrig.models.fitting import Fit, fit
from labrig.models.media import AIR, COPPER, MU0, causal_permittivity, surface_impedance
from labrig.models.waveguide import Guide
from labrig.rf.propagation import C0, Note, Propagation, eps_eff_from_gamma
from labrig.uncertainty.budget import Budget
from labrig.units import hz

Inputs = Mapping[str, float]

_FEWEST_POINTS = 3
_POOR_FIT = {"loss": 0.2, "phase constant": 0.01}  # RMS residual over RMS value
_WRONG_LINE = 0.05  # the same for β, past which no value is given
_LOPSIDED = 0.1  # the metal's loss is this uncertain where ± errs by a seventh of itself
_SILVER = 63  # MS/m


def materials(
    line: Propagation, description: LineDescription
) -> tuple[tuple[MaterialValue, ...], tuple[Note, ...]]:
    """The properties that the description leaves open. Data that cannot give one gives a note."""
    with np.errstate(all="ignore"):
        found = tuple(_findings(line, description))
    return (
        tuple(item for item in found if isinstance(item, MaterialValue)),
        tuple(item for item in found if isinstance(item, Note)),
    )


def _findings(line: Propagation, description: LineDescription) -> Iterator[MaterialValue | Note]:
    used = _usable(line, description)
    if used.sum() < _FEWEST_POINTS:
        yield _no_values(f"fewer than {_FEWEST_POINTS} points are sound and clear of cutoff")
        return
    frequency = line.frequency[used]
    stated, uncertainties = _stated(description)
    fitted = _fit(description, frequency, _at(line.gamma_budget, used), stated)
    if fitted is None or _misfit(fitted)[1] > _WRONG_LINE:
        yield _no_values(f"the measured phase constant is not that of this {description.kind} line")
        return
    yield from _doubts(fitted, frequency)

    missing = _missing(description, stated, uncertainties)
    assumption = _assumption(description, fitted, frequency)
    for unknown in sorted(fitted.unknowns, key=list(_REPORTS).index):
        budget = fitted.budget(unknown, uncertainties)
        budget = replace(budget, missing=(*budget.missing, *missing))
        yield from _REPORTS[unknown](description, budget, assumption)


def _no_values(cause: str) -> Note:
    remedy = "Check the line's description, the band and the flags"
    return Note(f"No material properties were found: {cause}. {remedy}.", warning=True)


def _usable(line: Propagation, description: LineDescription) -> Mask:
    used = line.ok & np.isfinite(line.gamma) & np.isfinite(line.gamma_budget.u)
    # The formula for a guide's loss fails within 2 % of cutoff, where β is a fifth of π/a.
    least_beta = 0.2 * np.pi / description.aperture[0] if description.kind == "waveguide" else 0
    return used & (line.frequency > 0) & (line.gamma.imag > least_beta)


def _at(budget: Budget, used: Mask) -> Budget:
    parts = (
        replace(part, shifts=part.shifts[:, used], dof=np.broadcast_to(part.dof, used.shape)[used])
        for part in budget.contributions
    )
    return Budget(budget.value[used], tuple(parts), budget.missing)


def _stated(description: LineDescription) -> tuple[Inputs, Inputs]:
    """What is taken as known, and those of its standard uncertainties that were given."""
    keys = dict(description) | dict(description.dielectric or {})
    if description.kind == "waveguide":
        keys["width"], keys["height"] = description.aperture
    if description.dielectric is None:
        keys["conductivity"] = None
    stated = {
        name: value for name, value in keys.items() if f"u_{name}" in keys and value is not None
    }
    return stated, {name: keys[f"u_{name}"] for name in stated if keys[f"u_{name}"] is not None}


def _fit(
    description: LineDescription, frequency: Real, gamma: Budget, stated: Inputs
) -> Fit | None:
    losses = {} if "conductivity" in stated else {"resistance": 1.0}
    start = {"permittivity": AIR, "loss_tangent": 0.0}
    if description.dielectric is not None:
        permittivity = eps_eff_from_gamma(frequency, gamma.value).real
        if description.kind == "waveguide":
            permittivity += (C0 / (2 * stated["width"] * frequency)) ** 2
        start["permittivity"] = max(float(np.median(permittivity)), AIR)
        if "loss_tangent" not in stated:
            losses["loss_tangent"] = 0.0
    elif description.kind == "waveguide":
        start["permittivity"] = description.permittivity
    from_beta = [] if description.dielectric is None else ["permittivity"]
    model = partial(_gamma, description, frequency)
    return fit(model, gamma, {**start, **losses, **stated}, list(losses), from_beta)


def _gamma(description: LineDescription, frequency: Real, x: Inputs) -> Complex:
    """The model of this kind of line."""
    permittivity = causal_permittivity(
        frequency, x["permittivity"], x["loss_tangent"], _reference_hz(frequency)
    )
    metal = surface_impedance(frequency, _conductivity(x), x.get("roughness", 0.0))
    metal *= np.sign(x.get("resistance", 1.0))  # noise may ask for a negative loss
    outer = metal
    if "outer_conductivity" in x:
        outer = surface_impedance(frequency, x["outer_conductivity"])
    match description:
        case Waveguide(model=model):
            guide = Guide(x["width"], x["height"], corner_radius=x["corner_radius"], model=model)
            return guide.gamma_with(frequency, permittivity, metal)
        case Microstrip():
            shape = x["width"], x["thickness"], x["height"]
            return tem.microstrip_gamma(frequency, *shape, permittivity, metal)
        case Coax():
            impedance = tem.coax(x["inner_diameter"], x["outer_diameter"])
            # A convex surface crowds the current beneath it, and a concave one spreads it.
            outer_conductivity = x.get("outer_conductivity", _conductivity(x))
            metal = metal + 1 / (_conductivity(x) * x["inner_diameter"])
            outer = outer - 1 / (outer_conductivity * x["outer_diameter"])
        case Slab():
            impedance = tem.slab(x["inner_diameter"], x["spacing"])
        case Stripline():
            impedance = tem.stripline(x["width"], x["thickness"], x["spacing"])
    return tem.tem_gamma(frequency, impedance, permittivity, metal, outer)


def _conductivity(x: Inputs) -> float:
    return x.get("conductivity") or COPPER / float(np.clip(abs(x["resistance"]), 1e-12, 1e12)) ** 2


def _reference_hz(frequency: Real) -> float:
    """The centre of the fit's weight, where the permittivity depends least on its dispersion."""
    return float(f"{np.exp(np.average(np.log(frequency), weights=frequency**2)):.3g}")


def _misfit(fitted: Fit) -> Real:
    """For α and β, the RMS residual as a fraction of the RMS value."""
    gamma = fitted.gamma.value
    return np.linalg.norm(fitted.residual, axis=1) / np.linalg.norm(
        [gamma.real, gamma.imag], axis=1
    )


def _doubts(fitted: Fit, frequency: Real) -> Iterator[Note]:
    is_of_shape = (fitted.unexplained > 0.9) & (fitted.correlation > 0.5)
    for (name, limit), misfit in zip(_POOR_FIT.items(), _misfit(fitted) * is_of_shape, strict=True):
        if misfit > limit:
            yield Note(
                f"The measured {name} departs from the line's model by {100 * misfit:.2g} % (RMS), "
                "far more than its uncertainty, so the material properties are doubtful. "
                "Check the line's description, or narrow the band.",
                warning=True,
            )
    centre = _reference_hz(frequency)
    skin_depth = (np.pi * centre * MU0 * _conductivity(fitted.inputs)) ** -0.5
    if fitted.inputs.get("thickness", np.inf) < 3 * skin_depth:
        yield Note(
            f"The strip is under three skin depths thick at {hz(centre)}, so the model gives it "
            "too little loss, and the material properties are doubtful.",
            warning=True,
        )


def _missing(description: LineDescription, stated: Inputs, uncertainties: Inputs) -> list[str]:
    missing = [
        f"the uncertainty of the line's {name.replace('_', ' ')} (u_{name})"
        for name, value in stated.items()
        if value and name not in uncertainties
    ]
    if description.kind in ("slab", "microstrip", "stripline"):
        missing.append(f"the error of the closed-form model of a {description.kind} line")
    return missing


def _assumption(description: LineDescription, fitted: Fit, frequency: Real) -> str:
    x = fitted.inputs
    if description.dielectric is None:
        said = ["The line is empty, so all of its loss is the metal's"]
    elif "resistance" not in fitted.unknowns:
        said = [f"The metal has {x['conductivity'] / 1e6:g} MS/m; other loss is the dielectric's"]
    elif "loss_tangent" not in fitted.unknowns:
        said = [f"The loss tangent is {x['loss_tangent']:g}; other loss is the metal's"]
    else:
        said = ["Neither loss was stated: the metal's goes as √f, and the loss tangent is constant"]
    if "outer_conductivity" in x:
        said.append(f"The outer conductor has {x['outer_conductivity'] / 1e6:g} MS/m")
    roughness = x.get("roughness")
    said.append(f"Roughness is {roughness * 1e6:g} µm RMS" if roughness else "The metal is smooth")
    if description.dielectric is not None:
        said.append(f"The permittivity is that at {hz(_reference_hz(frequency))}")
    band = f"{hz(frequency.min())} to {hz(frequency.max())}"
    return ". ".join([*said, f"Fitted to {len(frequency)} points from {band}."])


def _metal(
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
    label = "Wall conductivity" if description.kind == "waveguide" else "Conductor conductivity"
    if getattr(description, "outer_conductivity", None):
        label = "Inner-conductor conductivity"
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
    if least > _SILVER:
        yield Note("The conductivity is above silver's. Check the line's description.", True)


def _permittivity(
    description: LineDescription, budget: Budget, assumption: str
) -> Iterator[MaterialValue | Note]:
    label = "Dk" if isinstance(description, Microstrip | Stripline) else "Filling's permittivity"
    yield MaterialValue("permittivity", label, "", budget, assumption)
    if budget.value + budget.u95 < 1:
        yield Note("The permittivity is below 1. Check the line's description and lengths.", True)


def _loss_tangent(
    description: LineDescription, budget: Budget, assumption: str
) -> Iterator[MaterialValue | Note]:
    label = "Df" if isinstance(description, Microstrip | Stripline) else "Filling's loss tangent"
    if budget.value + budget.u95 < 0:
        yield Note(f"No loss tangent: the loss left for it is negative. {assumption}", True)
    else:
        yield MaterialValue("loss_tangent", label, "", budget, assumption)


_REPORTS = {"permittivity": _permittivity, "loss_tangent": _loss_tangent, "resistance": _metal}


def _power(budget: Budget, exponent: int, factor: float) -> Budget:
    """The budget of `factor * value**exponent`, to first order."""
    value = factor * budget.value**exponent
    slope = exponent * value / budget.value
    parts = (replace(part, shifts=part.shifts * slope) for part in budget.contributions)
    return Budget(np.asarray(value), tuple(parts), budget.missing)
