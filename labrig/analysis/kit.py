"""The analysis of a kit: from its sweeps to a finished result."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, count

import numpy as np

from labrig.analysis.kit_data import KitData
from labrig.analysis.materials import materials
from labrig.analysis.result import MaterialValue, Result
from labrig.analysis.verdict import describe_ranges
from labrig.arrays import Complex, Real
from labrig.calibration.calibrate import Sweeps, calibrate
from labrig.calibration.devices import KNOWN_DIFFERENCES, QUANTITIES, Device, Quantity
from labrig.calibration.standards import Standards
from labrig.config.kit import Kit
from labrig.config.kit_model import model_of
from labrig.extraction.forecast import ranges
from labrig.models.waveguide import Guide
from labrig.rf.propagation import Note, Propagation
from labrig.store.files import safe_name
from labrig.uncertainty.budget import Budget
from labrig.uncertainty.inputs import NOMINAL, Input
from labrig.uncertainty.spread import Spread
from labrig.units import mm

_STAND_IN = np.array([[0.1, 10**-0.5], [10**-0.5, -0.05j]])  # a 10 dB attenuator
_IMPEDANCE = "the lines' own characteristic impedance, which is not measured and need not be 50 ohm"


@dataclass(frozen=True, kw_only=True)
class KitResult(Result):
    devices: tuple[Device, ...]
    inputs: tuple[Input, ...]
    """Those that are uncertain."""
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
    """S (F, 2, 2) of all that a simulator must connect, with every input at its stated value.

    `gamma` is that of the lines, unless they are empty waveguides, which have a model of their own.
    """
    model = model_of(kit)
    networks = {name: np.tile(_STAND_IN, (len(frequency), 1, 1)) for name in kit.duts}
    for section in (*model.lines, *model.checks.values()):
        networks[section.name] = model.network(section, frequency, gamma, NOMINAL)[0]
    if kit.reflect and (reflect := model.reflect_network(gamma, NOMINAL)) is not None:
        networks[kit.reflect.kind] = reflect[0]
    return networks


def analyse_kit(data: KitData) -> KitResult:
    kit = data.kit
    sweeps = Sweeps(
        data.frequency,
        tuple(data.sweeps[name] for name in kit.line_names),
        data.sweeps[kit.reflect.kind] if kit.reflect else None,
        {name: data.sweeps[name] for name in kit.duts},
    )
    standards, estimate = _standards(kit, sweeps), kit.expected_eps_eff(data.frequency)
    draws = kit.monte_carlo
    found = calibrate(sweeps, standards, estimate, kit.reference_plane, draws.trials, draws.seed)
    values, material_notes = materials(found.line, kit.line) if kit.line else ((), ())
    device_notes = (note for device in found.devices for note in _device_notes(device, found.line))
    plane = _plane(kit)
    about = {"description": kit.description} if kit.description else {}
    if found.devices:
        about |= {"reference_plane": plane, "reference_impedance": _IMPEDANCE}
    return KitResult(
        name=kit.name,
        line=found.line,
        simulated=data.simulated,
        complete=data.complete,
        notes=(*data.notes, *material_notes, *device_notes),
        about=about,
        materials=values,
        events=data.events,
        provenance=data.provenance,
        devices=found.devices,
        inputs=standards.inputs,
        reference_plane=plane,
        gamma_monte_carlo=found.gamma_monte_carlo,
        walls=_fitted_walls(kit, values),
    )


def _standards(kit: Kit, sweeps: Sweeps) -> Standards:
    """The kit's model. Walls whose conductivity is only nominal get the measured one."""
    standards, guide = model_of(kit), kit.empty_guide
    if not (guide and standards.walls and standards.checks) or guide.u_conductivity is not None:
        return standards
    lines_alone = replace(sweeps, devices={}), replace(standards, checks={})
    line = calibrate(*lines_alone, kit.expected_eps_eff(sweeps.frequency)).line
    if (fitted := _conductivity(materials(line, guide)[0])) is None:
        return standards
    metal = replace(standards.walls.conductivity, value=float(fitted.value), u=float(fitted.u))
    return replace(standards, walls=replace(standards.walls, conductivity=metal))


def _conductivity(values: Iterable[MaterialValue]) -> Budget | None:
    return next((value.budget for value in values if value.key == "conductivity_s_per_m"), None)


def _fitted_walls(kit: Kit, values: Iterable[MaterialValue]) -> Guide | None:
    guide, fitted = kit.empty_guide, _conductivity(values)
    if guide is None or fitted is None:
        return None
    return Guide(*guide.aperture, float(fitted.value), guide.corner_radius, guide.model)


def _plane(kit: Kit) -> str:
    thru, shift = mm(kit.lines[0].length.nominal), kit.reference_plane
    if shift == 0:
        return f"at the ends of the thru, which is {thru} long"
    way = "away from" if shift > 0 else "towards"
    return f"{mm(abs(shift))} {way} the VNA from each end of the thru, which is {thru} long"


def _device_notes(device: Device, line: Propagation) -> Iterator[Note]:
    if device.passed is not None:
        yield Note(f"Check standard {device.name} {check_in_words(device)}", not device.passed)
    for flag in device.flags:
        if (flag.where & line.ok).any():
            where = describe_ranges(ranges(line.frequency, flag.where))
            text = (
                f"{device.name} is flagged `{flag.name}` at {where}: {flag.meaning} {flag.remedy}"
            )
            yield Note(text, warning=True)
    if more := [text for text in device.s.missing if text not in line.gamma_budget.missing]:
        yield Note(f"Also not evaluated for {device.name}: {'; '.join(more)}.")
    phase = QUANTITIES[1]
    if bias := _known_bias(device, phase):
        yield Note(
            f"{device.name}: the stated differences between the lines move {phase.label} by up to "
            f"{bias:.2g}°, more than all other inputs together. That is counted in the "
            "uncertainty, and not corrected. Lines of one cross-section would avoid it."
        )
    ratios = {
        q: float(np.median(r)) for q in QUANTITIES[:3] if (r := device.monte_carlo_ratio(q)).size
    }
    if larger := [
        f"{ratio:.1f} times for {q.label}" for q, ratio in ratios.items() if ratio > 1.15
    ]:
        yield Note(
            f"{device.name}: the Monte Carlo's systematic uncertainty is larger than the "
            f"sensitivity analysis's ({', '.join(larger)}), because some inputs do not act "
            "linearly. Where the standards lead the budget, prefer the Monte Carlo's columns."
        )


def check_in_words(device: Device) -> str:
    if not device.agreement:
        return "FAILS: it has no sound point to compare with its model."
    worst = min(device.agreement, key=device.agreement.__getitem__)
    share = f"{np.floor(100 * device.agreement[worst]):.0f} %"
    if device.passed:
        return f"passes: every quantity agrees with its model at {share} of the points or more."
    return (
        f"FAILS: {worst.label} agrees with its model at only {share} of the points. "
        "Check its stated dimensions and those of the lines, and clean and reconnect them."
    )


def _known_bias(device: Device, quantity: Quantity) -> float | None:
    """The most that known differences cause, if they are over half the systematic variance."""
    budget = device.budget(quantity).only("systematic")
    for part in budget.contributions:
        if part.name == KNOWN_DIFFERENCES and device.ok.any():
            bias, total = part.u[device.ok], budget.u[device.ok]
            return float(bias.max()) if np.sum(bias**2) > np.sum(total**2) / 2 else None
    return None
