"""The analysis of a kit: from its sweeps to a finished result."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from labrig.analysis.kit.data import KitData
from labrig.analysis.kit.impedance import with_impedance
from labrig.analysis.kit.materials import conductivity_in, fit_kit_lines
from labrig.analysis.kit.notes import check_in_words, device_notes, line_notes
from labrig.analysis.kit.origin import Origin, origin_of
from labrig.analysis.kit.record import about_kit, impedance_in_words, planes_in_words
from labrig.analysis.kit.result import KitResult
from labrig.analysis.kit.saved import SavedCalibration
from labrig.analysis.results.conditions import conditions_as_text
from labrig.analysis.results.device import DeviceResult
from labrig.analysis.results.headline_frequency import headline_frequency
from labrig.analysis.results.result import MaterialValue
from labrig.arrays import Complex, Real
from labrig.calibration.calibrate import Calibration, calibrate
from labrig.calibration.devices import as_one_port
from labrig.calibration.drift import can_show_drift, recorded
from labrig.calibration.standards import KitModel
from labrig.calibration.sweeps import KitSweeps
from labrig.config.kit import Kit, model_of
from labrig.models.waveguide import Guide
from labrig.rf.propagation import Note
from labrig.uncertainty.inputs import NOMINAL

_SIMULATED_DEVICE = np.array([[0.1, 10**-0.5], [10**-0.5, -0.05j]])  # a 10 dB attenuator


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


def analyse_kit(data: KitData, at_hz: float | None = None) -> KitResult:
    """Calibrate a kit, correct its devices, and find its lines' material properties.

    Args:
        data: From `read_kit_files` or `read_kit_run`.
        at_hz: The frequency of the headline values, in place of the kit's `analysis.at`.

    Raises:
        InputError: The lines' data do not differ in phase, or `at_hz` is outside the band.

    Example:
        result = analyse_kit(read_kit_files(Path("kit.yaml")))
        s = result.devices[0].s.value
    """
    kit = data.kit
    at_hz, at_notes = headline_frequency(data.frequency, at_hz, kit.analysis.at)
    sweeps = KitSweeps(
        data.frequency,
        tuple(data.sweeps[name] for name in kit.line_names),
        data.sweeps[kit.reflect.kind] if kit.reflect else None,
        {name: data.sweeps[name] for name in kit.duts},
        data.sources,
    )
    standards, estimate = (
        with_impedance(kit, _model_with_measured_walls(kit, sweeps), sweeps),
        kit.expected_eps_eff(data.frequency),
    )
    monte_carlo = kit.monte_carlo
    found = calibrate(sweeps, standards, estimate, monte_carlo.trials, monte_carlo.seed)
    materials = fit_kit_lines(kit, standards, found.line, at_hz)
    devices = [as_one_port(device, kit.duts[device.name].port) for device in found.devices]
    of_devices = (note for device in devices for note in device_notes(device, found.line))
    of_kit = (*data.notes, *line_notes(found.line, estimate))
    failed = (
        Note(f"Check standard {device.name} {check_in_words(device)}", warning=True)
        for device in devices
        if device.passed is False
    )
    origin, plane, impedance = origin_of(data), planes_in_words(kit), impedance_in_words(kit)
    conditions = data.climate.conditions if data.climate else {}
    about = about_kit(kit, origin) | conditions_as_text(conditions)
    if kit.reflect:
        about |= {"reference_plane": plane, "reference_impedance": impedance}
    return KitResult(
        name=kit.name,
        line=found.line,
        simulated=data.simulated,
        complete=data.complete,
        notes=(*of_kit, *at_notes, *materials.notes, *of_devices),
        about=about,
        conditions=conditions,
        sensor_logs=data.climate.logs if data.climate else (),
        materials=materials.values,
        line_model=materials.model,
        fitted_line=materials.fitted,
        at_hz=at_hz,
        events=data.events,
        provenance=data.provenance,
        devices=tuple(map(DeviceResult.of, devices)),
        inputs=standards.inputs,
        kit=kit,
        calibration=_saved(data, sweeps, found, origin, (*of_kit, *found.line.notes, *failed)),
        reference_plane=plane,
        reference_impedance=impedance,
        gamma_monte_carlo=found.gamma_monte_carlo,
        walls=_fitted_walls(standards, materials.values),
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
    if (fitted := conductivity_in(fit_kit_lines(kit, standards, line).values)) is None:
        return standards
    # Its value scales what each dimension does to the loss. Only a check depends on its error.
    u = float(fitted.u) if standards.checks else 0.0
    metal = replace(standards.shims.conductivity, value=float(fitted.value), u=u)
    return standards.with_conductivity(metal)


def _fitted_walls(standards: KitModel, values: tuple[MaterialValue, ...]) -> Guide | None:
    mean, fitted = standards.mean_aperture, conductivity_in(values)
    if mean is None or fitted is None or standards.shims is None:
        return None
    sizes = mean.width.value, mean.height.value
    shims = standards.shims
    return Guide(*sizes, float(fitted.value), mean.corner_radius.value, shims.model, shims.air)


def _saved(
    data: KitData, sweeps: KitSweeps, found: Calibration, origin: Origin, notes: Iterable[Note]
) -> SavedCalibration | None:
    """`notes` are those that concern every device."""
    kit, model, terms = data.kit, found.error_model, data.switch_terms
    if model is None:
        return None
    measured = {**dict(zip(kit.line_names, sweeps.lines, strict=True)), **sweeps.devices}
    read = {name: recorded(name, raw, model) for name, raw in measured.items()}
    return SavedCalibration(
        kit,
        found.line,
        model,
        {name: s for name, s in read.items() if name in kit.line_names or can_show_drift(s)},
        origin,
        np.stack([terms.forward, terms.reverse]) if terms else None,
        tuple(note for note in notes if note.warning),
    )
