"""A part of a run, extracted and then checked against its own visits, in plain words."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from labrig.analysis.averaged import Options, extract_line, lacking
from labrig.analysis.parts import Part
from labrig.analysis.result import Drift
from labrig.extraction.line import Line, OffsetNote
from labrig.extraction.visits import SMALLEST_SHIFT_M, History, Upset, compare_visits
from labrig.rf.propagation import Flag, Note
from labrig.uncertainty.budget import Contribution
from labrig.units import duration, hz, mm

_MOST_RIVALS = 3
_FEWEST_REPEATS = 2


@dataclass(frozen=True)
class CheckedPart:
    part: Part
    line: Line
    drift: Drift | None
    notes: tuple[Note, ...]


def check_part(part: Part, options: Options) -> CheckedPart:
    """Nothing is corrected: a sudden change flags every point, and drift widens the budget."""
    line = extract_line(part.data, options)
    history = compare_visits(line, part.visits)
    upsets = history.upsets if history else ()
    notes = [_describe(upset, part) for upset in upsets]
    if upsets:
        # The offsets seem wrong only because of it, and their remedy would mislead.
        others = tuple(note for note in line.notes if not isinstance(note, OffsetNote))
        line = replace(line, flags=(*line.flags, _stall_flag(len(line.frequency))), notes=others)
    drift = None
    if history is None or len(part.visits.place) < len(line.offsets) + _FEWEST_REPEATS:
        line = lacking(line, "drift, since too few offsets were visited twice")
        notes += _one_way(part)
    else:
        time_s = part.visits.time_s - part.visits.time_s[0]
        summary = _summary(history, line, time_s[-1])
        drift = Drift(time_s, history.shift_m, history.level_db, summary)
        if not upsets:
            line = _with_drift(line, history)
            notes += _large_drift(history, part)
    return CheckedPart(part, line, drift, tuple(Note(text, warning=True) for text in notes))


def _stall_flag(points: int) -> Flag:
    return Flag(
        "stall",
        "The stage lost steps or a cable moved, and sweeps from before and after were averaged.",
        "Split the run there, or exclude those sweeps, as the warning says.",
        np.ones(points, dtype=bool),
    )


def _describe(upset: Upset, part: Part) -> str:
    visits = part.visits
    first, last = visits.first_sweep[upset.visit], visits.last_sweep[upset.visit]
    here, before = (part.sources[visits.place[upset.visit - back]].label for back in (0, 1))
    rivals = visits.first_sweep[list(upset.rivals[:_MOST_RIVALS])].tolist()
    rest = f"--exclude-sweeps {min([first, *rivals])}-{visits.last_sweep[-1]}"
    if upset.kind == "erratic":
        return (
            f"From sweep {first}, at {here}, the visits do not repeat: the slider stuck or slipped "
            f"there or earlier. Check the stage and the cables. Extract again with {rest}."
        )
    change = (
        f"the slider seems to have jumped by {mm(abs(upset.shift_m))}"
        if upset.shift_m
        else f"the reflections jumped by {abs(upset.level_db):.2f} dB"
    )
    if upset.kind == "spike":
        return (
            f"For sweeps {first} to {last} alone, at {here}, {change}. "
            f"Extract again with --exclude-sweeps {first}-{last}."
        )
    where = f"at {here}" if here == before else f"in the move from {before} to {here}"
    cause = "a stall, or a cable that moved" if upset.shift_m else "a cable that moved"
    doubt = f" It may instead have come before sweep {' or '.join(map(str, rivals))}." * bool(
        rivals
    )
    split = " ".join(f"--split-at {sweep}" for sweep in sorted([first, *rivals]))
    return (
        f"Before sweep {first}, {where}, {change}: {cause}.{doubt} "
        f"Extract again with {split} to use both sides, or with {rest} to drop the rest."
    )


def _one_way(part: Part) -> Iterator[str]:
    if abs(np.corrcoef(part.data.offsets[part.visits.place], part.visits.first_sweep)[0, 1]) > 0.9:
        yield (
            f"In {part.label} the slider went one way only, so drift or a stall can pass for a "
            "property of the line. Mirrored passes (`passes: 2` or more) guard against both."
        )


def _large_drift(history: History, part: Part) -> Iterator[str]:
    if (shift_m := np.ptp(history.drift_m)) > 1.5 * SMALLEST_SHIFT_M:
        yield (
            f"In {part.label} the slider seems to have crept by {mm(shift_m)}: a large drift, or "
            "steps lost a few at a time. Let the bench warm up, or lower the stage's `speed`."
        )


def _with_drift(line: Line, history: History) -> Line:
    """The drift that follows the position is invisible to the fit, so it is not counted twice."""
    budget = line.gamma_budget
    drift = Contribution("drift", history.gamma_error[None], "random")
    return replace(line, gamma_budget=replace(budget, contributions=(*budget.contributions, drift)))


def _summary(history: History, line: Line, seconds: float) -> str:
    if any(upset.kind == "erratic" for upset in history.upsets):
        return "The visits differ too much to show any drift."
    shift_m = np.ptp(history.drift_m)
    top = np.argmax(line.frequency * np.isfinite(line.gamma) * (line.ok | ~line.ok.any()))
    degrees = np.degrees(2 * line.gamma.imag[top] * shift_m)
    return (
        f"Over {duration(seconds)} the bench drifted by {degrees:.2f}° at "
        f"{hz(line.frequency[top])}, as if the slider had moved {shift_m * 1e6:.1f} µm, and by "
        f"{np.ptp(history.drift_db):.3f} dB."
    )
