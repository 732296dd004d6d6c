"""Loading a kit, with the checks that span several of its keys."""

from collections.abc import Iterator
from pathlib import Path

from labrig.config.kit import Kit, KitReflect
from labrig.config.kit_model import model_of
from labrig.config.loader import Document, raise_problems
from labrig.config.yaml_text import Location
from labrig.rf.propagation import C0
from labrig.uncertainty.inputs import Input
from labrig.units import hz, mm

Refusal = tuple[Location, str, str]

_APERTURE_KEYS = ("width", "height", "corner_radius")


def load_kit(path: Path) -> Kit:
    document = Document(path)
    kit = validate_kit(document)
    raise_problems(document)
    assert kit is not None
    return kit


def validate_kit(document: Document) -> Kit | None:
    """The kit, if it can be read. Every problem is noted in `document`."""
    kit = document.validate(Kit)
    if kit is not None:
        checks = (_lengths, _names, _together, _apertures, _pins, _band, _tolerances, _mechanisms)
        for refusal in (*(r for check in checks for r in check(kit)), *_files(kit, document)):
            document.refuse(*refusal)
    return kit


def locations(kit: Kit) -> list[Location]:
    """Where each of `kit.parts` stands in the file."""
    lines: list[Location] = [("lines", index) for index in range(len(kit.lines))]
    return [*lines, *([("reflect",)] if kit.reflect else []), *(("duts", n) for n in kit.duts)]


def cutoff_refusal(kit: Kit, lowest_hz: float) -> tuple[str, str] | None:
    """The cause and the remedy, if a band that starts here reaches below the guide's cutoff."""
    cutoff = kit.line.cutoff_hz if kit.line else 0.0
    if kit.empty_guide:
        stated = (part.width for part in (*kit.lines, *kit.duts.values(), *(kit.test_ports or ())))
        cutoff = max([cutoff, *(C0 / (2 * w.nominal) for w in stated if w and w.nominal > 0)])
    # Nearer than this, a guide a little narrower than stated would carry no wave at all.
    if lowest_hz > 1.02 * cutoff:
        return None
    where = "too near" if lowest_hz > cutoff else "below"
    return (
        f"the band starts at {hz(lowest_hz)}, {where} the cutoff of {hz(round(cutoff, -6))}",
        f"Start above {hz(round(1.02 * cutoff, -6))}, or check the guide's size",
    )


def _lengths(kit: Kit) -> Iterator[Refusal]:
    lengths = [line.length.nominal for line in kit.lines]
    if max(lengths) - min(lengths) < 1e-9:
        yield (
            ("lines",),
            f"all lines have the same length, {mm(lengths[0])}",
            "Multiline TRL needs at least two different lengths",
        )
    for where, part in zip(locations(kit), kit.parts, strict=True):
        if not isinstance(part, KitReflect) and part.length and not 0 <= part.length.nominal <= 100:
            cause = f"a length of {mm(part.length.nominal)} is not between 0 and 100 m"
            yield (*where, "length"), cause, "Check its sign and its unit"


def _names(kit: Kit) -> Iterator[Refusal]:
    names = kit.standards()
    for index, (where, name) in enumerate(zip(locations(kit), names, strict=True)):
        if name in names[:index]:
            yield (*where, "name"), f"two standards are named {name!r}", "Rename one"


def _together(kit: Kit) -> Iterator[Refusal]:
    if kit.duts and kit.reflect is None:
        yield (
            ("duts",),
            "a device cannot be corrected without a reflect",
            "Add `reflect`, or remove `duts` to get the propagation constant alone",
        )
    if (kit.temperature is None) != (kit.expansion is None):
        given = "expansion" if kit.temperature is None else "temperature"
        yield (given,), "`temperature` and `expansion` work only together", "Give both, or neither"
    if kit.monte_carlo.trials == 1:
        yield ("monte_carlo", "trials"), "one trial has no scatter", "Give more, or 0 for none"


def _apertures(kit: Kit) -> Iterator[Refusal]:
    ports = [(("test_ports", i), port) for i, port in enumerate(kit.test_ports or ())]
    stated = [
        ((*where, key), size)
        for where, part in (*zip(locations(kit), kit.parts, strict=True), *ports)
        for key in _APERTURE_KEYS
        if (size := getattr(part, key, None))
    ]
    if kit.empty_guide is None:
        for where in (*(at for at, _ in stated), *([("flanges",)] if kit.flanges else [])):
            cause = f"`{where[-1]}` has a model only in an empty waveguide"
            yield where, cause, "Remove it, or add `line: {kind: waveguide, size: ...}`"
        return
    width, height = kit.empty_guide.aperture
    ranges = {
        "width": (0.9 * width, 1.1 * width),
        "height": (0.9 * height, 1.1 * height),
        "corner_radius": (0, height / 2),
    }
    for where, size in stated:
        least, most = ranges[str(where[-1])]
        if not least <= size.nominal <= most:
            yield (
                where,
                f"a {where[-1]} of {mm(size.nominal)} does not fit the guide of `line`",
                f"The model holds from {mm(least)} to {mm(most)}",
            )


def _pins(kit: Kit) -> Iterator[Refusal]:
    if kit.flanges is None:
        return
    pin, hole = kit.flanges.pin_diameter.nominal, kit.flanges.hole_diameter.nominal
    if pin > hole:
        cause = f"the pins ({mm(pin)}) are wider than their holes ({mm(hole)})"
        yield ("flanges", "pin_diameter"), cause, "Check both diameters"
    elif pin <= 0:
        yield ("flanges", "pin_diameter"), "the pins have no width", "Give their diameter"


def _band(kit: Kit) -> Iterator[Refusal]:
    if kit.sweep and (refusal := cutoff_refusal(kit, kit.sweep.settings().segments[0].start_hz)):
        yield ("sweep", "start"), *refusal


def _tolerances(kit: Kit) -> Iterator[Refusal]:
    """A slip of the unit here would leave the range of the models."""
    model = model_of(kit)
    apertures = [section.aperture for section in (*model.lines, *model.checks.values())]
    apertures += model.walls.ports if model.walls else ()
    sizes = (size for each in apertures if each for size in (each.width, each.height))
    if loose := next((size for size in sizes if size.u > 0.05 * abs(size.value)), None):
        cause = f"the uncertainty of {loose.name}, {mm(loose.u)}, is over 5 % of its value"
        yield ("line",), cause, "Check its unit"


def _mechanisms(kit: Kit) -> Iterator[Refusal]:
    if len(set(kit.standards())) < len(kit.standards()):
        return
    first: dict[str, Input] = {}
    for stated in model_of(kit).all_inputs:
        if first.setdefault(stated.name, stated) != stated:
            yield (
                (),
                f"two different inputs are named {stated.name!r}",
                "Inputs of one name are one mechanism: make them equal, or rename one",
            )


def _files(kit: Kit, document: Document) -> Iterator[Refusal]:
    named: list[tuple[Location, str]] = [
        ((*where, "data", index), name)
        for where, part in zip(locations(kit), kit.parts, strict=True)
        for index, name in enumerate(part.data or ())
    ]
    if kit.switch_terms:
        named += [(("switch_terms", key), name) for key, name in kit.switch_terms.files.items()]
    for where, name in named:
        if not document.resolve(name).exists():
            cause = f"there is no file {document.resolve(name)}"
            yield where, cause, "Check the path, which is relative to the kit"
