"""What a kit's result records in words: its reference, and who measured what with which VNA."""

from labrig.analysis.kit.origin import Origin
from labrig.config.kit import Kit
from labrig.config.uncertain import UncertainLength
from labrig.units import mm


def about_kit(kit: Kit, origin: Origin) -> dict[str, str]:
    """For `Result.about`. What is not known is left out."""
    about = {
        "description": kit.description,
        **kit.conditions.about(),
        "VNA": str(origin.vna).strip() if origin.vna else None,
        "kit_serial": kit.serial,
        "kit_certificate": kit.certificate,
        "standards_measured": origin.date,
    }
    if kit.temperature and "temperature" not in about:
        about["temperature"] = f"{kit.temperature.nominal:g} °C"
    return {key: text for key, text in about.items() if text}


def planes_in_words(kit: Kit) -> str:
    """It completes "The reference planes are …"."""
    thru, (first, second) = f"the thru, which is {mm(kit.lines[0].length.nominal)} long", kit.planes
    if first != second:
        return f"{_shift(first)} at port 1 and {_shift(second)} at port 2, from the ends of {thru}"
    if first.nominal == 0 and first.exact:
        return f"at the ends of {thru}"
    return f"{_shift(first)} from each end of {thru}"


def _shift(plane: UncertainLength) -> str:
    stated = plane.input("")
    u = f" (u = {1e6 * stated.u:.2g} um)" if stated.u else ""
    way = (
        "" if not stated.value else " away from the VNA" if stated.value > 0 else " towards the VNA"
    )
    return f"{mm(abs(stated.value))}{u}{way}"


def impedance_in_words(kit: Kit) -> str:
    """It completes "The reference impedance is …"."""
    if kit.reference_impedance is None:
        return (
            "the lines' own characteristic impedance, which is not measured and need not be 50 ohm"
        )
    source = "their described cross-section"
    if kit.capacitance:
        source = f"a capacitance of {1e12 * kit.capacitance.nominal:.6g} pF/m"
    return (
        f"{kit.reference_impedance:g} ohm, by pseudo-waves. That of the lines follows from their "
        f"propagation constant and {source}"
    )
