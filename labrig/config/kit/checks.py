"""Loading a kit, with the checks that span several of its keys."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from labrig.config.kit.dimension_checks import (
    KitProblem,
    aperture_problems,
    locations,
    pin_problems,
    tolerance_problems,
)
from labrig.config.kit.impedance_checks import impedance_problems
from labrig.config.kit.model import model_of
from labrig.config.kit.schema import Kit, KitReflect, PortFiles
from labrig.config.loader import Document, raise_problems
from labrig.config.yaml_text import Location
from labrig.rf.propagation import C0
from labrig.uncertainty.inputs import Input, Trials
from labrig.units import hz, mm

# These catch a slip of the unit, which is a factor of 1000 or 25.4. Each lies beyond any real kit.
# The messages state some of them in words.
_LONGEST_LINE_M = 100
_MOST_WAVELENGTHS = 1000  # between the shortest line and the longest
_FARTHEST_PLANE = 100  # in lengths of the longest line
_MOST_EXPANSION = 1e-3  # in 1/K: several times that of any plastic
_TEMPERATURE_RANGE = (-273.15, 1000)  # in °C

# These are the limits of the waveguide's models.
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
            aperture_problems,
            pin_problems,
            tolerance_problems,
        )
        refusals = [refusal for check in checks for refusal in check(kit)]
        # Where a dimension is wrong, the band that it gives would only confuse.
        band = () if any(aperture_problems(kit)) or any(tolerance_problems(kit)) else _band(kit)
        for refusal in (*refusals, *band, *_input_names(kit), *_files(kit, document)):
            document.refuse(*refusal)
    return kit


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


def _band(kit: Kit) -> Iterator[KitProblem]:
    if kit.sweep:
        segments = kit.sweep.settings().segments
        if refusal := band_refusal(kit, segments[0].start_hz, segments[-1].stop_hz):
            yield ("sweep",), *refusal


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
