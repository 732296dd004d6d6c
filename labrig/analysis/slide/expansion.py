"""The stage's thermal expansion, corrected by a sensor on it. See docs/sensors.md."""

from dataclasses import replace

from pydantic import BaseModel

from labrig.analysis.results.conditions import Condition
from labrig.extraction.line import Line
from labrig.instruments.stage import SCALE_TEMPERATURE
from labrig.rf.propagation import Note
from labrig.uncertainty.budget import Contribution
from labrig.units import reading

SENSOR_ERROR, COEFFICIENT_ERROR = "stage temperature", "expansion coefficient"
"""The lines that the correction adds to the budget."""


class StoredExpansion(BaseModel):
    """The keys of a stored stage that tell how it expands."""

    expansion: float | None = None
    expansion_uncertainty: float | None = None
    scale_temperature: float = SCALE_TEMPERATURE


def corrected_for_expansion(line: Line, stage: StoredExpansion, temperature: Condition) -> Line:
    """`line` as it is once the offsets have grown by `expansion · (T − scale_temperature)`.

    The errors of the sensor and of the coefficient take the place of the budget's line `thermal
    expansion`. Without a coefficient, only a warning is added.
    """
    measured = reading("temperature", temperature.value)
    if stage.expansion is None:
        text = f"The stage was at {measured}, but its expansion is not corrected"
        note = Note(f"{text}: the bench does not state `stage.expansion`.", warning=True)
        return replace(line, notes=(*line.notes, note))
    warming = temperature.value - stage.scale_temperature
    growth = 1 + stage.expansion * warming
    budget = line.gamma_budget.map(lambda gamma: gamma / growth)
    kept = [part for part in budget.contributions if part.name != "thermal expansion"]
    missing = [text for text in budget.missing if not text.startswith("thermal expansion")]
    variance = 0.0
    for name, u, sensitivity, key in (
        (SENSOR_ERROR, temperature.u, stage.expansion, "the stage sensor's `u`"),
        (COEFFICIENT_ERROR, stage.expansion_uncertainty, warming, "`expansion_uncertainty`"),
    ):
        if u is None:
            missing.append(f"the uncertainty of the {name} ({key})")
        else:
            kept.append(Contribution(name, -u * sensitivity * budget.value[None]))
            variance += (u * sensitivity) ** 2
    text = (
        f"The stage was at {measured}, and its scale holds at "
        f"{reading('temperature', stage.scale_temperature)}, so the offsets are corrected by "
        f"{(growth - 1) * 1e6:+.1f} ppm"
    )
    if variance:
        text += f", with a standard uncertainty of {variance**0.5 * 1e6:.1f} ppm"
    return replace(
        line,
        gamma_budget=replace(budget, contributions=tuple(kept), missing=tuple(missing)),
        notes=(*line.notes, Note(f"{text}.")),
    )
