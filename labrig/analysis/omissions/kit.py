"""Typical errors of a kit's standards and of its bench, through the calibration's own models."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from labrig.analysis.kit.result import KitResult
from labrig.analysis.omissions.typical import TypicalError
from labrig.analysis.results.verdict import headline_point
from labrig.arrays import Complex, Index
from labrig.calibration.bench_errors import Linearity, PortChange, misread
from labrig.calibration.boxes import ErrorBoxes
from labrig.calibration.effects import ModelledKit
from labrig.calibration.standards import KitModel
from labrig.config.kit import model_of
from labrig.rf.algebra import slope_weights
from labrig.uncertainty.inputs import Input, Trials

_NEPERS = 0.005 * math.log(10) / 20
_CABLE = PortChange(0.001, _NEPERS, math.radians(0.1), 10e9)
_DRIFT = PortChange(0.0005, _NEPERS, math.radians(0.05), 10e9)
_CONNECTION = PortChange(0.002, _NEPERS)
_LINEARITY = Linearity(_NEPERS, math.radians(0.03))
_MACHINED_M, _ETCHED_M, _CORNER_M = 5e-6, 20e-6, 50e-6
_ROOM_K, _COPPER_PER_K = 3.0, 17e-6
_CAPACITANCE = 0.02
_MOST_POINTS = 101
"""The models' effects are smooth, so they are worked out at so many points and interpolated."""

_Points = dict[str, tuple[int, Complex]]
"""For each device, the index of its headlines' frequency and its S there, (2, 2)."""


def kit_errors(result: KitResult) -> Iterator[TypicalError]:
    """For a kit's result, or for one of devices that its calibration corrected later."""
    if not result.line.ok.any():
        return
    points = {}
    for device in result.detailed_devices:
        at = headline_point(result, device.ok)
        points[device.name] = at, np.nan_to_num(device.s.value[at])
    budgets = result.line.gamma_budget, *(device.s for device in result.devices)
    missing = list(dict.fromkeys(text for budget in budgets for text in budget.missing))
    # The step to another impedance changes the sizes little, and has errors of its own below.
    standards = model_of(result.kit)
    standards = replace(standards, reference=replace(standards.reference, impedance=None))
    yield from _of_the_standards(result, standards, missing, points)
    for text in missing:
        if found := _of_the_bench(result, standards, text, points):
            yield found


def _of_the_standards(
    result: KitResult, standards: KitModel, missing: Sequence[str], points: _Points
) -> Iterator[TypicalError]:
    line = result.line
    sound = np.flatnonzero(line.ok)
    chosen: Index = np.union1d(
        sound[:: math.ceil(len(sound) / _MOST_POINTS)],
        [headline_point(result, line.ok), *(at for at, _ in points.values())],
    )
    frequency, rising = line.frequency[chosen], np.argsort(line.frequency[chosen])
    models = ModelledKit(frequency, standards, line.gamma[chosen])
    for text in missing:
        stated, u, assumed = _inputs_behind(text, standards)
        if not (inputs := [each for each in dict.fromkeys(stated) if not each.u]):
            continue
        steps = u * np.eye(len(inputs))[..., None]
        columns = {each: each.value + step for each, step in zip(inputs, steps, strict=True)}
        if standards.temperature in columns and not standards.expansion.value:
            columns[standards.expansion] = np.full((1, 1), _COPPER_PER_K)
        effect = models.effect_of_inputs(Trials(len(inputs), columns), with_checks=False)
        gamma = [np.interp(line.frequency, frequency[rising], x[rising]) for x in effect.gamma]
        devices = {
            name: effect.boxes.measure(np.tile(s, (len(chosen), 1, 1)))[:, chosen == at][:, 0] - s
            for name, (at, s) in points.items()
        }
        yield TypicalError(text, assumed, np.array(gamma), devices)


