"""Whether a kit has what its `reference_impedance` needs."""

from collections.abc import Iterator

from labrig.config.kit.schema import Kit
from labrig.config.yaml_text import Location

_CAPACITANCE_RANGE = (3e-12, 3e-8)
"""In F/m. In air these are lines of 1100 ohm and 0.1 ohm, so beyond them the unit is wrong."""
_MOST_U_CAPACITANCE = 0.15
"""As a share of its value. With more, a Monte Carlo could draw a capacitance near zero."""


def impedance_problems(kit: Kit) -> Iterator[tuple[Location, str, str]]:
    """Each problem's place in the file, its cause and its remedy."""
    where: Location = ("reference_impedance",)
    if kit.reference_impedance is None:
        if kit.capacitance:
            cause = "`capacitance` serves only to renormalise"
            yield ("capacitance",), cause, "Add `reference_impedance: 50 ohm`, or remove it"
    elif kit.line and kit.line.cutoff_hz:
        cause = "a waveguide has no one characteristic impedance, so it cannot be renormalised"
        yield where, cause, "Remove it: the results are then referred to the guide itself"
    elif kit.pairs and not kit.capacitance:
        cause = "a `line` is one conductor, so it cannot give the differential impedance of `pairs`"
        yield where, cause, "Add the differential mode's `capacitance`, like 55 pF/m"
    elif not (kit.capacitance or kit.line):
        cause = "TRL does not measure the lines' impedance, so `reference_impedance` needs more"
        yield where, cause, "Add `capacitance`, like 110 pF/m, or describe the `line`"
    if kit.loss_tangent and not kit.capacitance:
        cause = "here, `loss_tangent` goes only with `capacitance`"
        yield ("loss_tangent",), cause, "Add that, or move this into the dielectric of `line`"
    if kit.loss_tangent and not 0 <= kit.loss_tangent.nominal <= 1:
        yield ("loss_tangent",), "a loss tangent lies between 0 and 1", "Check it"
    if kit.capacitance:
        stated, (least, most) = kit.capacitance.input(""), _CAPACITANCE_RANGE
        if not least <= stated.value <= most:
            cause = f"no line has a capacitance of {1e12 * stated.value:g} pF/m"
            yield ("capacitance",), cause, "Check its unit: 50 ohm in air is 67 pF/m"
        elif stated.u > _MOST_U_CAPACITANCE * stated.value:
            cause = f"its uncertainty is over {100 * _MOST_U_CAPACITANCE:.0f} % of its value"
            yield ("capacitance",), cause, "Check its unit"
