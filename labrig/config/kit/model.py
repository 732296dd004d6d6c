"""From a kit's keys to the model of its standards. This is where each input gets its name."""

import math
from collections.abc import Iterator

from labrig.calibration.bench_errors import BenchErrors
from labrig.calibration.reference import Reference
from labrig.calibration.shims import Aperture, Flange, InputPair, Joint, WaveguideShims
from labrig.calibration.standards import MEASURED_AT, KitModel, LineSection, Reflect
from labrig.config.kit.schema import (
    Flanges,
    Kit,
    KitDevice,
    KitLine,
    KitReflect,
    PortPlanes,
    TestPort,
)
from labrig.config.kit.stated_errors import StatedLinearity, StatedPortChange
from labrig.config.line.waveguide import Waveguide
from labrig.config.uncertain import UncertainExpansion, UncertainLength, UncertainTemperature
from labrig.models.media import COPPER
from labrig.uncertainty.inputs import Input


def model_of(kit: Kit) -> KitModel:
    """Turn a kit's keys into the model that `calibrate` takes, with every input named and in SI.

    Example:
        uncertain = [stated.name for stated in model_of(load_kit(path)).inputs]
    """
    temperature = kit.temperature or UncertainTemperature(value=MEASURED_AT)
    expansion = kit.expansion or UncertainExpansion(value=0.0)
    lines = zip(kit.line_names, kit.lines, strict=True)
    return KitModel(
        lines=tuple(_section(kit, name, line, line.length) for name, line in lines),
        reflect=_reflect(kit.reflect) if kit.reflect else None,
        checks={
            name: _section(kit, name, device, device.length)
            for name, device in kit.duts.items()
            if device.length is not None
        },
        temperature=temperature.input("temperature", unit="°C"),
        expansion=expansion.input("expansion coefficient", unit="1/K"),
        shims=_shims(kit, kit.empty_guide) if kit.empty_guide else None,
        missing=(*_not_evaluated(kit), *_unstated_bench_errors(kit)),
        reference=_reference(kit),
        bench=BenchErrors(
            (kit.cable_movement or StatedPortChange()).model(),
            (kit.drift or StatedPortChange()).model(),
            (kit.linearity or StatedLinearity()).model(),
        ),
    )


def _reference(kit: Kit) -> Reference:
    """Without the lines' admittance, which the analysis adds once it has the frequencies."""
    by_port = isinstance(kit.reference_plane, PortPlanes)
    first, second = (
        plane.input(f"reference plane of port {port}" if by_port else "reference planes")
        for port, plane in enumerate(kit.planes, 1)
    )
    missing = []
    if kit.capacitance and kit.capacitance.exact:
        missing.append("the lines' capacitance, and so most of the error of their impedance")
    if kit.capacitance and (kit.loss_tangent is None or kit.loss_tangent.exact):
        missing.append("the lines' conductance" + ("" if kit.loss_tangent else " (taken as 0)"))
    if any(plane.nominal and plane.exact for plane in kit.planes):
        missing.append("the places of the reference planes")
    return Reference((first, second), kit.reference_impedance, missing=tuple(missing))


def _unstated_bench_errors(kit: Kit) -> Iterator[str]:
    stated = {
        "cable movement": kit.cable_movement,
        "drift": kit.drift,
        "receiver linearity": kit.linearity,
    }
    return (words for words, block in stated.items() if block is None)


def _reflect(reflect: KitReflect) -> Reflect:
    asymmetry = reflect.asymmetry.input(f"{reflect.kind} asymmetry")
    return Reflect(-1 if reflect.kind == "short" else 1, reflect.offset, asymmetry)


def _shims(kit: Kit, guide: Waveguide) -> WaveguideShims:
    first, second = (
        _aperture(kit, guide, f"test port {number}", port)
        for number, port in enumerate(kit.test_ports or (TestPort(), TestPort()), 1)
    )
    metal = Input(
        "conductivity", guide.conductivity or COPPER, guide.u_conductivity or 0, unit="S/m"
    )
    return WaveguideShims(guide.model, metal, (first, second), kit.air.air)


