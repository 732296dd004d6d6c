"""What every kind of line has in common, and what each must be able to do."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from labrig.arrays import Complex, Real
from labrig.errors import bad_input
from labrig.models.media import AIR
from labrig.units import Conductivity, Length, Number, Settings, mm

if TYPE_CHECKING:
    from labrig.config.line.waveguide import Waveguide

Size = Annotated[Length, Field(ge=1e-8, le=10)]
Tolerance = Annotated[Length, Field(ge=0)]
MetalConductivity = Annotated[Conductivity, Field(gt=0)]
ConductivityTolerance = Annotated[Conductivity, Field(ge=0)]

LineInputs = Mapping[str, float]
"""A line's numbers by their keys, in SI units, as a fit or a sensitivity analysis has set them."""


class _StatedLosses(Settings):
    @model_validator(mode="after")
    def _uncertainty_needs_its_value(self) -> Self:
        for key in ("conductivity", "outer_conductivity", "loss_tangent"):
            if getattr(self, f"u_{key}", None) is not None and getattr(self, key) is None:
                raise bad_input(f"u_{key} is stated without {key}", "State both or neither")
        return self


class Dielectric(_StatedLosses):
    """A filling or a substrate. Its permittivity is always measured."""

    permittivity: Annotated[Number, Field(ge=1)] | None = None
    """A rough value, for planning and as an estimate."""
    loss_tangent: Annotated[Number, Field(ge=0)] | None = None
    """If known. The rest of the loss then gives the metal's conductivity."""
    u_loss_tangent: Annotated[Number, Field(ge=0)] | None = None


class Geometry(_StatedLosses):
    """One kind of line: its keys, their checks, and its model.

    A subclass has a `kind`, and a field for each dimension. A field that has a twin named `u_...`
    is an input of the model, and its uncertainty enters the budget of the material properties.
    """

    conductivity: MetalConductivity | None = None
    """If known. The rest of the loss then gives the loss tangent. In air it is only nominal."""
    u_conductivity: ConductivityTolerance | None = None

    # What a result calls each material property.
    permittivity_label: ClassVar[str] = "Filling's permittivity"
    loss_tangent_label: ClassVar[str] = "Filling's loss tangent"
    # Whether `gamma` is an approximation whose error a result must list as not evaluated.
    is_approximate: ClassVar[bool] = False

    @abstractmethod
    def gamma(
        self, frequency: Real, inputs: LineInputs, permittivity: Complex, metal: Complex
    ) -> Complex:
        """The modelled propagation constant α + jβ, in 1/m, shape (F,).

        Args:
            frequency: Hz, shape (F,).
            inputs: The dimensions and `conductivity`. Read them here and not from `self`, because
                the budget varies them.
            permittivity: The dielectric's, relative, as ε′ − jε″, shape (F,).
            metal: The surface impedance in ohms, with any roughness, shape (F,).
        """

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
        """The effective permittivity to expect at each frequency in Hz, or None if unknown."""
        if self.permittivity is None:
            return None
        return np.full(np.shape(frequency), self.permittivity)

    def rough_permittivity(self, frequency: Real, eps_eff: Real) -> Real:
        """The dielectric's permittivity that a measured `eps_eff` suggests, to start a fit from."""
        return eps_eff

    def stated_values(self) -> dict[str, Any]:
        """Every key of the line and of its dielectric, with its value."""
        return dict(self) | dict(self.dielectric or {})

    @model_validator(mode="after")
    def _leave_one_loss_open(self) -> Self:
        if self.conductivity and self.dielectric and self.dielectric.loss_tangent is not None:
            raise bad_input(
                "both conductivity and loss_tangent are stated, so no loss is left to measure",
                "Remove the one that you want measured",
            )
        return self


class FillableGeometry(Geometry):
    """A line that holds either air or one dielectric throughout."""

    filling: Dielectric | None = None
    """Leave it out for air."""

    @property
    def dielectric(self) -> Dielectric | None:
        return self.filling


def must_fit(name: str, size: float, room_name: str, room: float) -> None:
    """Raise `InputError` unless the dimension `size` is less than `room`. Both are in metres."""
    if size >= room:
        raise bad_input(
            f"the {name} of {mm(size)} is not less than the {room_name} of {mm(room)}",
            "Check both values and their units",
        )
