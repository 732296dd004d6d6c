"""Loading a kit, with the checks that span several of its keys."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from labrig.config.kit.impedance_checks import impedance_problems
from labrig.config.kit.model import model_of
from labrig.config.kit.schema import Kit, KitReflect, PortFiles
from labrig.config.loader import Document, raise_problems
from labrig.config.uncertain import UncertainLength
from labrig.config.yaml_text import Location
from labrig.rf.propagation import C0
from labrig.uncertainty.inputs import Input, Trials
from labrig.units import hz, mm

KitProblem = tuple[Location, str, str]
"""Where in the file, the cause, and the remedy."""

_APERTURE_KEYS = ("width", "height", "corner_radius")

# These catch a slip of the unit, which is a factor of 1000 or 25.4. Each lies beyond any real kit.
# The messages state some of them in words.
_LONGEST_LINE_M = 100
_MOST_WAVELENGTHS = 1000  # between the shortest line and the longest
_FARTHEST_PLANE = 100  # in lengths of the longest line
_MOST_EXPANSION = 1e-3  # in 1/K: several times that of any plastic
_TEMPERATURE_RANGE = (-273.15, 1000)  # in °C
_MOST_U_LENGTH = 0.2  # of what the lines' lengths differ by
_MOST_U_SIDE = 0.05  # of an aperture's width or height
_MOST_U_CORNER = 0.1  # of its height

# These are the limits of the waveguide's models.
_LARGEST_STEP = 0.1
"""In width or height, relative to the kit's guide. The formulas for a step are for small ones."""
_CUTOFF_MARGIN = 1.02
"""Nearer to cutoff, the formula for the loss fails."""
_FARTHEST_DRAW = 5
"""In standard uncertainties. A Monte Carlo passes it about once in three million draws."""


def load_kit(path: Path) -> Kit:
    """Read and check a kit file. Raises one `InputError` with all of its problems.

    Example:
        kit = load_kit(Path("kits/nist-wr15.yaml"))
    """
    document = Document(path)
    kit = validate_kit(document)
    raise_problems(document)
    assert kit is not None
    return kit


def validate_kit(document: Document) -> Kit | None:
    """Check a kit, and add every problem to `document.problems` without raising.

    Returns None if its keys cannot be read. A kit that is returned may still have problems.
    """
    if "offsets" in document.data and "lines" not in document.data:
        remedy = "Measure it with `labrig run`, or give a kit, which has `lines`"
        document.refuse(("offsets",), "this is a recipe, not a kit", remedy)
        return None
    kit = document.validate(Kit)
    if kit is not None:
        checks = (
            _lengths,
            _names,
            _keys_that_go_together,
            _ports,
            impedance_problems,
            _temperature,
            _apertures,
            _pins,
            _tolerances,
        )
        refusals = [refusal for check in checks for refusal in check(kit)]
        # Where a dimension is wrong, the band that it gives would only confuse.
        band = () if any(_apertures(kit)) or any(_tolerances(kit)) else _band(kit)
        for refusal in (*refusals, *band, *_input_names(kit), *_files(kit, document)):
            document.refuse(*refusal)
    return kit


def locations(kit: Kit) -> list[Location]:
    """Where each of `kit.parts` stands in the file."""
    lines: list[Location] = [("lines", index) for index in range(len(kit.lines))]
    return [*lines, *([("reflect",)] if kit.reflect else []), *(("duts", n) for n in kit.duts)]


def band_refusal(kit: Kit, lowest_hz: float, highest_hz: float) -> tuple[str, str] | None:
    """The cause and the remedy, if the kit cannot serve this band."""
    cutoff = max([kit.line.cutoff_hz if kit.line else 0.0, *_cutoffs(kit, 0)])
    # Nearer than this, a guide a little narrower than stated would carry no wave at all.
    least = max([_CUTOFF_MARGIN * cutoff, *_cutoffs(kit, _FARTHEST_DRAW)])
    if lowest_hz <= least:
        where = "too near" if lowest_hz > cutoff else "below"
        return (
            f"the band starts at {hz(lowest_hz)}, {where} the cutoff of {hz(round(cutoff, -6))}",
            f"Start above {hz(round(least, -6))}, or check the guide's size",
        )
    # TE30 travels from there on, and the formula for a step in width has no value.
    if highest_hz > (most := 3 * min(_cutoffs(kit, 0), default=np.inf)):
        return (
            f"the band ends at {hz(highest_hz)}, where this guide carries many modes",
            f"Check the guide's size: its model ends at {hz(round(most, -6))}",
        )
    span = float(np.ptp([line.length.nominal for line in kit.lines]))
    if (wavelengths := span * highest_hz / C0) > _MOST_WAVELENGTHS:
        return (
            f"the lines differ by {mm(span)}, or {wavelengths:.0f} wavelengths at {hz(highest_hz)}",
            f"Check the units of their lengths: the most is {_MOST_WAVELENGTHS} wavelengths",
        )
    return None


def _cutoffs(kit: Kit, reach: float) -> Iterator[float]:
    """The cutoff in Hz of each aperture, made smaller by `reach` standard uncertainties."""
    model = model_of(kit)
    if model.shims is None:
        return
    for aperture in model.apertures:
        steps = {aperture.width: -reach, aperture.corner_radius: reach}
        smaller = Trials(1, {x: np.full((1, 1), x.value + x.u * by) for x, by in steps.items()})
        guide = model.shims.guide(aperture, smaller)
        yield np.asarray(guide.cutoff_wavenumber / guide.k(np.ones(1))).item()