def _inputs_behind(missing: str, standards: KitModel) -> tuple[Sequence[Input], float, str]:
    """The inputs that an entry of `missing` names, their typical uncertainty, and that in words."""
    size_m = _MACHINED_M if standards.shims else _ETCHED_M
    lines = [line for line in standards.lines if line.length.value]
    apertures = [line.aperture for line in lines if line.aperture]
    ports = standards.shims.ports if standards.shims else ()
    if missing == "the lines' temperature":
        metal = "" if standards.expansion.value else " on copper"
        return [standards.temperature], _ROOM_K, f"{_ROOM_K:g} K{metal}"
    if missing == "the lines' corners":
        radii = [each.corner_radius for each in apertures]
        return radii, _CORNER_M, f"{_CORNER_M * 1e6:g} µm in each radius"
    inputs = {
        "the lines' widths": [each.width for each in apertures],
        "the lines' heights": [each.height for each in apertures],
        "the test ports' widths": [each.width for each in ports],
        "the test ports' heights": [each.height for each in ports],
        "the reflect's asymmetry": [standards.reflect.asymmetry] if standards.reflect else [],
        "the places of the reference planes": list(standards.reference.planes),
    }.get(missing, [])
    if missing.startswith(("the lines' lengths", "the length of", "the lengths of")):
        inputs = [line.length for line in lines]
    return inputs, size_m, f"{size_m * 1e6:g} µm" + " in each" * (len(inputs) > 1)


def _of_the_bench(
    result: KitResult, standards: KitModel, missing: str, points: _Points
) -> TypicalError | None:
    frequency = result.line.frequency

    def at_the_ports(change: PortChange, names: Sequence[str]) -> dict[str, Complex]:
        shifts = {}
        for name in names:
            at, s = points[name]
            boxes = ErrorBoxes.stacked(change.mechanisms(frequency[[at]]).values())
            shifts[name] = boxes.measure(s[None])[:, 0] - s
        return shifts

    def in_gamma(change: PortChange) -> Complex:
        """Both ports change the transmission of each line, and γ is the slope over the lines."""
        gain = math.sqrt(2) * np.linalg.norm(slope_weights(standards.lengths))
        radians = change.radians * frequency / (change.at_hz or frequency)
        return gain * np.stack([np.full(len(frequency), change.nepers), 1j * radians])

    if missing == "cable movement":
        shifts = at_the_ports(_CABLE, list(points))
        twice = {name: math.sqrt(2) * each for name, each in shifts.items()}  # the thru's as well
        return TypicalError(missing, _in_words(_CABLE), in_gamma(_CABLE), twice)
    if missing.startswith("drift"):
        shifts, is_later = at_the_ports(_DRIFT, list(points)), not result.is_about_its_line
        return TypicalError(missing, _in_words(_DRIFT), None, shifts, leads=is_later)
    if names := [x for x in points if missing == f"the reconnection of {x} (one connection)"]:
        return TypicalError(missing, _in_words(_CONNECTION), None, at_the_ports(_CONNECTION, names))
    if missing == "receiver linearity" and points:
        exponents = np.stack(list(_LINEARITY.mechanisms().values()))
        shifts = {name: misread(s, exponents) - s for name, (_, s) in points.items()}
        assumed = f"{_db(_LINEARITY.nepers)} and {math.degrees(_LINEARITY.radians):g}° in 10 dB"
        return TypicalError(missing, assumed, None, shifts)
    if missing.startswith("the lines' capacitance") and points:
        step = np.full((1, 1), _CAPACITANCE / 2, dtype=complex)
        boxes = ErrorBoxes((-step, -step), (step, step))
        shifts = {name: boxes.measure(s[None])[:, 0] - s for name, (_, s) in points.items()}
        return TypicalError(missing, f"{100 * _CAPACITANCE:g} %", None, shifts)
    return None


def _in_words(change: PortChange) -> str:
    text = f"{change.reflection:g} in reflection and {_db(change.nepers)} at each port"
    if change.at_hz:
        text += f", and {math.degrees(change.radians):g}° for each {change.at_hz / 1e9:g} GHz"
    return text


def _db(nepers: float) -> str:
    return f"{20 / math.log(10) * nepers:.2g} dB"
