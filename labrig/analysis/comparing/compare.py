"""Compare saved results. They are read one at a time, so memory is level in their number."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from labrig.activity import counted, doing
from labrig.analysis.comparing.agreement import (
    FEWEST_POINTS,
    Agreement,
    can_be_judged,
    difference,
    judge,
)
from labrig.analysis.comparing.comparison import MOST_WITH_BANDS, Comparison, Spectrum
from labrig.analysis.comparing.conditions import CONDITIONS
from labrig.analysis.comparing.members import Member, find_results, listed
from labrig.analysis.comparing.sampling import QUANTITIES, SampledLine
from labrig.analysis.comparing.studies import (
    Repeated,
    Trend,
    changing_conditions,
    doubts,
    fit_trends,
    pool_results,
    readings_of,
)
from labrig.analysis.comparing.survey import Survey, survey
from labrig.analysis.comparing.table import ComparedValue, compared_values
from labrig.analysis.results.loading import read_result
from labrig.arrays import Mask
from labrig.errors import InputError, Problem, bad_input
from labrig.rf.propagation import LineQuantity, Note, Propagation
from labrig.uncertainty.budget import Budget
from labrig.uncertainty.sharing import sharing_key

_THIN_CURVE_POINTS = 200
"""One for each point of a plot's width."""
_MOST_PROBLEMS = 6
"""An error names this many results."""
_ROOM_RANGE_K = 10.0
"""A check standard sees a room's temperature change by less. More is a study, and is not pooled."""
_OTHER_LINE = 0.01
"""Results that name no device, and whose ε_eff differs by more than this share, are no repeats."""
_EXPANSION = {
    True: "A stage that warms with the line adds twice its expansion to the slope of ε_eff, which "
    "is 23 ppm/K for steel. Keep it at one temperature, or give it a sensor.",
    False: "A kit's lines grow as they warm. Unless its `temperature` and `expansion` say so, "
    "twice their expansion is in the slope of ε_eff.",
}
"""For slides, and for kits."""


@np.errstate(all="ignore")
@doing("Comparing the results")
def compare(
    paths: Sequence[Path], frequencies: Sequence[float] = (), against: str | None = None
) -> Comparison:
    """Compare saved results with the first of them, and fit their trends or pool them.

    Args:
        paths: Each is a `result.json`, its folder, or the folder of a night.
        frequencies: In Hz, for the tables. By default there are six, at which most are sound.
        against: "time", "temperature", "humidity" or "power", for trends.

    Raises:
        InputError: There are not two results, one cannot be read, none covers one of the
            frequencies, or they give no trend against that condition.

    Example:
        eps_eff = compare([Path("night1")], against="temperature").trends[0]
        print(eps_eff.fit.slope.value, eps_eff.fit.slope.u95)
    """
    files, notes = find_results(paths)
    surveyed = survey(files, frequencies)
    members = surveyed.members
    are_repeats = against in (None, "time") and _are_repeats(members)
    studied: list[int] = []
    of_the_means: list[Note] = []
    common = np.zeros(len(surveyed.grid), dtype=bool)
    if against or are_repeats:
        studied, common, of_the_means = _choose_studied(surveyed, against)

    against_first = _AgainstTheFirst(surveyed)
    readings = []
    for at, member in enumerate(counted("Comparing the results", members)):
        result = read_result(member.file)
        sampled = SampledLine(result.line, surveyed.grid)
        against_first.add(member, result.line, sampled)
        if at in studied:
            readings.append((member, readings_of(result, sampled, common)))

    trends = fit_trends(readings, against) if against else []
    if against and not trends:
        cause = f"there are no two sound results at different values of the {against}"
        raise bad_input(cause, "See their verdicts, or leave out --against")
    repeated = pool_results(readings) if are_repeats else []
    if not _can_be_pooled(repeated, against_first.agreements):
        repeated = []
    notes = [*notes, *of_the_means, *doubts(readings)] if trends or repeated else notes
    notes += _without_mechanisms(members)
    notes += _about_trends(trends, against) if against else _suggest_a_trend(members)
    return Comparison(
        members=members,
        curves=against_first.curves,
        differences=against_first.differences,
        agreements=against_first.agreements,
        entries=sorted(against_first.entries, key=lambda each: (each.quantity, each.frequency_hz)),
        against=against,
        trends=trends,
        repeated=repeated,
        averaged_over=surveyed.grid[common],
        notes=sorted(notes, key=lambda note: not note.warning),
    )


