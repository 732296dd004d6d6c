"""Check a part of a run for stalls, backlash and drift, and say in words what was found."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from labrig.analysis.results.result import Drift
from labrig.analysis.slide.averaged import SlideOptions, extract_line, with_missing
from labrig.analysis.slide.parts import Part
from labrig.analysis.slide.stage_record import StageRecord
from labrig.arrays import Real
from labrig.extraction.diagnostics.visits import (
    SMALLEST_LEVEL_DB,
    SMALLEST_SHIFT_M,
    Arrivals,
    Discontinuity,
    VisitComparison,
    compare_visits,
    unseen_stall_error,
    visit_weights,
)
from labrig.extraction.line import Line, OffsetNote
from labrig.rf.propagation import Flag, Note
from labrig.uncertainty.budget import Contribution
from labrig.units import duration, hz, mm

_MOST_RIVALS = 3
"""A warning names at most so many other sweeps before which a stall may have come."""
_FEWEST_REPEATS = 2
"""Drift is evaluated from so many second visits on. A single one cannot tell it from a step."""
_MOST_VISITS_OF_A_SHORT_PART = 6
"""Up to here a stall can hide in the fitted line, and gets a budget line of its own."""
_UNSEEN_STALL_COVERAGE = 3
"""The worst stall that fits a short part is taken as so many standard uncertainties."""
_ONE_WAY_CORRELATION = 0.9
"""Of position with time. One rising pass has nearly 1, and the default order nearly 0."""
_LARGE_DRIFT_M = 1.5 * SMALLEST_SHIFT_M
"""This is 3° at 18 GHz in air, which is three times an ordinary warm-up."""
_RUN_UP_MARGIN = 1.5
"""The run-up that is advised, over the backlash: a worn nut has more in some places."""
_SURE_SPIKE, _SPIKE_OF_A_STEP = 4, 0.2
"""Beside a lasting jump, a single visit that is off is named only if it is off by so many of the
smallest reported change, and by this share of the jump."""


@dataclass(frozen=True)
class CheckedPart:
    """A part of a run with its γ, and what the comparison of its visits showed."""

    part: Part
    line: Line
    """With the flags and budget lines that the visits add."""
    drift: Drift | None
    notes: tuple[Note, ...]
    stalls_before: tuple[int, ...] = ()
    """The sweeps at which to split the part, so that no lasting jump is averaged over."""

    @property
    def is_short(self) -> bool:
        """Whether it has too few visits to rule out a stall."""
        return _is_short(self.part)


def check_part(part: Part, options: SlideOptions, stage: StageRecord) -> CheckedPart:
    """Extract `part`, and check it for stalls, backlash and drift.

    Nothing is corrected: a sudden change flags every point, and the others widen the budget.
    Raises `InputError` if the part cannot be extracted.
    """
    line, arrivals = extract_line(part.data, options), stage.arrivals(part)
    comparison = compare_visits(line, part.visits, arrivals)
    found = comparison.discontinuities if comparison else ()
    jumps = dict(_guards_jumps(stage, part, found))
    lasting = [each for each in found if each.kind == "step"]
    stalls = [*(_describe(each, part) for each in found if each.kind != "spike"), *jumps.values()]
    # A lasting jump spoils the error boxes, so that a sound visit may seem off. The visits are
    # compared again once the run is split.
    least = max([_SURE_SPIKE, *(_SPIKE_OF_A_STEP * _size(x) for x in lasting)]) if stalls else 0
    stalls += [_describe(x, part) for x in found if x.kind == "spike" and _size(x) >= least]
    steps = [visit for each in lasting for visit in (each.visit, *each.rivals[:_MOST_RIVALS])]
    splits = tuple(sorted({*part.visits.first_sweep[steps].tolist(), *jumps}))
    warnings = list(stalls)
    if stalls:
        # The offsets seem wrong only because of the stall, and their remedy would mislead.
        others = tuple(note for note in line.notes if not isinstance(note, OffsetNote))
        line = replace(line, flags=(*line.flags, _stall_flag(len(line.frequency))), notes=others)
    elif _is_short(part):
        share = unseen_stall_error(line, part.visits) / _UNSEEN_STALL_COVERAGE
        line = _with_term(line, Contribution("unseen stall", share * line.gamma[None], "random"))

    errors_m = _backlash_errors(line, part, arrivals, comparison)
    if errors_m.any():
        share = float(visit_weights(line, part.visits) @ errors_m)
        line = _with_term(line, Contribution("backlash", share * line.gamma[None]))
        warnings.append(_describe_backlash(errors_m, share, arrivals, stage))

    drift = None
    if comparison is None or len(part.visits.place) < len(line.offsets) + _FEWEST_REPEATS:
        line = with_missing(line, "drift, since too few offsets were visited twice")
        warnings += _one_way(part)
    else:
        time_s = part.visits.time_s - part.visits.time_s[0]
        summary = _drift_summary(comparison, line, time_s[-1])
        drift = Drift(time_s, comparison.shift_m, comparison.level_db, summary)
        if not stalls:
            line = _with_drift(line, comparison)
            warnings += _large_drift(comparison, part)
    notes = tuple(Note(text, warning=True) for text in warnings)
    return CheckedPart(part, line, drift, notes, splits)


def _size(found: Discontinuity) -> float:
    """In units of the smallest change that is reported."""
    return max(abs(found.shift_m) / SMALLEST_SHIFT_M, abs(found.level_db) / SMALLEST_LEVEL_DB)


def _is_short(part: Part) -> bool:
    return len(part.visits.place) <= _MOST_VISITS_OF_A_SHORT_PART


def _with_term(line: Line, term: Contribution) -> Line:
    budget = line.gamma_budget
    return replace(line, gamma_budget=replace(budget, contributions=(*budget.contributions, term)))


def _with_drift(line: Line, comparison: VisitComparison) -> Line:
    """The drift that follows the position is invisible to the fit, so it is not counted twice."""
    return _with_term(line, Contribution("drift", comparison.gamma_error[None], "random"))


def _stall_flag(points: int) -> Flag:
    return Flag(
        "stall",
        "The stage lost steps or a cable moved, and sweeps from before and after were averaged.",
        "Split the run there, or exclude those sweeps, as the warning says.",
        np.ones(points, dtype=bool),
    )


def _guards_jumps(
    stage: StageRecord, part: Part, found: Sequence[Discontinuity]
) -> Iterator[tuple[int, str]]:
    """The sweep and the warning of each jump that the guard saw, and that `found` lacks."""
    named = {visit for each in found for visit in (each.visit, *each.rivals)}
    named |= {each.visit + 1 for each in found if each.kind == "spike"}  # the jump back
    starts = part.visits.first_sweep[sorted(named)]
    for sweep, shift_m in sorted(stage.jumps_within(part).items()):
        if sweep not in starts and abs(shift_m) >= SMALLEST_SHIFT_M:
            visit = int(np.searchsorted(part.visits.last_sweep, sweep))
            yield sweep, _describe(Discontinuity("step", visit, shift_m=shift_m), part, sweep)


def _describe(found: Discontinuity, part: Part, sweep: int | None = None) -> str:
    """The warning, with its remedy. `sweep` is the first after it, if that is known exactly."""
    visits = part.visits
    start, last = visits.first_sweep[found.visit], visits.last_sweep[found.visit]
    first = start if sweep is None else sweep
    here = part.sources[visits.place[found.visit]].label
    before = part.sources[visits.place[found.visit - 1]].label if first == start else here
    rivals = visits.first_sweep[list(found.rivals[:_MOST_RIVALS])].tolist()
    drop_rest = f"--exclude-sweeps {min([first, *rivals])}-{visits.last_sweep[-1]}"
    if found.kind == "erratic":
        return (
            f"From sweep {first}, at {here}, the visits do not repeat: the slider stuck or slipped "
            f"there or earlier. Check the stage and the cables. Extract again with {drop_rest}."
        )
    change = (
        f"the slider seems to have jumped by {mm(abs(found.shift_m))}"
        if found.shift_m
        else f"the reflections jumped by {abs(found.level_db):.2f} dB"
    )
    if found.kind == "spike":
        sweeps = f"sweep {first}" if first == last else f"sweeps {first} to {last}"
        return (
            f"For {sweeps} alone, at {here}, {change}. "
            f"Extract again with --exclude-sweeps {first}-{last}."
        )
    where = f"at {here}" if here == before else f"in the move from {before} to {here}"
    cause = "a stall, or a cable that moved" if found.shift_m else "a cable that moved"
    others = " or ".join(map(str, rivals))
    doubt = f" It may instead have come before sweep {others}." if rivals else ""
    split = " ".join(f"--split-at {sweep}" for sweep in sorted([first, *rivals]))
    return (
        f"Before sweep {first}, {where}, {change}: {cause}.{doubt} "
        f"Extract again with {split} to use both sides, or with {drop_rest} to drop the rest."
    )


def _backlash_errors(
    line: Line, part: Part, arrivals: Arrivals, comparison: VisitComparison | None
) -> Real:
    """(V,): how far too high the slider stood at each visit, in metres.

    The backlash is measured before the run, and the visits show it too. Whichever of the two
    estimates moves γ more is used.
    """
    if comparison is None or comparison.backlash_m is None:
        return arrivals.known_error_m
    weights = visit_weights(line, part.visits)
    return max(comparison.backlash_m, arrivals.known_error_m, key=lambda x: abs(weights @ x))


def _describe_backlash(errors_m: Real, share: float, arrivals: Arrivals, stage: StageRecord) -> str:
    """`share` is the relative error of γ, and so half that of ε_eff."""
    run_up_m = stage.stage.run_up
    backlash_m = run_up_m + (errors_m - arrivals.run_up_shortfall_m)[errors_m > 0].max()
    advised = mm(math.ceil(_RUN_UP_MARGIN * backlash_m * 1e4) / 1e4)  # up to the next 0.1 mm
    if stage.stage.driver == "manual":
        remedy = "Reach every offset from below"
    elif backlash_m > run_up_m:
        remedy = f"Lengthen the bench's `run_up` from {mm(run_up_m)} to {advised}"
    else:
        remedy = f"Leave {advised} of travel below the lowest offset for the `run_up`"
    return (
        f"The stage has {backlash_m * 1e3:.2f} mm of backlash, which is more than its run-up, so "
        f"the slider stood up to {errors_m.max() * 1e3:.2f} mm too high when it came from above. "
        f"That makes ε_eff about {abs(200 * share):.2g} % too {'high' if share > 0 else 'low'}. "
        f"It is in the uncertainty, and is not corrected. {remedy}."
    )


def _one_way(part: Part) -> Iterator[str]:
    offsets = part.data.offsets[part.visits.place]
    if abs(np.corrcoef(offsets, part.visits.first_sweep)[0, 1]) > _ONE_WAY_CORRELATION:
        yield (
            f"In {part.label} the slider went one way only, so drift or a stall can pass for a "
            "property of the line. Mirrored passes (`passes: 2` or more) guard against both."
        )


def _large_drift(comparison: VisitComparison, part: Part) -> Iterator[str]:
    if (shift_m := np.ptp(comparison.drift_m)) > _LARGE_DRIFT_M:
        yield (
            f"In {part.label} the slider seems to have crept by {mm(shift_m)}: a large drift, or "
            "steps lost a few at a time. Let the bench warm up, or lower the stage's `speed`."
        )


def _drift_summary(comparison: VisitComparison, line: Line, seconds: float) -> str:
    if any(each.kind == "erratic" for each in comparison.discontinuities):
        return "The visits differ too much to show any drift."
    shift_m = np.ptp(comparison.drift_m)
    usable = np.isfinite(line.gamma) & (line.ok if line.ok.any() else True)
    top = np.argmax(line.frequency * usable)
    degrees = np.degrees(2 * line.gamma.imag[top] * shift_m)
    return (
        f"Over {duration(seconds)} the bench drifted by {degrees:.2f}° at "
        f"{hz(line.frequency[top])}, as if the slider had moved {shift_m * 1e6:.1f} µm, and by "
        f"{np.ptp(comparison.drift_db):.3f} dB."
    )