def _section(
    kit: Kit, name: str, part: KitLine | KitDevice, length: UncertainLength
) -> LineSection:
    guide, flanges, flush = kit.empty_guide, kit.flanges, kit.is_flush(part)
    return LineSection(
        name,
        length.input(f"{name} length"),
        _aperture(kit, guide, name, part) if guide and not flush else None,
        tuple(_joint(flanges, name, port) for port in ((2,) if flush else (1, 2)) if flanges),
    )


def _aperture(kit: Kit, guide: Waveguide, name: str, part: TestPort) -> Aperture:
    width, height = guide.aperture
    radius = UncertainLength(value=0.0)
    if isinstance(part, KitLine | KitDevice):
        usual = UncertainLength(value=guide.corner_radius, u=guide.u_corner_radius)
        radius = part.corner_radius or usual
    return Aperture(
        (part.width or UncertainLength(value=width, u=guide.u_width)).input(f"{name} width"),
        (part.height or UncertainLength(value=height, u=guide.u_height)).input(f"{name} height"),
        radius.input(f"{name} corner radius"),
        _flange(kit.flanges, name) if kit.flanges else None,
    )


def _flange(flanges: Flanges, name: str) -> Flange:
    def offsets(stated: UncertainLength, what: str, group: str) -> InputPair:
        h_plane, e_plane = (
            stated.input(f"{name} {what} offset, {plane}", group.format(plane))
            for plane in ("H-plane", "E-plane")
        )
        return h_plane, e_plane

    first, second = (
        flanges.hole_diameter.input(f"{name} hole {number} diameter", "pin and hole diameters")
        for number in (1, 2)
    )
    return Flange(
        offsets(flanges.aperture_offset, "aperture", "aperture offsets, {}"),
        (
            offsets(flanges.hole_offset, "hole 1", "pin hole offsets"),
            offsets(flanges.hole_offset, "hole 2", "pin hole offsets"),
        ),
        (first, second),
    )


def _joint(flanges: Flanges, name: str, port: int) -> Joint:
    def play(way: str, limit: float) -> Input:
        label = f"{name} play at port {port}, {way}"
        return Input(label, 0.0, limit / math.sqrt(3), "rectangular", "", "play of the pins")

    first, second = (
        flanges.pin_diameter.input(f"pin {number} diameter", "pin and hole diameters")
        for number in (1, 2)
    )
    # The square inside the circle of play, which has the variance of TN 2109's polar form.
    shift = play("H-plane", math.sqrt(0.5)), play("E-plane", math.sqrt(0.5))
    return Joint(
        (first, second), Input("pin distance", flanges.pin_distance), shift, play("turn", 1)
    )


def _not_evaluated(kit: Kit) -> Iterator[str]:
    """The inputs for which the kit states no uncertainty, in words."""
    lines = [line for line in kit.lines if not kit.is_flush(line)]
    exact = [
        name
        for name, line in zip(kit.line_names, kit.lines, strict=True)
        if line.length.exact and not kit.is_flush(line)
    ]
    if len(exact) == len(lines):
        yield "the lines' lengths"
    elif exact:
        yield f"the length{'s' * (len(exact) > 1)} of {', '.join(exact)}"
    if kit.temperature is None or kit.temperature.exact:
        yield "the lines' temperature"
    guide = kit.empty_guide
    if guide is None:
        yield "the lines' cross-sections"
        return
    for key, words in (("width", "widths"), ("height", "heights"), ("corner_radius", "corners")):
        usual = UncertainLength(value=0.0, u=getattr(guide, f"u_{key}"))
        if any((getattr(line, key) or usual).exact for line in lines):
            yield f"the lines' {words}"
        ports = () if key == "corner_radius" else kit.test_ports or (TestPort(),)
        if any((getattr(port, key) or usual).exact for port in ports):
            yield f"the test ports' {words}"
    if kit.flanges is None:
        yield "the alignment of the flanges"
