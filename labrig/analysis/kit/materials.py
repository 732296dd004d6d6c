"""Material properties from a kit's γ."""

from dataclasses import replace

from labrig.analysis.materials import Materials, materials
from labrig.analysis.results.result import MaterialValue
from labrig.calibration.devices import KNOWN_DIFFERENCES
from labrig.calibration.standards import KitModel
from labrig.config.kit import Kit
from labrig.rf.propagation import Note, Propagation
from labrig.uncertainty.budget import Budget

_COUPLING_LEFT_OUT = (
    "The `line` is modelled as one conductor, but `pairs` measures two that are coupled. So the "
    "material properties hold only if the two lie far apart, and no impedance is given."
)


def fit_kit_lines(
    kit: Kit, standards: KitModel, line: Propagation, at_hz: float | None = None
) -> Materials:
    """As `materials`, but shims are fitted with the mean of their own stated dimensions."""
    guide, mean = kit.empty_guide, standards.mean_aperture
    if guide is None or mean is None:
        found = materials(line, kit.line, kit.air, at_hz)
        return _of_a_pair(found) if kit.pairs and found.values else found
    sizes = {key: getattr(mean, key).value for key in ("width", "height", "corner_radius")}
    # γ's budget holds each shim's dimensions already, so they must not enter a second time.
    counted = {f"u_{key}": 0.0 for key in sizes}
    of_mean = replace(line, gamma_budget=_for_the_mean_aperture(line.gamma_budget))
    mean_guide = guide.model_copy(update={"size": None, **sizes, **counted})
    found = materials(of_mean, mean_guide, kit.air, at_hz)
    if found.model is None:
        return found
    as_measured = found.model.gamma + (line.gamma - of_mean.gamma)
    return replace(found, model=replace(found.model, gamma=as_measured))


def conductivity_in(values: tuple[MaterialValue, ...]) -> Budget | None:
    return next((value.budget for value in values if value.key == "conductivity_s_per_m"), None)


def _of_a_pair(found: Materials) -> Materials:
    values = tuple(value for value in found.values if value.key != "impedance_ohm")
    notes = (*found.notes, Note(_COUPLING_LEFT_OUT, warning=True))
    return replace(found, values=values, notes=notes)


def _for_the_mean_aperture(gamma: Budget) -> Budget:
    """γ corrected to what it would be if every shim had the mean aperture."""
    known = (part.shifts[0] for part in gamma.contributions if part.name == KNOWN_DIFFERENCES)
    others = tuple(part for part in gamma.contributions if part.name != KNOWN_DIFFERENCES)
    return Budget(sum(known, gamma.value), others, gamma.missing)
