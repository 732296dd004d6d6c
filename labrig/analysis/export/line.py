"""Any length of a measured line, as a Touchstone file."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from labrig.analysis.results.result import MaterialValue, Result
from labrig.analysis.results.verdict import describe_ranges, with_uncertainty
from labrig.errors import bad_input
from labrig.formats.touchstone import write_touchstone
from labrig.formats.trace import SIMULATED
from labrig.rf.bands import ranges
from labrig.store.files import safe_name
from labrig.units import hz, mm

NAME, SUMMARY = "line", "a --length of a result's measured line, as Touchstone"

_NO_IMPEDANCE = (
    "The file is normalised to the line's own impedance, which this result does not give, so its "
    "R 50 is only a form."
)
_LONGEST_M = 1e4
"""No line in a lab is longer, so the unit must be wrong."""


def export_line(result: Result, length_m: float, out: Path) -> tuple[Path, list[str]]:
    """Write S21 = S12 = exp(−γ·length), with the line's modelled impedance as the reference.

    Flagged points are left out. Nothing is overwritten.

    Args:
        result: Of a slide or a kit.
        length_m: In metres.
        out: A file that ends in `.s2p`, or a folder.

    Returns:
        The file, and warnings for the user.

    Raises:
        InputError: The length is not positive, the result is unusable, or the file exists.

    Example:
        file, warnings = export_line(labrig.load_result("night1"), 0.025, Path("line.s2p"))
    """
    if not 0 < length_m <= _LONGEST_M:
        raise bad_input(f"--length is {mm(length_m)}", "Give a length above zero, like 25mm")
    line = result.line
    sound = line.ok & np.isfinite(line.gamma)
    if result.level == "unusable" or not sound.any():
        remedy = "Read its report, and measure or analyse again"
        raise bad_input("this result is unusable, so it gives no line", remedy, result.file)
    name = f"{safe_name(result.name)}-{mm(length_m).replace(' ', '')}.s2p"
    file = out if out.suffix.lower() == ".s2p" and not out.is_dir() else out / name
    if file.exists():
        raise bad_input("this file exists already", "Choose another name or folder", file)

    impedance = next((each for each in result.materials if each.key == "impedance_ohm"), None)
    warnings = [*result.warnings, *([] if impedance else [_NO_IMPEDANCE])]
    if not sound.all():
        left_out = describe_ranges(ranges(line.frequency, ~sound))
        warnings.append(f"The flagged points at {left_out} are left out.")
    if gains := int(np.sum(line.gamma.real[sound] < 0)):
        warnings.append(f"The measured loss is negative at {gains} points, so the file has gain.")
    s = np.zeros((int(sound.sum()), 2, 2), dtype=complex)
    s[:, 0, 1] = s[:, 1, 0] = np.exp(-line.gamma[sound] * length_m)
    ohms = round(float(impedance.budget.value), 3) if impedance else 50.0
    file.parent.mkdir(parents=True, exist_ok=True)
    comments = [*_comments(result, length_m, impedance), *warnings]
    write_touchstone(file, line.frequency[sound], s, comments, ohms=ohms)
    return file, warnings


def _comments(result: Result, length_m: float, impedance: MaterialValue | None) -> Iterator[str]:
    if result.simulated:
        yield SIMULATED
    yield f"{mm(length_m)} of the line {result.name}, from its measured propagation constant."
    if impedance:
        text = with_uncertainty(float(impedance.budget.value), float(impedance.budget.u95), "ohm")
        at = f" at {hz(impedance.frequency_hz)}" if impedance.frequency_hz else ""
        yield f"Reference impedance: the line's modelled one, {text.replace('±', '+/-')}{at}."
        yield "The line is taken as matched to it at every frequency."
