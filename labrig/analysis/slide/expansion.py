"""The stage's thermal expansion, corrected by a sensor on it. See docs/sensors.md."""

import math
from collections.abc import Mapping
from dataclasses import replace

from pydantic import BaseModel

from labrig.analysis.conditions import RunConditions
from labrig.analysis.results.conditions import Condition
from labrig.extraction.line import Line
from labrig.instruments.stage import SCALE_TEMPERATURE
from labrig.rf.propagation import Note
from labrig.uncertainty.budget import Contribution
from labrig.units import reading

SENSOR_ERROR, COEFFICIENT_ERROR = "stage temperature", "expansion coefficient"
"""The lines that the correction adds to the budget."""
_STATED = "thermal expansion"
_ROOM_RANGE_K = 5.0
"""A lab is within this of the temperature at which its stage was calibrated."""


class StoredExpansion(BaseModel):
    """The keys of a stored stage that tell how it expands."""

    expansion: float | None = None
    expansion_uncertainty: float | None = None
    scale_temperature: float = SCALE_TEMPERATURE


def with_expansion(line: Line, stage: StoredExpansion, climate: RunConditions) -> Line:
    """`line`, corrected by the sensors on the stage. Without any, it stays as it is."""
    if temperature := climate.conditions.get("stage_temperature"):
        return _corrected(line, stage, temperature)
    if stage.expansion and any(log.of == "stage" for log in climate.logs):
        return _uncorrected(line, stage.expansion, stage.scale_temperature, climate.conditions)
    return line


def _uncorrected(
    line: Line, expansion: float, holds_at: float, conditions: Mapping[str, Condition]
) -> Line:
    """The sensor was dead. The stage is taken to be no further from `holds_at` than the line is.

    Other runs of its series are corrected, so without this term it would tilt their slope.
    """
    of_line = conditions.get("temperature")
    most_k = max(abs(of_line.value - holds_at) if of_line else 0.0, _ROOM_RANGE_K)
    budget, u = line.gamma_budget, expansion * most_k / math.sqrt(3)
    term = Contribution("uncorrected expansion", u * budget.value[None])
    text = (
        "The stage's temperature is not known, so its expansion is not corrected. A standard "
        f"uncertainty of {u * 1e6:.0f} ppm in the offsets allows for that."
    )
    missing = tuple(each for each in budget.missing if not each.startswith(_STATED))
    return replace(
        line,
        gamma_budget=replace(budget, contributions=(*budget.contributions, term), missing=missing),
        notes=(*line.notes, Note(text, warning=True)),
    )


def _corrected(line: Line, stage: StoredExpansion, temperature: Condition) -> Line:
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
    kept = [part for part in budget.contributions if part.name != _STATED]
    missing = [text for text in budget.missing if not text.startswith(_STATED)]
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
