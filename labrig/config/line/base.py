"""What every kind of line has in common, and what each must be able to do."""

from abc import abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from labrig.arrays import Complex, Real
from labrig.config.line.parts import (
    MODEL_FACTORS,
    ConductivityTolerance,
    Dielectric,
    LineInputs,
    MetalConductivity,
    StatedInputs,
    UncertainKeys,
)
from labrig.errors import bad_input
from labrig.models.media import AIR, COPPER, constant_loss_permittivity, reference_hz
from labrig.units import hz

if TYPE_CHECKING:
    from labrig.config.line.waveguide import Waveguide


class Geometry(UncertainKeys):
    """One kind of line: its keys, their checks, and its model.

    A subclass has a `kind`, and a field for each dimension. A field that has a twin named `u_...`
    is an input of the model, and its uncertainty enters the budget of the material properties.

    Example:
        inputs = line.inputs(frequency) | {"permittivity": 3.66}
        impedance = line.gamma(frequency, inputs) / line.admittance(frequency, inputs)
    """

    conductivity: MetalConductivity | None = None
    """If known. The rest of the loss then gives the loss tangent. In air it is only nominal."""
    u_conductivity: ConductivityTolerance | None = None

    # What a result calls each material property.
    permittivity_label: ClassVar[str] = "Filling's permittivity"
    loss_tangent_label: ClassVar[str] = "Filling's loss tangent"

    @abstractmethod
    def gamma(self, frequency: Real, inputs: LineInputs) -> Complex:
        """The modelled propagation constant α + jβ in 1/m, at (F,) frequencies in Hz.

        Every number is read from `inputs` and not from `self`, because the budget varies them.
        """

    def admittance(self, frequency: Real, inputs: LineInputs) -> Complex | None:
        """G + jωC in S/m at (F,) frequencies in Hz, or None for a line that has no capacitance."""
        return None

    @abstractmethod
    def second_mode_hz(self, permittivity: float) -> float:
        """Roughly where another mode can travel, if the dielectric has this permittivity."""

    @property
    def model_errors(self) -> LineInputs:
        """The standard uncertainties of those `MODEL_FACTORS` in which the model is not exact."""
        return {}

    def stated_inputs(self) -> StatedInputs:
        """The inputs that are taken as known, with the uncertainties that are stated for them."""
        keys = self._keys()
        values = {name: x for name, x in keys.items() if f"u_{name}" in keys and x is not None}
        given = {name: keys[f"u_{name}"] for name in values}
        return StatedInputs(values, {name: u for name, u in given.items() if u is not None})

    def inputs(self, frequency: Real) -> dict[str, float]:
        """Every input of `gamma` and `admittance` for this band, as the description has it.

        A metal that is not stated is smooth copper, a loss tangent that is not stated is zero, and
        a permittivity that is not stated is that of air.
        """
        dielectric = self.dielectric or Dielectric()
        return {
            **dict.fromkeys(MODEL_FACTORS, 1.0),
            "air": AIR,
            "reference_hz": reference_hz(frequency),
            "permittivity": dielectric.permittivity or AIR,
            "loss_tangent": dielectric.loss_tangent or 0.0,
            "conductivity": self.conductivity or COPPER,
            **self.stated_inputs().values,
        }

    def medium(self, frequency: Real, inputs: LineInputs) -> Complex:
        """ε′ − jε″ of the filling or the substrate, or of the air where there is neither."""
        if self.dielectric is None:
            return np.full(np.shape(frequency), inputs["air"], dtype=complex)
        at_hz = self.dielectric.frequency or inputs["reference_hz"]
        return self._law(frequency, inputs["permittivity"], inputs["loss_tangent"], at_hz)

    def _law(self, frequency: Real, dk: float, df: float, at_hz: float) -> Complex:
        return constant_loss_permittivity(frequency, dk, df, at_hz)

    @property
    def conductivity_label(self) -> str:
        return "Conductor conductivity"

    @property
    def dielectric(self) -> Dielectric | None:
        """The filling or the substrate, or None for air."""
        return None

    @property
    def permittivity(self) -> float | None:
        """The nominal relative permittivity of the dielectric or the air, if it is stated."""
        return AIR if self.dielectric is None else self.dielectric.permittivity

    @property
    def open_from_beta(self) -> tuple[str, ...]:
        """The inputs that the phase constant is to give."""
        return ("permittivity",) if self.dielectric else ()

    @property
    def open_from_alpha(self) -> tuple[str, ...]:
        """The inputs that the loss is to give."""
        stated = self.stated_inputs().values
        losses = ("conductivity", "loss_tangent") if self.dielectric else ("conductivity",)
        return tuple(name for name in losses if name not in stated)

    @property
    def cutoff_hz(self) -> float:
        return 0.0

    @property
    def least_beta(self) -> float:
        """The phase constant in rad/m at and below which `gamma` does not hold."""
        return 0.0

    @property
    def shim_guide(self) -> "Waveguide | None":
        """The guide by which a kit models the steps and flanges of its lines.

        With None, a kit takes its lines as matched.
        """
        return None

    def eps_eff(self, frequency: Real) -> Real | None:
        """A quick estimate of the effective permittivity at each frequency in Hz, if known."""
        if self.permittivity is None:
            return None
        return np.full(np.shape(frequency), self.permittivity)

    def rough_permittivity(self, frequency: Real, eps_eff: Real) -> float:
        """The dielectric's permittivity that a measured `eps_eff` suggests, to start a fit from."""
        return float(np.median(eps_eff))

    def second_mode_warning(self, highest_hz: float, permittivity: float | None = None) -> str:
        """A sentence if a band that ends at `highest_hz` reaches a second mode, or else ""."""
        permittivity = permittivity or self.permittivity
        if permittivity is None or highest_hz <= (limit := self.second_mode_hz(permittivity)):
            return ""
        return (
            f"Above about {hz(float(f'{limit:.3g}'))} this line can carry a second mode, so γ is "
            "doubtful there, and those points give no material properties."
        )

    def _keys(self) -> dict[str, Any]:
        """Every key of the line and of its parts, with its value."""
        if self.dielectric is None:
            return dict(self) | {"conductivity": None}  # in air it is always measured
        return dict(self) | dict(self.dielectric)


class FillableGeometry(Geometry):
    """A line that holds either air or one dielectric throughout."""

    filling: Dielectric | None = None
    """Leave it out for air."""

    @property
    def dielectric(self) -> Dielectric | None:
        return self.filling

    @model_validator(mode="after")
    def _leave_one_loss_open(self) -> Self:
        if self.conductivity and self.filling and self.filling.loss_tangent is not None:
            raise bad_input(
                "both conductivity and loss_tangent are stated, so no loss is left to measure",
                "Remove the one that you want measured",
            )
        return self