class _AgainstTheFirst:
    """Takes the results in order. It keeps the first whole, and of the others what is shown."""

    def __init__(self, surveyed: Survey) -> None:
        self.curves: dict[LineQuantity, list[Spectrum]] = {each: [] for each in QUANTITIES}
        self.differences: dict[LineQuantity, list[Spectrum]] = {each: [] for each in QUANTITIES}
        self.agreements: list[Agreement] = []
        self.entries: list[ComparedValue] = []
        self._grid, self._chosen = surveyed.grid, surveyed.chosen
        self._others = len(surveyed.members) - 1
        self._has_bands = len(surveyed.members) <= MOST_WITH_BANDS
        self._thin = np.arange(0, len(self._grid), -(-len(self._grid) // _THIN_CURVE_POINTS))
        self._thin_grid = self._grid[self._thin]
        self._first: dict[LineQuantity, Budget] = {}
        self._first_ok = np.zeros(0, dtype=bool)
        self._first_at_chosen: SampledLine | None = None

    def add(self, member: Member, line: Propagation, sampled: SampledLine) -> None:
        at_chosen = SampledLine(line, self._chosen)
        self.entries += compared_values(member.name, self._chosen, at_chosen, self._first_at_chosen)
        budgets = {quantity: sampled.budget(quantity) for quantity in QUANTITIES}
        for quantity, budget in budgets.items():
            if self._has_bands:
                own = line.budget(quantity)
                curve = Spectrum(line.frequency, own.value, own.u95, line.ok)
            else:
                curve = Spectrum(
                    self._thin_grid, np.where(sampled.ok, budget.value, np.nan)[self._thin]
                )
            self.curves[quantity].append(curve)
        if self._first:
            self._add_differences(budgets, sampled)
        else:
            self._first, self._first_ok, self._first_at_chosen = budgets, sampled.ok, at_chosen

    def _add_differences(self, budgets: dict[LineQuantity, Budget], sampled: SampledLine) -> None:
        sound = sampled.ok & self._first_ok
        gaps = {each: difference(budgets[each], self._first[each], sound) for each in QUANTITIES}
        for quantity, gap in gaps.items():
            if self._has_bands:
                curve = Spectrum(self._grid, gap.value, np.where(sound, gap.u95, np.nan))
            else:
                curve = Spectrum(self._thin_grid, gap.value[self._thin])
            self.differences[quantity].append(curve)
        judged: Mask = np.all([can_be_judged(gap) for gap in gaps.values()], axis=0)
        points = self._grid[judged]
        of_first = {sharing_key(part) for part in self._first["eps_eff"].contributions} - {None}
        own = budgets["eps_eff"].contributions
        self.agreements.append(
            Agreement(
                points=min(len(points), sampled.own_points(judged)),
                band=(points[0], points[-1]) if points.size else None,
                quantities={
                    quantity: judge(self._grid, gap, judged, self._others)
                    for quantity, gap in gaps.items()
                },
                shared=tuple(part.name for part in own if sharing_key(part) in of_first),
            )
        )


def _are_repeats(members: Sequence[Member]) -> bool:
    """Two analyses of one run are no repeats, nor are a simulation and a measurement."""
    runs = [member.run_id for member in members if member.run_id]
    kinds = {(member.device, member.simulated, member.is_slide) for member in members}
    changes = changing_conditions(members)
    is_a_study = "power" in changes or np.ptp(changes.get("temperature", 0)) > _ROOM_RANGE_K
    return len(kinds) == 1 and len(set(runs)) == len(runs) and not is_a_study


def _can_be_pooled(repeated: Sequence[Repeated], agreements: Sequence[Agreement]) -> bool:
    """Two results must agree, since neither can outvote the other."""
    if not repeated:
        return False
    members, eps_eff = repeated[0].members, repeated[0].values
    if len(agreements) == 1:
        return agreements[0].is_judged and not agreements[0].differs
    return any(members[0].device) or np.ptp(eps_eff) < _OTHER_LINE * abs(eps_eff.mean())


def _choose_studied(surveyed: Survey, against: str | None) -> tuple[list[int], Mask, list[Note]]:
    """The results that enter a trend or a pooled value, their means' points, and any warnings."""
    members, notes = surveyed.members, []
    wanted = [at for at, each in enumerate(members) if not against or against in each.conditions]
    if against:
        _require_two_values(members, against)
        if lacking := [each.name for each in members if against not in each.conditions]:
            notes.append(
                Note(f"Left out of the trend, for lack of a {against}: {listed(lacking)}.", True)
            )
    kept, common = surveyed.common_points(wanted)
    if len(kept) < 2 or (not against and common.sum() < FEWEST_POINTS) or not common.any():
        return [], np.zeros_like(common), []
    if spoilt := [members[at].name for at in wanted if at not in kept]:
        text = f"Left out of the band's means, for too few sound points there: {listed(spoilt)}."
        notes.append(Note(text, warning=True))
    if common.sum() < FEWEST_POINTS:
        text = f"The results have only {common.sum()} sound points in common, too few for a band."
        notes.append(Note(text, warning=True))
    return kept, common, notes


def _require_two_values(members: Sequence[Member], against: str) -> None:
    condition = CONDITIONS[against]
    values = {member.conditions[against] for member in members if against in member.conditions}
    if len(values) > 1:
        return
    if lacking := [member for member in members if against not in member.conditions]:
        cause = f"this result has no {against} to fit against"
        raise InputError(
            *(Problem(cause, condition.remedy, m.file) for m in lacking[:_MOST_PROBLEMS])
        )
    raise bad_input(
        f"every result has the same {against}, {values.pop():g} {condition.unit}",
        "A trend needs two different values. To pool repeats, leave out --against",
    )


def _without_mechanisms(members: Sequence[Member]) -> Iterator[Note]:
    if older := [member.name for member in members if not member.has_mechanisms]:
        yield Note(
            f"No shared error cancels for {listed(older)}, for lack of saved mechanisms, so the "
            "intervals may be too wide to show a change. Analyse that data again."
        )


def _suggest_a_trend(members: Sequence[Member]) -> Iterator[Note]:
    for name, (low, high) in changing_conditions(members).items():
        unit = CONDITIONS[name].unit
        yield Note(f"The {name} runs from {low:g} to {high:g} {unit}: try --against {name}.")


def _about_trends(trends: Sequence[Trend], against: str) -> Iterator[Note]:
    members = trends[0].members
    for name, (low, high) in changing_conditions(members).items():
        if name != against:
            change = f"The {name} changed too, from {low:g} to {high:g} {CONDITIONS[name].unit}"
            yield Note(f"{change}, and its effect is in the slopes.", warning=name != "humidity")
    if len(members) == 2:
        yield Note("Two results cannot show whether the trend is straight, or whether runs repeat.")
    if scattered := [trend for trend in trends if trend.fit.scatters_too_much]:
        most = max(trend.fit.scatter_ratio for trend in scattered)
        yield Note(
            f"About the straight line, the results scatter up to {most:.3g} times as much as their "
            f"uncertainties explain ({'; '.join(trend.label for trend in scattered)}). The "
            "intervals allow for that, but the trend may be curved."
        )
    if against == "temperature" and not all("stage temperature" in m.about for m in members):
        yield Note(_EXPANSION[all(member.is_slide for member in members)])
