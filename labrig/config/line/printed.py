"""Lines on a circuit board: microstrip, stripline and coplanar waveguide."""

import math
from abc import abstractmethod
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from labrig.arrays import Complex, Real
from labrig.config.line.base import Geometry
from labrig.config.line.parts import Dielectric, Layer, LineInputs, Size, Tolerance, must_fit
from labrig.config.line.roughness import Roughness, StatedRoughness
from labrig.errors import bad_input
from labrig.models import estimates
from labrig.models.media import AIR, ETA0, DjordjevicSarkar, wavenumber
from labrig.models.section import shapes
from labrig.units import Length

_SOLVER_ERRORS = {
    "model_eps_eff": 0.001,
    "model_metal": 0.015,
    "model_dispersion": 0.02,
    "model_impedance": 0.001,
}
"""They cover the departures from a separate solver that `benchmarks/field_solver.py` measures, and
that solver's own error of 0.1 % in ε_eff and 1 % in loss."""
_ROUGH_METAL_ERROR = 0.03
"""In place of `model_metal`. For rough metal, the separate solver is only good to 6 %."""
_TALLEST_STRIP = 10
"""No etched or plated strip is this many times as thick as it is wide, so a unit must be wrong."""


class Mask(Layer):
    """Solder mask. It covers the board, and the top and the sides of the metal."""

    thickness: Size


