"""Fit a line's model to a measured γ, for the properties that its description leaves open.

The metal is fitted as `resistance`, its surface resistance over copper's, and converted afterwards.
Loss is linear in that, so noise does not bias it as it does a mean of conductivities.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from labrig.arrays import Mask, Real
from labrig.config.conditions import Conditions
from labrig.config.line.base import Geometry
from labrig.config.line.parts import LineInputs
from labrig.models.fitting import ModelFit, UncertainInput, Unknown, fit
from labrig.models.media import AIR, COPPER
from labrig.models.roughness import CANNONBALL_RATIO
from labrig.rf.propagation import Propagation, eps_eff_from_gamma
from labrig.uncertainty.budget import Budget, Contribution

Quantity = Callable[[Geometry, LineInputs], Any]
"""A real number or array that follows from a description and its inputs."""

_UNKNOWNS = {
    "permittivity": Unknown("permittivity", from_alpha=False),
    "coating_thickness": Unknown("coating_thickness", from_alpha=False, scale=1e-5),
    "width": Unknown("width", from_alpha=False, scale=1e-3, positive=True),
    "conductivity": Unknown("resistance", from_alpha=True),
    "loss_tangent": Unknown("loss_tangent", from_alpha=True),
    "roughness": Unknown("roughness", from_alpha=True, scale=1e-6, positive=True),
    "surface_ratio": Unknown("surface_ratio", from_alpha=True, positive=True),
}
_STARTS = {
    "conductivity": {"resistance": 1.0},
    "roughness": {"roughness": 1e-6},
    "surface_ratio": {"surface_ratio": CANNONBALL_RATIO},
}
_RESISTANCE_RANGE = (1e-6, 1e6)
"""Far beyond any metal. It only keeps the conductivity finite while the fit searches."""
_PERMITTIVITY_RANGE = (AIR, 1e4)
"""Where a fit may start, whatever the data suggest."""
_SOLVED_WITHIN, _SOLUTIONS = 0.05, 3
"""The dispersion is solved again, up to so many times, until it is that of a permittivity within
this share of the fitted one. What is then left out is under a hundredth of the dispersion."""
_WRONG_LINE = 0.05
"""β's RMS residual over its RMS value, past which the description is of another line."""


@dataclass(frozen=True)
class Measured:
    """The points that are fitted, and the air that they were measured in."""

    frequency: Real
    gamma: Budget
    conditions: Conditions

    @classmethod
    def of(cls, line: Propagation, used: Mask, conditions: Conditions) -> "Measured":
        budget = line.gamma_budget
        parts = (
            replace(p, shifts=p.shifts[:, used], dof=np.broadcast_to(p.dof, used.shape)[used])
            for p in budget.contributions
        )
        gamma = Budget(budget.value[used], tuple(parts), budget.missing)
        return cls(line.frequency[used], gamma, conditions)


@dataclass(frozen=True)
class FittedLine:
    """A description with the inputs that fit the measurement."""

    description: Geometry
    measured: Measured
    fit: ModelFit
    open: tuple[str, ...]
    """The inputs that were fitted."""
    rivals: tuple["FittedLine", ...] = ()
    """The same fit by other models of the roughness, where the user has not chosen one."""

    @property
    def inputs(self) -> LineInputs:
        return _for_the_model(self.fit.inputs)

    def budget(self, quantity: Quantity) -> Budget:
        """The quantity's whole budget. Its farthest rival bounds a rectangular distribution."""
        budget = self.fit.budget(lambda x: quantity(self.description, _for_the_model(x)))
        if not self.rivals:
            return budget
        gaps = np.array([quantity(r.description, r.inputs) - budget.value for r in self.rivals])
        farthest = np.take_along_axis(gaps, np.abs(gaps).argmax(axis=0, keepdims=True), axis=0)
        spread = Contribution("spread between the roughness models", farthest / np.sqrt(3))
        return replace(budget, contributions=(*budget.contributions, spread))