def _lengths(kit: Kit) -> Iterator[KitProblem]:
    lengths = [line.length.nominal for line in kit.lines]
    if max(lengths) - min(lengths) < 1e-9:
        yield (
            ("lines",),
            f"all lines have the same length, {mm(lengths[0])}",
            "Multiline TRL needs at least two different lengths",
        )
    for where, part in zip(locations(kit), kit.parts, strict=True):
        if isinstance(part, KitReflect) or part.length is None:
            continue
        # A line may be shorter than a thru that counts as 0. A shim's model takes its true length.
        least = 0 if kit.empty_guide else -_LONGEST_LINE_M
        if not least <= (length := part.length.nominal) <= _LONGEST_LINE_M:
            cause = f"a length of {mm(length)} is not between {least} and {_LONGEST_LINE_M} m"
            yield (*where, "length"), cause, "Check its sign and its unit"
    planes = [plane.input("") for plane in kit.planes]
    farthest = max((size for x in planes for size in (x.value, x.u)), key=abs)
    if abs(farthest) > _FARTHEST_PLANE * max(map(abs, lengths)) > 0:
        cause = f"{mm(farthest)} is over {_FARTHEST_PLANE} times the longest line"
        yield ("reference_plane",), cause, "Check its unit"


def _names(kit: Kit) -> Iterator[KitProblem]:
    names = kit.standards()
    for index, (where, name) in enumerate(zip(locations(kit), names, strict=True)):
        if name in names[:index]:
            yield (*where, "name"), f"two standards are named {name!r}", "Rename one"


def _keys_that_go_together(kit: Kit) -> Iterator[KitProblem]:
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


def _ports(kit: Kit) -> Iterator[KitProblem]:
    for name, device in kit.duts.items():
        if device.port and device.length:
            cause = "a device with a `length` is a line, and has two ports"
            yield ("duts", name, "port"), cause, "Remove `port` or `length`"
    data = kit.reflect.data if kit.reflect else None
    if isinstance(data, PortFiles) and len(data.port1) != len(data.port2):
        cause = "`port1` and `port2` list different numbers of connections"
        yield ("reflect", "data"), cause, "Give as many for each"
    if kit.pairs and sorted((*kit.pairs.input, *kit.pairs.output)) != [1, 2, 3, 4]:
        cause = "`pairs` must name each of the ports 1 to 4 once"
        yield ("pairs",), cause, "Write it like `{input: [1, 3], output: [2, 4]}`"
    if kit.pairs and kit.switch_terms:
        cause = "two switch terms cannot be removed from four-port data"
        yield ("switch_terms",), cause, "Remove them, and give files that the VNA has corrected"


def _temperature(kit: Kit) -> Iterator[KitProblem]:
    if kit.expansion:
        stated = kit.expansion.input("")
        if (size := max(abs(stated.value), stated.u)) > _MOST_EXPANSION:
            cause = f"no solid expands by {1e6 * size:g} ppm/K"
            yield ("expansion",), cause, "Check its unit: brass has 19 ppm/K"
    coldest, hottest = _TEMPERATURE_RANGE
    if kit.temperature and not coldest <= kit.temperature.nominal <= hottest:
        cause = f"{kit.temperature.nominal:g} °C is no temperature of a line"
        yield ("temperature",), cause, "Give it in degrees Celsius"


def _apertures(kit: Kit) -> Iterator[KitProblem]:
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


def _pins(kit: Kit) -> Iterator[KitProblem]:
    if kit.flanges is None:
        return
    pin, hole = kit.flanges.pin_diameter.nominal, kit.flanges.hole_diameter.nominal
    if pin > hole:
        cause = f"the pins ({mm(pin)}) are wider than their holes ({mm(hole)})"
        yield ("flanges", "pin_diameter"), cause, "Check both diameters"
    elif pin <= 0:
        yield ("flanges", "pin_diameter"), "the pins have no width", "Give their diameter"


def _band(kit: Kit) -> Iterator[KitProblem]:
    if kit.sweep:
        segments = kit.sweep.settings().segments
        if refusal := band_refusal(kit, segments[0].start_hz, segments[-1].stop_hz):
            yield ("sweep",), *refusal


def _tolerances(kit: Kit) -> Iterator[KitProblem]:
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


def _input_names(kit: Kit) -> Iterator[KitProblem]:
    """Refuse two different inputs of one name, since the name makes them one mechanism."""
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


def _files(kit: Kit, document: Document) -> Iterator[KitProblem]:
    named: list[tuple[Location, str]] = []
    for where, part in zip(locations(kit), kit.parts, strict=True):
        lists = dict(part.data) if isinstance(part.data, PortFiles) else {"": part.data or ()}
        for key, names in lists.items():
            named += [((*where, "data", key, index), name) for index, name in enumerate(names)]
    if kit.switch_terms:
        named += [(("switch_terms", key), name) for key, name in kit.switch_terms.files.items()]
    for where, name in named:
        if not document.resolve(name).exists():
            cause = f"there is no file {document.resolve(name)}"
            yield where, cause, "Check the path, which is relative to the kit"