class Printed(Geometry):
    """A line whose model is the field solver.

    Its dispersion is solved once for the input `solved_permittivity` and up to the input `top_hz`,
    so that a fit does not solve it at every step. They default to the permittivity and the band.
    """

    width: Size
    thickness: Size
    """Of the metal."""
    roughness: StatedRoughness = None
    """Without it, Dk and Df are effective values, which include the foil's effect."""
    substrate: Dielectric = Dielectric()
    mask: Mask | None = None
    u_width: Tolerance | None = None
    u_thickness: Tolerance | None = None
    u_roughness: Tolerance | None = None

    permittivity_label: ClassVar[str] = "Dk"
    loss_tangent_label: ClassVar[str] = "Df"
    is_dispersive: ClassVar[bool] = True

    @abstractmethod
    def cross_section(self, inputs: LineInputs) -> shapes.CrossSection: ...

    @abstractmethod
    def _estimate(self, frequency: Real, permittivity: float) -> Real:
        """ε_eff by a closed form, without the mask and the roughness."""

    def _check_room(self) -> None:
        """Raise `InputError` if the parts do not fit together."""

    @model_validator(mode="after")
    def _check_metal(self) -> Self:
        self._check_room()
        must_fit("thickness", self.thickness, "tenfold width", _TALLEST_STRIP * self.width)
        if self.mask:
            must_fit(
                "mask's thickness",
                self.mask.thickness,
                "tenfold width",
                _TALLEST_STRIP * self.width,
            )
        if self.roughness and self.roughness.size:
            must_fit("roughness", self.roughness.size, "thickness", self.thickness)
        if self.roughness and self.roughness.open_input and not self._knows_both_losses:
            raise bad_input(
                "the roughness is not stated in full, and one line cannot tell it from Df",
                "State its rms, or Huray's radius and surface_ratio. To have it fitted, state "
                "both the conductivity and the substrate's loss_tangent",
            )
        return self

    @property
    def dielectric(self) -> Dielectric:
        return self.substrate

    @property
    def foil(self) -> Roughness:
        """`roughness`, or one of which nothing is stated."""
        return self.roughness or Roughness()

    @property
    def _knows_both_losses(self) -> bool:
        return self.conductivity is not None and self.substrate.loss_tangent is not None

    @property
    def open_from_alpha(self) -> tuple[str, ...]:
        """If the metal is stated in full, a stated loss tangent is only a rough value."""
        if self._knows_both_losses:
            return (self.foil.open_input or "loss_tangent",)
        return super().open_from_alpha

    @property
    def model_errors(self) -> LineInputs:
        is_rough = self.foil.size or "roughness" in self.open_from_alpha
        return _SOLVER_ERRORS | ({"model_metal": _ROUGH_METAL_ERROR} if is_rough else {})

    def inputs(self, frequency: Real) -> dict[str, float]:
        return {"roughness": 0.0, "mask_thickness": 0.0} | super().inputs(frequency)

    def eps_eff(self, frequency: Real) -> Real | None:
        if self.substrate.permittivity is None:
            return None
        return self._estimate(frequency, max(self.substrate.permittivity, AIR))

    def rough_permittivity(self, frequency: Real, eps_eff: Real) -> float:
        """The substrate's share of the field hardly depends on its permittivity."""
        middle, measured = np.median(frequency, keepdims=True), float(np.median(eps_eff))
        permittivity = measured = max(measured, AIR)
        for _ in range(3):
            share = (self._estimate(middle, permittivity).item() - 1) / (permittivity - 1)
            permittivity = 1 + (measured - 1) / min(max(share, 0.01), 1)
        return permittivity

    def gamma(self, frequency: Real, inputs: LineInputs) -> Complex:
        from labrig.models.section.line import smoothly

        top_hz = inputs.get("top_hz", float(frequency.max()))
        eps_eff = smoothly(lambda nodes: self._eps_eff(nodes, inputs, top_hz), frequency)
        return 1j * wavenumber(frequency) * np.sqrt(eps_eff * inputs["model_eps_eff"])

    def admittance(self, frequency: Real, inputs: LineInputs) -> Complex:
        from labrig.models.section.line import smoothly
        from labrig.models.section.static import quasi_tem

        solved = quasi_tem(self.cross_section(inputs))
        capacitance = smoothly(lambda f: solved.capacitance(self._media(f, inputs)), frequency)
        error = inputs["model_eps_eff"] / inputs["model_impedance"]
        return 1j * wavenumber(frequency) / ETA0 * capacitance * error

    def _eps_eff(self, frequency: Real, inputs: LineInputs, top_hz: float) -> Complex:
        from labrig.models.section.full_wave import dispersion
        from labrig.models.section.line import series_inductance
        from labrig.models.section.static import quasi_tem

        solved, media = quasi_tem(self.cross_section(inputs)), self._media(frequency, inputs)
        rough = self.foil.surface_impedance(frequency, inputs)
        inductance = series_inductance(
            solved, frequency, inputs["conductivity"], rough, inputs["model_metal"]
        )
        eps_eff = inductance * solved.capacitance(media)
        if not self.is_dispersive:
            return eps_eff
        # The tolerances of the thin layers hardly change the dispersion, and each costs a solution.
        mask = self.mask or Mask.model_construct(thickness=0.0, permittivity=1.0)
        section = self.cross_section(
            {**inputs, "thickness": self.thickness, "mask_thickness": mask.thickness}
        )
        substrate = inputs.get("solved_permittivity", inputs["permittivity"])
        top_hz = min(top_hz, self.second_mode_hz(substrate))
        mode = dispersion(section, substrate, mask.permittivity, top_hz)
        log_ratio = mode.log_ratio(frequency, np.array([media[1], media[2], inductance]))
        return eps_eff * np.exp(inputs["model_dispersion"] * log_ratio)

    def _law(self, frequency: Real, dk: float, df: float, at_hz: float) -> Complex:
        return DjordjevicSarkar.through(dk, df, at_hz).permittivity(frequency)

    def _media(self, frequency: Real, inputs: LineInputs) -> Complex:
        """(3, F): the permittivities of the air, the substrate and the mask."""
        air = np.full(len(frequency), inputs["air"], dtype=complex)
        mask = self.mask.permittivity_at(frequency, inputs, "mask") if self.mask else air
        return np.array([air, self.medium(frequency, inputs), mask])

    def _keys(self) -> dict[str, Any]:
        keys = super()._keys() | self.foil.keys(self.u_roughness)
        if self._knows_both_losses and not self.foil.open_input:
            keys["loss_tangent"] = None
        elif not self._knows_both_losses and self.u_roughness and not self.roughness:
            keys["roughness"] = 0.0
        return keys | (self.mask.keys_as("mask") if self.mask else {})


