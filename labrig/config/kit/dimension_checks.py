"""The checks on a kit's apertures, its flanges and the uncertainties of its dimensions."""

from collections.abc import Iterator

import numpy as np

from labrig.config.kit.model import model_of
from labrig.config.kit.schema import Kit, KitReflect
from labrig.config.uncertain import UncertainLength
from labrig.config.yaml_text import Location
from labrig.uncertainty.inputs import Input
from labrig.units import mm

KitProblem = tuple[Location, str, str]
"""Where in the file, the cause, and the remedy."""

_APERTURE_KEYS = ("width", "height", "corner_radius")

# These catch a slip of the unit in an uncertainty. The messages state them in words.
_MOST_U_LENGTH = 0.2  # of what the lines' lengths differ by
_MOST_U_SIDE = 0.05  # of an aperture's width or height
_MOST_U_CORNER = 0.1  # of its height

_LARGEST_STEP = 0.1
"""In width or height, relative to the kit's guide. The formulas for a step are for small ones."""


def locations(kit: Kit) -> list[Location]:
    """Where each of `kit.parts` stands in the file."""
    lines: list[Location] = [("lines", index) for index in range(len(kit.lines))]
    return [*lines, *([("reflect",)] if kit.reflect else []), *(("duts", n) for n in kit.duts)]


def aperture_problems(kit: Kit) -> Iterator[KitProblem]:
    stated = [(where, size) for where, size in _dimensions(kit) if where[-1] in _APERTURE_KEYS]
    if kit.empty_guide is None:
        for where in (*(at for at, _ in stated), *([("flanges",)] if kit.flanges else [])):
            cause = f"`{where[-1]}` has a model only in an empty waveguide"
            yield where, cause, "Remove it, or add `line: {kind: waveguide, size: ...}`"
        return
    for where, part in zip(locations(kit), kit.parts, strict=True):
        if isinstance(part, KitReflect) or not any(getattr(part, key) for key in _APERTURE_KEYS):
            continue
        if part.length is None:
            cause = "a device with no `length` has no model, so its aperture would not be used"
            yield where, cause, "Add its `length` to check it, or remove its dimensions"
        elif kit.is_flush(part):
            cause = "a line of no length is the two test ports, and has no aperture of its own"
            yield where, cause, "Give its dimensions in `test_ports`"
    width, height = kit.empty_guide.aperture
    ranges = {
        "width": ((1 - _LARGEST_STEP) * width, (1 + _LARGEST_STEP) * width),
        "height": ((1 - _LARGEST_STEP) * height, (1 + _LARGEST_STEP) * height),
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


def pin_problems(kit: Kit) -> Iterator[KitProblem]:
    if kit.flanges is None:
        return
    pin, hole = kit.flanges.pin_diameter.nominal, kit.flanges.hole_diameter.nominal
    if pin > hole:
        cause = f"the pins ({mm(pin)}) are wider than their holes ({mm(hole)})"
        yield ("flanges", "pin_diameter"), cause, "Check both diameters"
    elif pin <= 0:
        yield ("flanges", "pin_diameter"), "the pins have no width", "Give their diameter"


def tolerance_problems(kit: Kit) -> Iterator[KitProblem]:
    """Refuse the first uncertainty that is so large that its unit must be wrong."""
    model = model_of(kit)
    span = float(np.ptp([line.length.nominal for line in kit.lines]))
    limits = [
        (
            line.length,
            _MOST_U_LENGTH * span or np.inf,
            "a fifth of what the lines' lengths differ by",
        )
        for line in model.lines
    ]
    for each in model.apertures:
        limits += [
            (x, _MOST_U_SIDE * abs(x.value), "5 % of its value") for x in (each.width, each.height)
        ]
        limits.append(
            (each.corner_radius, _MOST_U_CORNER * abs(each.height.value), "a tenth of the height")
        )
    for stated, most, words in limits:
        if stated.u > most:
            cause = f"the uncertainty of {stated.name}, {mm(stated.u)}, is over {words}"
            yield _place_of(kit, stated), cause, "Check its unit"
            return


def _place_of(kit: Kit, stated: Input) -> Location:
    """Where a dimension is written: with its own part, or for all parts in `line`."""
    return next(
        (where for where, size in _dimensions(kit) if size.input(stated.name) == stated), ("line",)
    )


def _dimensions(kit: Kit) -> Iterator[tuple[Location, UncertainLength]]:
    """Every dimension that a line, a device or a test port has of its own."""
    ports = [(("test_ports", i), port) for i, port in enumerate(kit.test_ports or ())]
    for where, part in (*zip(locations(kit), kit.parts, strict=True), *ports):
        for key in ("length", *_APERTURE_KEYS):
            if size := getattr(part, key, None):
                yield (*where, key), size
