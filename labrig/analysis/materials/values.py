"""Each property of a fitted line as a result's value, or a note on why it cannot be given."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from labrig.analysis.materials.fit import FittedLine, Quantity
from labrig.analysis.materials.foil import is_effective, is_resolved
from labrig.analysis.materials.handing_on import df, dk
from labrig.analysis.results.result import MaterialValue
from labrig.config.line.base import Geometry
from labrig.config.line.parts import LineInputs
from labrig.config.line.printed import Printed
from labrig.models.media import COPPER
from labrig.rf.propagation import Note
from labrig.uncertainty.budget import Budget
from labrig.units import hz

Findings = Iterator[MaterialValue | Note]

_LOPSIDED = 0.1
"""The relative 95 % interval x of the metal's loss past which both ends are given. Conductivity
goes as (1 ± x)⁻², whose ends then differ from the linear ±2x by about a seventh."""
_SILVER_MS_PER_M = 63
"""No metal conducts better at room temperature."""


@dataclass(frozen=True)
class FittedValues:
    """The values of one fit, for the frequency `at_hz`."""

    fitted: FittedLine
    at_hz: float

    def every(self) -> Findings:
        for name, report in (
            ("permittivity", self._permittivity),
            ("loss_tangent", self._loss_tangent),
            ("conductivity", self._conductivity),
            ("roughness", self._roughness),
            ("surface_ratio", self._surface_ratio),
            ("coating_thickness", self._coating),
        ):
            if name in self.fitted.open:
                yield from report()
        yield from self._impedance()

    def effective_width(self) -> MaterialValue:
        return self._value("effective_width_m", "Effective width", "m", self._in_air("width"))

    def _permittivity(self) -> Findings:
        budget = self._budget(partial(dk, self.at_hz))
        label = self._dielectric_label(self.fitted.description.permittivity_label)
        yield self._value("permittivity", label, "", budget)
        if budget.value + budget.u95 < 1:
            yield Note(
                "The permittivity is below 1. Check the line's description and lengths.", True
            )

    def _loss_tangent(self) -> Findings:
        budget = self._budget(partial(df, self.at_hz))
        label = self._dielectric_label(self.fitted.description.loss_tangent_label)
        if budget.value + budget.u95 < 0:
            yield Note(
                f"No loss tangent: the loss left for it is negative. {self._assumption}", True
            )
        else:
            yield self._value("loss_tangent", label, "", budget)

    def _conductivity(self) -> Findings:
        resistance = self._of_input("resistance")
        value, u95 = float(resistance.value), float(resistance.u95)
        least, most = (COPPER / np.square(value + side * u95) / 1e6 for side in (1, -1))
        if value + u95 <= 0:
            text = "No conductivity: the loss left for the metal is negative, which no metal gives"
            yield Note(f"{text}. {self._assumption}", True)
            return
        if not value > u95:
            bound = f", so it only shows over {least:.2g} MS/m" if least < _SILVER_MS_PER_M else ""
            yield Note(
                "The conductivity is not resolved: the loss left for the metal is within its "
                f"uncertainty of zero{bound}. {self._assumption}",
                warning=True,
            )
            return
        label = self.fitted.description.conductivity_label
        yield self._value("conductivity_s_per_m", label, "S/m", _power(resistance, -2, COPPER))
        relative = _power(resistance, 2, 1.0)
        yield self._value("loss_relative_to_copper", "Loss relative to copper", "", relative)
        if least > _SILVER_MS_PER_M:
            yield Note("The conductivity is above silver's. Check the line's description.", True)
        elif u95 > _LOPSIDED * value:
            ends = f"{least:.3g} to {most:.3g} MS/m"
            if most > _SILVER_MS_PER_M:
                ends = f"it starts at {least:.3g} MS/m, and its upper end is not resolved"
            yield Note(
                "The conductivity goes as the inverse square of the loss, so its 95 % interval is "
                f"lopsided: {ends}."
            )

    def _roughness(self) -> Findings:
        line, budget = self.fitted.description, self._of_input("roughness")
        assert isinstance(line, Printed)
        what = "nodule radius" if line.foil.size_is_radius else "RMS"
        label = f"Roughness, {what} ({str(line.foil.model).title()} model)"
        if is_resolved(self.fitted):
            yield self._value("roughness_m", label, "m", budget)
        else:
            yield Note("The roughness is not resolved: it is smaller than its uncertainty.")

    def _surface_ratio(self) -> Findings:
        budget = self._of_input("surface_ratio")
        yield self._value("surface_ratio", "Surface ratio (Huray model)", "", budget)

    def _coating(self) -> Findings:
        budget = self._in_air("coating_thickness")
        if budget.value + budget.u95 < 0:
            text = "No coating: the line is faster than bare metal in air. Check the lengths."
            yield Note(text, warning=True)
        else:
            yield self._value("coating_thickness_m", "Coating's thickness", "m", budget)

    def _impedance(self) -> Findings:
        at = np.array([self.at_hz])

        if self.fitted.description.admittance(at, self.fitted.inputs) is not None:
            label = f"Characteristic impedance at {hz(self.at_hz)}"
            yield self._value(
                "impedance_ohm", label, "Ω", self._budget(partial(impedance, self.at_hz))
            )

    def _dielectric_label(self, name: str) -> str:
        return f"{'Effective ' * is_effective(self.fitted)}{name} at {hz(self.at_hz)}"

    def _value(self, key: str, label: str, unit: str, budget: Budget) -> MaterialValue:
        return MaterialValue(key, label, unit, budget, self._assumption, self.at_hz)

    def _of_input(self, name: str) -> Budget:
        return self._budget(lambda _, inputs: inputs[name])

    def _in_air(self, name: str) -> Budget:
        """For a size that follows from how much slower than air the line is."""
        budget, unstated = self._of_input(name), self.fitted.measured.conditions.unstated
        missing = _not_stated("the air's", {key: f"conditions.{key}" for key in unstated})
        return replace(budget, missing=(*budget.missing, *missing))

    def _budget(self, quantity: Quantity) -> Budget:
        budget, stated = self.fitted.budget(quantity), self.fitted.description.stated_inputs()
        keys = {
            name.replace("_", " "): key_of_uncertainty(name)
            for name, value in stated.values.items()
            if value and name not in (*stated.uncertainties, *self.fitted.open)
        }
        missing = _not_stated("the uncertainty of the line's", keys)
        missing += ["the metal's roughness"] if is_effective(self.fitted) else []
        return replace(budget, missing=(*budget.missing, *missing))

    @cached_property
    def _assumption(self) -> str:
        description, inputs, fitted = self.fitted.description, self.fitted.inputs, self.fitted.open
        metal = f"The metal has {inputs['conductivity'] / 1e6:g} MS/m"
        dielectric = f"loss tangent is {inputs['loss_tangent']:g}"
        if description.dielectric is None:
            said = [f"The line is in air of permittivity {inputs['air']:.5f}, which has no loss"]
            said = ["The line is empty"] if description.permittivity == 1 else said
        elif "conductivity" in fitted and "loss_tangent" in fitted:
            said = ["Neither loss was stated, so they are told apart by their slopes"]
        elif "loss_tangent" in fitted:
            said = [f"{metal}; other loss is the dielectric's"]
        elif "conductivity" in fitted:
            said = [f"The {dielectric}; other loss is the metal's"]
        else:
            said = [f"{metal} and the {dielectric}; other loss is the roughness's"]
        if "outer_conductivity" in inputs:
            said.append(f"The outer conductor has {inputs['outer_conductivity'] / 1e6:g} MS/m")
        said.append(self._surface())
        frequency = self.fitted.measured.frequency
        band = f"{hz(frequency.min())} to {hz(frequency.max())}"
        return ". ".join([*said, f"Fitted to {len(frequency)} points from {band}."])

    def _surface(self) -> str:
        line, inputs = self.fitted.description, self.fitted.inputs
        if is_effective(self.fitted):
            return "The metal is taken as smooth, so the values are effective ones"
        if not (isinstance(line, Printed) and inputs["roughness"]):
            return "The metal is smooth"
        what = "in radius" if line.foil.size_is_radius else "RMS"
        size = f"{inputs['roughness'] * 1e6:.3g} µm {what}"
        return f"Roughness is {size}, by the {line.foil.model_parameters(inputs)[0].title()} model"


def impedance(at_hz: float, description: Geometry, inputs: LineInputs) -> float:
    """The real part of the characteristic impedance, in ohms."""
    at = np.array([at_hz])
    admittance = description.admittance(at, inputs)
    assert admittance is not None
    return float((description.gamma(at, inputs) / admittance).real.item())


def _not_stated(whose: str, keys: dict[str, str]) -> list[str]:
    """One entry for a budget's `missing`, from each input and the key that states it."""
    if not keys:
        return []
    *others, last = keys
    names = f"{', '.join(others)} and {last}" if others else last
    return [f"{whose} {names} ({', '.join(keys.values())})"]


def key_of_uncertainty(name: str) -> str:
    part, _, key = name.partition("_")
    return f"{part}.u_{key}" if part in ("mask", "coating") else f"u_{name}"


def _power(budget: Budget, exponent: int, factor: float) -> Budget:
    """The budget of `factor * value**exponent`, to first order."""
    value = factor * budget.value**exponent
    slope = exponent * value / budget.value
    parts = (replace(part, shifts=part.shifts * slope) for part in budget.contributions)
    return Budget(np.asarray(value), tuple(parts), budget.missing)