class Microstrip(Printed):
    """A strip on a substrate over a ground plane."""

    kind: Literal["microstrip"]
    height: Size
    """Of the substrate."""
    u_height: Tolerance | None = None

    def cross_section(self, inputs: LineInputs) -> shapes.CrossSection:
        keys = "width", "thickness", "height", "mask_thickness"
        return shapes.microstrip(*(inputs[key] for key in keys))

    def _estimate(self, frequency: Real, permittivity: float) -> Real:
        sizes = self.width, self.thickness, self.height
        return estimates.microstrip_eps_eff(frequency, *sizes, permittivity)

    def second_mode_hz(self, permittivity: float) -> float:
        """A half wave across the strip and its fringes, or the substrate's TE1 surface wave."""
        across = estimates.half_wave_hz(self.width + 0.4 * self.height, permittivity)
        return min(across, estimates.surface_wave_hz(self.height, permittivity))


class Stripline(Printed):
    """A strip between two ground planes."""

    kind: Literal["stripline"]
    spacing: Size
    """From plane to plane."""
    offset: Length = 0.0
    """How far the strip's centre is above the middle between the planes; negative below it."""
    u_spacing: Tolerance | None = None
    u_offset: Tolerance | None = None

    is_dispersive: ClassVar[bool] = False

    def _check_room(self) -> None:
        must_fit("thickness", self.thickness, "spacing", self.spacing)
        room = (self.spacing - self.thickness) / 2
        must_fit("offset", abs(self.offset), "room between the strip and a plane", room)
        if self.mask:
            above = room - self.offset
            must_fit("mask's thickness", self.mask.thickness, "room above the strip", above)

    def cross_section(self, inputs: LineInputs) -> shapes.CrossSection:
        keys = "width", "thickness", "spacing", "offset", "mask_thickness"
        return shapes.stripline(*(inputs[key] for key in keys))

    def _estimate(self, frequency: Real, permittivity: float) -> Real:
        return np.full(np.shape(frequency), permittivity)

    def second_mode_hz(self, permittivity: float) -> float:
        """A half wave across the strip and its fringes, or between the planes."""
        across = max(self.width + math.pi * self.spacing / 4, self.spacing)
        return estimates.half_wave_hz(across, permittivity)


class Coplanar(Printed):
    """Coplanar waveguide: a strip between two wide grounds, with or without a plane beneath."""

    kind: Literal["cpw"]
    gap: Size
    """From the strip to each ground."""
    height: Size
    """Of the substrate."""
    grounded: bool = False
    """Whether there is a plane beneath, joined to the grounds by a wall of vias on each side."""
    via_distance: Size | None = None
    """From each gap to the near side of its vias. By default it is the substrate's height."""
    u_gap: Tolerance | None = None
    u_height: Tolerance | None = None

    def _check_room(self) -> None:
        if self.via_distance and not self.grounded:
            cause = "via_distance is stated for a line with no plane beneath"
            raise bad_input(cause, "Write grounded: true, or remove via_distance")

    @property
    def _vias(self) -> float | None:
        return (self.via_distance or self.height) if self.grounded else None

    def cross_section(self, inputs: LineInputs) -> shapes.CrossSection:
        width, gap, thickness, height = (inputs[k] for k in ("width", "gap", "thickness", "height"))
        return shapes.coplanar(width, gap, thickness, height, self._vias, inputs["mask_thickness"])

    def _estimate(self, frequency: Real, permittivity: float) -> Real:
        sizes = self.width, self.gap, self.thickness, self.height
        return estimates.coplanar_eps_eff(frequency, *sizes, self.grounded, permittivity)

    def second_mode_hz(self, permittivity: float) -> float:
        """A half wave between the vias, or with no plane the wave under the grounds."""
        across = self.width + 2 * self.gap
        if self._vias:
            return estimates.half_wave_hz(max(across + 2 * self._vias, self.height), permittivity)
        leakage = estimates.leakage_hz(
            self.height, permittivity, self._estimate(np.ones(1), permittivity).item()
        )
        return min(leakage, estimates.half_wave_hz(across, permittivity))
