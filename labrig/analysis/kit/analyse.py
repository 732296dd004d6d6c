"""The analysis of a kit: from its sweeps to a finished result."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain, count

import numpy as np

from labrig.analysis.kit.data import KitData
from labrig.analysis.kit.materials import conductivity_in, kit_materials
from labrig.analysis.kit.notes import device_notes, line_notes
from labrig.analysis.results.device import DeviceResult
from labrig.analysis.results.result import MaterialValue, Result
from labrig.arrays import Complex, Real
from labrig.calibration.calibrate import calibrate
from labrig.calibration.devices import as_one_port
from labrig.calibration.standards import KitModel
from labrig.calibration.sweeps import KitSweeps
from labrig.config.kit import Kit, model_of
from labrig.models.waveguide import Guide
from labrig.store.files import safe_name
from labrig.uncertainty.inputs import NOMINAL, Input
from labrig.uncertainty.spread import Spread
from labrig.units import mm

_SIMULATED_DEVICE = np.array([[0.1, 10**-0.5], [10**-0.5, -0.05j]])  # a 10 dB attenuator
_IMPEDANCE = "the lines' own characteristic impedance, which is not measured and need not be 50 ohm"


@dataclass(frozen=True, kw_only=True, repr=False)
class KitResult(Result):
    """A result of multiline TRL, with what its files and its report say of the kit."""

    inputs: tuple[Input, ...]
    """The kit's inputs that have an uncertainty."""
    reference_plane: str
    reference_impedance: str = _IMPEDANCE
    gamma_monte_carlo: Spread | None
    walls: Guide | None
    """An empty waveguide, with the conductivity that fits its loss."""

    @property
    def stems(self) -> dict[str, str]:
        return file_stems(device.name for device in self.devices)


def file_stems(names: Iterable[str]) -> dict[str, str]:
    """A file name for each device. They differ even where case does not count."""
    stems: dict[str, str] = {}
    for name in names:
        taken = {stem.casefold() for stem in stems.values()}
        choices = (safe_name(name) + end for end in chain([""], (f"-{n}" for n in count(2))))
        stems[name] = next(stem for stem in choices if stem.casefold() not in taken)
    return stems


def modelled_networks(kit: Kit, frequency: Real, gamma: Complex) -> dict[str, Complex]:
    """What a simulated VNA sees of each standard and device, with every input at its stated value.

    Args:
        kit: A device with no `length` becomes a 10 dB attenuator.
        frequency: Hz, shape (F,).
        gamma: The lines' γ in 1/m, shape (F,). Empty waveguide has its own model, and ignores it.

    Returns:
        S of shape (F, 2, 2), for each name in `kit.standards()`.
    """
    model = model_of(kit)
    networks = {name: np.tile(_SIMULATED_DEVICE, (len(frequency), 1, 1)) for name in kit.duts}
    networks |= {name: networks[name] * np.eye(2) for name, dut in kit.duts.items() if dut.port}
    for section in (*model.lines, *model.checks.values()):
        networks[section.name] = model.network(section, frequency, gamma, NOMINAL)[0]
    if kit.reflect and (reflect := model.reflect_network(gamma, NOMINAL)) is not None:
        networks[kit.reflect.kind] = reflect[0]
    return networks


def analyse_kit(data: KitData) -> KitResult:
    """Calibrate a kit, correct its devices, and find its lines' material properties.

    Args:
        data: From `read_kit_files` or `read_kit_run`.

    Raises:
        InputError: The lines' data do not differ in phase.

    Example:
        result = analyse_kit(read_kit_files(Path("kit.yaml")))
        s = result.devices[0].s.value
    """
    kit = data.kit
    sweeps = KitSweeps(
        data.frequency,
        tuple(data.sweeps[name] for name in kit.line_names),
        data.sweeps[kit.reflect.kind] if kit.reflect else None,
        {name: data.sweeps[name] for name in kit.duts},
        data.sources,
    )
    standards, estimate = (
        _model_with_measured_walls(kit, sweeps),
        kit.expected_eps_eff(data.frequency),
    )
    monte_carlo = kit.monte_carlo
    found = calibrate(sweeps, standards, estimate, monte_carlo.trials, monte_carlo.seed)
    values, material_notes = kit_materials(kit, standards, found.line)
    devices = [as_one_port(device, kit.duts[device.name].port) for device in found.devices]
    of_devices = (note for device in devices for note in device_notes(device, found.line))
    plane = _plane_in_words(kit)
    about = {"description": kit.description} if kit.description else {}
    if found.devices:
        about |= {"reference_plane": plane, "reference_impedance": _IMPEDANCE}
    return KitResult(
        name=kit.name,
        line=found.line,
        simulated=data.simulated,
        complete=data.complete,
        notes=(*data.notes, *line_notes(found.line, estimate), *material_notes, *of_devices),
        about=about,
        materials=values,
        events=data.events,
        provenance=data.provenance,
        devices=tuple(map(DeviceResult.of, devices)),
        inputs=standards.inputs,
        reference_plane=plane,
        gamma_monte_carlo=found.gamma_monte_carlo,
        walls=_fitted_walls(standards, values),
    )


def _model_with_measured_walls(kit: Kit, sweeps: KitSweeps) -> KitModel:
    """The kit's model. If a waveguide's conductivity has no uncertainty, it is only nominal.

    A first calibration, on the lines alone, then measures the value that the model takes.
    """
    standards, guide = model_of(kit), kit.empty_guide
    if not (guide and standards.shims) or guide.u_conductivity is not None:
        return standards
    lines_alone = replace(sweeps, devices={}), replace(standards, checks={})
    line = calibrate(*lines_alone, kit.expected_eps_eff(sweeps.frequency)).line
    if (fitted := conductivity_in(kit_materials(kit, standards, line)[0])) is None:
        return standards
    # Its value scales what each dimension does to the loss. Only a check depends on its error.
    u = float(fitted.u) if standards.checks else 0.0
    metal = replace(standards.shims.conductivity, value=float(fitted.value), u=u)
    return replace(standards, shims=replace(standards.shims, conductivity=metal))


def _fitted_walls(standards: KitModel, values: tuple[MaterialValue, ...]) -> Guide | None:
    mean, fitted = standards.mean_aperture, conductivity_in(values)
    if mean is None or fitted is None or standards.shims is None:
        return None
    sizes = mean.width.value, mean.height.value
    return Guide(*sizes, float(fitted.value), mean.corner_radius.value, standards.shims.model)


def _plane_in_words(kit: Kit) -> str:
    thru, shift = mm(kit.lines[0].length.nominal), kit.planes[0].nominal
    if shift == 0:
        return f"at the ends of the thru, which is {thru} long"
    way = "away from" if shift > 0 else "towards"
    return f"{mm(abs(shift))} {way} the VNA from each end of the thru, which is {thru} long"