def usable_points(line: Propagation, description: Geometry) -> Mask:
    """(F,): the points that are not flagged, and are clear of the line's cutoff."""
    sound = line.ok & np.isfinite(line.gamma) & np.isfinite(line.gamma_budget.u)
    return sound & (line.frequency > 0) & (line.gamma.imag > description.least_beta)


def rough_permittivity(description: Geometry, frequency: Real, gamma: Any) -> float:
    """That of the dielectric or the air, from the lower half of the band."""
    if description.dielectric is None:
        return description.permittivity or AIR
    lower = frequency <= np.median(frequency)
    eps_eff = np.nan_to_num(eps_eff_from_gamma(frequency[lower], gamma[lower]).real)
    rough = description.rough_permittivity(
        frequency[lower], eps_eff.clip(0, _PERMITTIVITY_RANGE[1])
    )
    return float(np.clip(np.nan_to_num(rough), *_PERMITTIVITY_RANGE))


def fit_line(
    measured: Measured,
    description: Geometry,
    open_inputs: Sequence[str] | None = None,
    near: FittedLine | None = None,
) -> FittedLine | None:
    """Fit the losses to α, and a permittivity, a coating or a width to β.

    Args:
        measured: At least three points.
        description: The line.
        open_inputs: What to fit. By default it is all that the description leaves open.
        near: An earlier fit of the same cross-section, whose solution of the field is used again.

    Returns:
        None if the fit does not converge, or if β is not that of such a line.
    """
    if open_inputs is None:
        open_inputs = (*description.open_from_beta, *description.open_from_alpha)
    frequency, unknowns = measured.frequency, [_UNKNOWNS[name] for name in open_inputs]
    inputs = description.inputs(frequency)
    inputs |= {"air": measured.conditions.air, "top_hz": float(frequency.max())}
    for name in open_inputs:
        inputs |= _STARTS.get(name, {})
    if near:
        permittivity = near.inputs["solved_permittivity"]
    else:
        permittivity = rough_permittivity(description, frequency, measured.gamma.value)

    def model(each: LineInputs) -> Any:
        return description.gamma(frequency, _for_the_model(each))

    for _ in range(1 if near else _SOLUTIONS):
        start = inputs | {"permittivity": permittivity, "solved_permittivity": permittivity}
        found = fit(model, measured.gamma, start, unknowns)
        if found is None or not _is_this_line(found):
            return None
        solved, permittivity = permittivity, found.inputs["permittivity"]
        permittivity = float(np.clip(permittivity, *_PERMITTIVITY_RANGE))
        if abs(permittivity / solved - 1) < _SOLVED_WITHIN:
            break
    assert found is not None
    found = replace(found, uncertain=_uncertain(description, measured.conditions, open_inputs))
    return FittedLine(description, measured, found, tuple(open_inputs))


def _is_this_line(found: ModelFit) -> bool:
    beta = found.gamma.value.imag
    return bool(np.linalg.norm(found.residual[1]) <= _WRONG_LINE * np.linalg.norm(beta) < np.inf)


def _for_the_model(inputs: LineInputs) -> LineInputs:
    """With a fitted `resistance` as a conductivity. Noise may ask for a negative one."""
    if "resistance" not in inputs:
        return inputs
    resistance = inputs["resistance"]
    return {
        **inputs,
        "conductivity": COPPER / float(np.clip(abs(resistance), *_RESISTANCE_RANGE)) ** 2,
        "model_metal": inputs["model_metal"] * float(np.sign(resistance)),
    }


def _uncertain(
    description: Geometry, conditions: Conditions, open_inputs: Sequence[str]
) -> tuple[UncertainInput, ...]:
    stated = description.stated_inputs().uncertainties
    every = (
        *(UncertainInput(x, u, f"line's {x.replace('_', ' ')}") for x, u in stated.items()),
        UncertainInput("air", conditions.u_air, "air's permittivity"),
        *(
            UncertainInput(x, u, "error of the line's model")
            for x, u in description.model_errors.items()
        ),
    )
    return tuple(each for each in every if each.u and each.name not in open_inputs)
