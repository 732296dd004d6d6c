"""The lines' G + jωC, from which their γ gives their characteristic impedance."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from labrig.analysis.kit.materials import fit_kit_lines
from labrig.analysis.materials.fit import FittedLine
from labrig.arrays import Real
from labrig.calibration.calibrate import calibrate
from labrig.calibration.reference import LineAdmittance
from labrig.calibration.standards import KitModel
from labrig.calibration.sweeps import KitSweeps
from labrig.config.kit import Kit
from labrig.config.line.base import Geometry
from labrig.config.line.parts import LineInputs
from labrig.config.uncertain import UncertainCapacitance, UncertainNumber
from labrig.errors import bad_input
from labrig.uncertainty.budget import Contribution
from labrig.uncertainty.inputs import Input

_PLAIN_NUMBERS = ("permittivity", "tangent", "ratio", "model_", "air")
"""Parts of the names of those inputs of a line that have no unit."""


def with_impedance(kit: Kit, standards: KitModel, sweeps: KitSweeps) -> KitModel:
    """The model with the lines' admittance, if the kit's devices are to be renormalised.

    A stated `capacitance` comes first. Otherwise a calibration on the lines alone gives the γ to
    which the described line is fitted.

    Raises:
        InputError: The described line does not fit that γ.
    """
    own_impedance = replace(standards, reference=replace(standards.reference, impedance=None))
    if kit.reference_impedance is None or kit.reflect is None:
        return own_impedance
    if kit.capacitance:
        stated = _stated(kit.capacitance, kit.loss_tangent, sweeps.frequency)
        return standards.with_admittance(stated)
    lines_alone = replace(sweeps, devices={}), replace(own_impedance, checks={})
    line = calibrate(*lines_alone, kit.expected_eps_eff(sweeps.frequency)).line
    found = fit_kit_lines(kit, standards, line)
    if found.fitted is None:
        why = " ".join(note.text for note in found.notes if note.warning)
        raise bad_input(
            f"the `line` of {kit.name} gives no impedance for `reference_impedance`. {why}",
            "Or state the lines' `capacitance`, or remove `reference_impedance` to see the flags",
        )
    known = found.fitted.description.stated_inputs()
    exact = [name.replace("_", " ") for name in known.values if name not in known.uncertainties]
    missing = [f"the line's {', '.join(exact)}, in its impedance"] if exact else []
    reference = replace(standards.reference, missing=(*standards.reference.missing, *missing))
    return replace(standards, reference=reference).with_admittance(
        _described(found.fitted, sweeps.frequency)
    )


def _stated(
    capacitance: UncertainCapacitance, loss_tangent: UncertainNumber | None, frequency: Real
) -> LineAdmittance:
    """From a capacitance and a loss tangent that are the same at every frequency, in Hz."""
    c = capacitance.input("lines' capacitance", unit="F/m")
    tangent = (loss_tangent or UncertainNumber(value=0.0)).input("lines' loss tangent", unit="")
    lossy = tangent.value + 1j
    slopes = np.outer([1 / c.value, 1 / lossy], np.ones(len(frequency))).astype(complex)
    value = (2 * np.pi * frequency * c.value * lossy).astype(complex)
    return LineAdmittance(value, (c, tangent), slopes)


def _described(fitted: FittedLine, frequency: Real) -> LineAdmittance:
    """From the fitted cross-section. Each input's slope allows for the fit that would follow it."""

    def parts(description: Geometry, inputs: LineInputs) -> Real:
        admittance = description.admittance(frequency, inputs)
        assert admittance is not None  # A kit refuses `reference_impedance` for a waveguide.
        return np.stack([admittance.real, admittance.imag], axis=-1)

    budget = fitted.budget(parts)
    value = budget.value @ [1, 1j]
    # The calibration carries the errors of γ itself, together with their effect on each device.
    of_gamma = {part.name for part in fitted.measured.gamma.contributions}
    own = [part for part in budget.contributions if part.name not in of_gamma]
    slopes = {
        stated: shift @ [1, 1j] / (value * stated.u)
        for part in own
        for stated, shift in zip(_inputs_of(part, fitted), part.shifts, strict=True)
    }
    rows = np.array(list(slopes.values()), dtype=complex).reshape(-1, len(frequency))
    return LineAdmittance(value, tuple(slopes), rows, fitted.description.dielectric is not None)


def _inputs_of(part: Contribution, fitted: FittedLine) -> Iterator[Input]:
    """One for each of its mechanisms. The fit's own errors have a scale of 1."""
    stated = [each for each in fitted.fit.uncertain if each.label == part.name]
    for each in stated:
        unit = "S/m" if "conductivity" in each.name else "m"
        unit = "" if any(word in each.name for word in _PLAIN_NUMBERS) else unit
        name = f"line's {each.name.replace('_', ' ')}"
        yield Input(name, fitted.inputs[each.name], each.u, unit=unit, group=part.name)
    for number in range(0 if stated else len(part.shifts)):
        yield Input(f"{part.name} {number + 1}", 0.0, 1.0, unit="", group=part.name)
