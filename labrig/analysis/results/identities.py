"""Give each mechanism of a result the identity of what it belongs to: a stage, a device or a kit.

An identity is a digest of the facts that tell one such thing from another. Where they are in doubt
the identities differ, since an error that is wrongly cancelled would hide in every difference.
docs/comparing.md lists the rules. Saved results hold these digests, so changing what goes into one
stops new results from sharing errors with older ones.
"""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from labrig.analysis.results.result import Result
from labrig.analysis.slide.expansion import COEFFICIENT_ERROR, SENSOR_ERROR
from labrig.calibration.devices import MISFIT
from labrig.extraction.line import Line
from labrig.uncertainty.budget import Budget, Contribution
from labrig.uncertainty.sharing import IN_THE_SHIFTS

_LENGTH_SCALE = "length scale"
_OF_THE_LINE = "line's "
"""In the name of a material's line for a stated dimension or property, or for its model's error."""
_NEW_IN_EACH_CALIBRATION = ("temperature", "play of the pins")
"""The stated inputs of a kit that are no property of its parts."""


def with_identities(result: Result) -> Result:
    """`result`, with an identity on each line of γ's and the materials' budgets that can be shared.

    The facts come from its provenance. A line that has an identity already keeps it.
    """
    run = result.provenance.get("run") or {}
    if kit := result.provenance.get("kit") or run.get("kit"):
        identify = _kit_rule(kit, result.simulated)
    elif isinstance(result.line, Line) and "analysis" in result.provenance:
        identify = _slide_rule(result, result.line, run)
    else:
        return result

    def identified(budget: Budget) -> Budget:
        lines = (part if part.identity else identify(part) for part in budget.contributions)
        return replace(budget, contributions=tuple(lines))

    return replace(
        result,
        line=replace(result.line, gamma_budget=identified(result.line.gamma_budget)),
        materials=tuple(replace(m, budget=identified(m.budget)) for m in result.materials),
    )


def _slide_rule(
    result: Result, line: Line, run: Mapping[str, Any]
) -> Callable[[Contribution], Contribution]:
    analysis = result.provenance["analysis"]
    dut = analysis.get("dut") or {}
    named = [dut.get("id"), dut.get("serial"), result.simulated]
    # A recipe describes one device. Without a name or a recipe, nothing says that two are one.
    is_known = any(named[:2]) or run.get("recipe_text")
    device = named if any(named[:2]) else [*named, run.get("recipe_text")]
    # Errors of place need no such proof: their patterns show how far they repeat.
    offsets_um = np.rint(line.offsets * 1e6).astype(int).tolist()
    place = _identity("place", named, offsets_um, analysis.get("estimator") or "paper")
    stage = _stage(run, analysis, result.simulated)

    def identify(part: Contribution) -> Contribution:
        if part.name == _LENGTH_SCALE and stage:
            return replace(part, shifts=_as_one_mechanism(part), identity=stage)
        if part.name in (COEFFICIENT_ERROR, SENSOR_ERROR) and stage:
            return replace(part, identity=_identity("expansion", stage, _on_the_stage(run)))
        if part.pattern is not None:
            return replace(part, identity=place)
        if _OF_THE_LINE in part.name and is_known:
            return replace(part, identity=_identity("device", device, _stated(dut, part)))
        return part

    return identify


def _stage(run: Mapping[str, Any], analysis: Mapping[str, Any], simulated: bool) -> str:
    """One calibration of one stage's scale. It is empty if the stage is not known."""
    stage = (run.get("bench") or {}).get("stage") or analysis.get("stage")
    if not stage:
        return ""
    serials = {name: each.get("serial") for name, each in (run.get("identities") or {}).items()}
    # Many controllers have no serial number, and every simulator of a kind has the same one.
    which = serials.get("stage") if not simulated else None
    which = which or [stage.get("port"), serials.get("vna")]
    calibration = stage.get("scale"), analysis.get("scale_uncertainty")
    return _identity("stage", stage.get("driver"), stage.get("axis"), which, calibration, simulated)


def _on_the_stage(run: Mapping[str, Any]) -> list[Any]:
    """The stated expansion of the stage, and the sensors by which it is corrected."""
    bench = run["bench"]
    sensors = {name: each for name, each in bench["sensors"].items() if each["of"] == "stage"}
    return [bench["stage"]["expansion"], {name: each["u"] for name, each in sensors.items()}]


def _as_one_mechanism(part: Contribution) -> Any:
    """A run in several parts has a row for each, though one scale moves them all the same way."""
    if len(part.shifts) == 1:
        return part.shifts
    direction = part.shifts.sum(axis=0)
    return (part.u * direction / np.where(direction == 0, 1, np.abs(direction)))[None]


def _kit_rule(kit: Mapping[str, Any], simulated: bool) -> Callable[[Contribution], Contribution]:
    lines = [{key: each[key] for key in each if key != "data"} for each in kit.get("lines", ())]
    parts = [kit.get(key) for key in ("name", "line", "expansion", "test_ports", "flanges")]
    identity = _identity("kit", lines, parts, simulated)

    def identify(part: Contribution) -> Contribution:
        if part.name == MISFIT:
            return replace(part, identity=identity, pattern=IN_THE_SHIFTS)
        is_stated = part.category == "systematic" and part.name not in _NEW_IN_EACH_CALIBRATION
        return replace(part, identity=identity) if is_stated or part.pattern is not None else part

    return identify


def _stated(dut: Mapping[str, Any], part: Contribution) -> list[Any]:
    """The value that this line is the error of. One that was measured anew has a new error."""
    line = dut.get("line") or {}
    key = part.name.removeprefix(_OF_THE_LINE).replace(" ", "_")
    return [line[key], line.get(f"u_{key}")] if key in line else [line]


def _identity(kind: str, *facts: Any) -> str:
    text = json.dumps(_without_none(facts), sort_keys=True, default=str)
    return f"{kind} {hashlib.sha256(text.encode()).hexdigest()[:16]}"


def _without_none(facts: Any) -> Any:
    """A key that a later labrig adds, and that the user leaves out, must not change an identity."""
    if isinstance(facts, Mapping):
        return {key: _without_none(each) for key, each in facts.items() if each is not None}
    return [_without_none(each) for each in facts] if isinstance(facts, list | tuple) else facts
