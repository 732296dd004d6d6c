"""Fit a line's model to a measured γ, for the properties that its description leaves open.

The metal is fitted as `resistance`, its surface resistance over copper's, and converted afterwards.
Loss is linear in that, so noise does not bias it as it does a mean of conductivities.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from labrig.arrays import Complex, Mask, Real
from labrig.config.line import LineDescription
from labrig.config.line.base import LineInputs
from labrig.models.fitting import ModelFit, fit
from labrig.models.media import AIR, COPPER, causal_permittivity, surface_impedance
from labrig.rf.propagation import Propagation, eps_eff_from_gamma
from labrig.uncertainty.budget import Budget

_RESISTANCE_RANGE = (1e-12, 1e12)
"""Far beyond any metal. It only keeps the conductivity finite while the fit searches."""


@dataclass(frozen=True)
class StatedInputs:
    """What a line's description takes as known."""

    values: LineInputs
    uncertainties: LineInputs
    """The standard uncertainties of those values that have one."""


def stated_inputs(description: LineDescription) -> StatedInputs:
    keys = description.stated_values()
    if description.dielectric is None:
        keys["conductivity"] = None  # in air it is always measured
    values = {
        name: value for name, value in keys.items() if f"u_{name}" in keys and value is not None
    }
    given = {name: keys[f"u_{name}"] for name in values}
    return StatedInputs(values, {name: u for name, u in given.items() if u is not None})


def usable_points(line: Propagation, description: LineDescription) -> Mask:
    """(F,): the points that are not flagged, and at which the line's model holds."""
    sound = line.ok & np.isfinite(line.gamma) & np.isfinite(line.gamma_budget.u)
    return sound & (line.frequency > 0) & (line.gamma.imag > description.least_beta)


def fit_line(
    line: Propagation, used: Mask, description: LineDescription, stated: LineInputs
) -> ModelFit | None:
    """Fit the unstated losses to α, and any dielectric's permittivity to β, at the `used` points.

    Returns None if the fit does not converge.
    """
    frequency, gamma = line.frequency[used], _at_points(line.gamma_budget, used)
    losses = {} if "conductivity" in stated else {"resistance": 1.0}
    start = {"permittivity": description.permittivity or AIR, "loss_tangent": 0.0}
    from_beta = []
    if description.dielectric is not None:
        eps_eff = eps_eff_from_gamma(frequency, gamma.value).real
        rough = float(np.median(description.rough_permittivity(frequency, eps_eff)))
        start["permittivity"] = max(rough, AIR)
        from_beta = ["permittivity"]
        if "loss_tangent" not in stated:
            losses["loss_tangent"] = 0.0
    model = partial(modelled_gamma, description, frequency)
    return fit(model, gamma, {**start, **losses, **stated}, list(losses), from_beta)


def conductivity_of(inputs: LineInputs) -> float:
    """In S/m: the stated conductivity, or else that of the fitted `resistance`."""
    if stated := inputs.get("conductivity"):
        return stated
    return COPPER / float(np.clip(abs(inputs["resistance"]), *_RESISTANCE_RANGE)) ** 2


def reference_hz(frequency: Real) -> float:
    """The frequency for which the permittivity is quoted, to three digits.

    The fit weights each point by β², and so by f². At the centre of that weight, the fitted
    permittivity depends least on the dispersion that the model assumes.
    """
    return float(f"{np.exp(np.average(np.log(frequency), weights=frequency**2)):.3g}")


def modelled_gamma(description: LineDescription, frequency: Real, inputs: LineInputs) -> Complex:
    permittivity = causal_permittivity(
        frequency, inputs["permittivity"], inputs["loss_tangent"], reference_hz(frequency)
    )
    conductivity = conductivity_of(inputs)
    metal = surface_impedance(frequency, conductivity, inputs.get("roughness", 0.0))
    metal *= np.sign(inputs.get("resistance", 1.0))  # noise may ask for a negative loss
    inputs = {**inputs, "conductivity": conductivity}
    return description.gamma(frequency, inputs, permittivity, metal)


def _at_points(budget: Budget, used: Mask) -> Budget:
    parts = (
        replace(part, shifts=part.shifts[:, used], dof=np.broadcast_to(part.dof, used.shape)[used])
        for part in budget.contributions
    )
    return Budget(budget.value[used], tuple(parts), budget.missing)
