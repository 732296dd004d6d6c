"""Material properties from a measured γ, with what was assumed and what is doubtful."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from labrig.analysis.materials import doubts
from labrig.analysis.materials.fit import (
    FittedLine,
    Measured,
    fit_line,
    rough_permittivity,
    usable_points,
)
from labrig.analysis.materials.foil import fit_printed
from labrig.analysis.materials.handing_on import line_model
from labrig.analysis.materials.values import FittedValues
from labrig.analysis.results.line_model import LineModel
from labrig.analysis.results.result import MaterialValue
from labrig.analysis.threads import one_blas_thread
from labrig.config.conditions import Conditions
from labrig.config.line import LineDescription
from labrig.config.line.printed import Printed
from labrig.rf.propagation import Note, Propagation
from labrig.units import hz

_FEWEST_POINTS = 3
"""α may have to give two losses, and a third point leaves a residual to judge them by."""


@dataclass(frozen=True)
class Materials:
    """What a line's description adds to a result."""

    values: tuple[MaterialValue, ...] = ()
    notes: tuple[Note, ...] = ()
    model: LineModel | None = None
    fitted: FittedLine | None = None


def materials(
    line: Propagation,
    description: LineDescription | None,
    conditions: Conditions | None = None,
    at_hz: float | None = None,
) -> Materials:
    """Find the material properties that a line's description leaves open.

    Args:
        line: The measured γ with its budget. Flagged points are left out.
        description: The cross-section, with the loss that is known. Without one, nothing is found.
        conditions: Of the air. By default it is that of a lab at sea level.
        at_hz: The frequency of Dk, Df and the impedance. By default it is the centre of the fit.

    Returns:
        The properties, each with its budget; notes; and the fitted model. Where the data cannot
        give a property, a note says why and nothing is raised.

    Example:
        dk, df, impedance = materials(result.line, recipe.dut.line, at_hz=10e9).values
    """
    if description is None:
        return Materials()
    import scipy.linalg  # noqa: F401  It brings a BLAS of its own, which the limit must find.

    with np.errstate(all="ignore"), one_blas_thread():
        found = tuple(_findings(line, description, conditions or Conditions(), at_hz))
    return Materials(
        tuple(item for item in found if isinstance(item, MaterialValue)),
        tuple(item for item in found if isinstance(item, Note)),
        next((item for item in found if isinstance(item, LineModel)), None),
        next((item for item in found if isinstance(item, FittedLine)), None),
    )


def _findings(
    line: Propagation, description: LineDescription, conditions: Conditions, at_hz: float | None
) -> Iterator[MaterialValue | Note | LineModel | FittedLine]:
    used = usable_points(line, description)
    if used.any():
        permittivity = rough_permittivity(description, line.frequency[used], line.gamma[used])
        if warning := description.second_mode_warning(line.frequency[used].max(), permittivity):
            yield Note(warning, warning=True)
            used &= line.frequency <= description.second_mode_hz(permittivity)
    if used.sum() < _FEWEST_POINTS:
        yield _no_values(f"fewer than {_FEWEST_POINTS} points are sound and have just one mode")
        return
    measured = Measured.of(line, used, conditions)
    notes: list[Note] = []
    if isinstance(description, Printed):
        fitted, notes = fit_printed(measured, description)
    else:
        fitted = fit_line(measured, description)
    if fitted is None:
        cause = f"the measured phase constant is not that of this {description.kind} line"
        yield from notes or [_no_values(cause)]
        return

    at_hz = at_hz or fitted.inputs["reference_hz"]
    yield from FittedValues(fitted, at_hz).every()
    yield from notes
    if at_hz > (highest := measured.frequency.max()) or at_hz < measured.frequency.min():
        band = f"{hz(measured.frequency.min())} to {hz(highest)}"
        yield Note(f"The values at {hz(at_hz)} are extrapolated from the sound points, {band}.")
    # The conductivity is that of the stated guide, but the curves are those of the one that fits.
    if description.shim_guide and (
        widened := fit_line(measured, description, (*fitted.open, "width"))
    ):
        yield (width := FittedValues(widened, at_hz).effective_width())
        u_width = description.stated_inputs().uncertainties.get("width")
        yield from doubts.width_doubts(width.budget, fitted.inputs["width"], u_width)
        fitted = widened
    yield from doubts.parting(fitted)
    yield from doubts.thin_metal(fitted)
    yield fitted
    yield line_model(fitted, line.frequency, at_hz)


def _no_values(cause: str) -> Note:
    remedy = "Check the line's description, the band and the flags"
    return Note(f"No material properties were found: {cause}. {remedy}.", warning=True)
