"""The sections that every propagation constant has: its values, flags and budget."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from labrig.analysis.results.verdict import Flagged
from labrig.arrays import Complex, Mask, Real
from labrig.report.content import Chart, Row, Section, Table
from labrig.report.draw import COLOURS, INK, Curve, plot_curves
from labrig.report.lookup import lookup
from labrig.report.wording import NO_VALUE, fixed, number, plus_minus, scientific
from labrig.rf.bands import spread_points
from labrig.rf.propagation import DB_PER_CM, Propagation, eps_eff_from_gamma
from labrig.uncertainty.budget import Budget
from labrig.units import hz

EPS_EFF, LOSS = "Effective permittivity", "Loss (dB/cm)"
FITTED, TRUTH = "fitted model", "simulated truth"

_STYLES = {FITTED: (COLOURS[1], "-"), TRUTH: (INK, "--")}
_MOST_BUDGET_CURVES = len(COLOURS) - 1
_MOST_SOURCES = 12
"""A budget's table with more rows than this sums the negligible ones into one."""
_VISIBLE_BAND = 0.01
"""A band below this share of a curve's range is hidden by the line, which is 1 pt in about 150."""
_SMALLEST_DECIMAL = 5e-4
"""A column of uncertainties whose total is smaller is written with powers of ten."""
_MANY_DOF = 1000
"""Past this, Student's t is within 0.2 % of the normal distribution's factor."""
_NEGLIGIBLE = 20
"""A contribution this many times below the total moves it by a thousandth."""


def value_charts(
    line: Propagation, eps_eff: Budget, loss: Budget, others: Mapping[str, Complex] | None = None
) -> list[Chart]:
    """The plots of ε_eff and the loss. The two budgets are the line's own, each of shape (F,).

    `others` holds the γ of `FITTED` and of `TRUTH`, where there is one to draw.
    """
    key = " Flagged ranges are shaded: × is a flagged point, and ▲ ▼ one that is off the scale."
    key = "" if line.ok.all() else key

    def chart(title: str, label: str, budget: Budget, caption: str, stem: str) -> Chart:
        curves = [
            Curve(line.frequency, budget.value, budget.u95, line.ok, "result" if others else "")
        ]
        for name, gamma in (others or {}).items():
            value = (
                DB_PER_CM * gamma.real
                if label == LOSS
                else eps_eff_from_gamma(line.frequency, gamma).real
            )
            colour, dashes = _STYLES[name]
            curves.append(Curve(line.frequency, value, label=name, colour=colour, dashes=dashes))
        return Chart(title, caption, partial(plot_curves, curves=curves, label=label), stem)

    return [
        chart(
            EPS_EFF,
            EPS_EFF,
            eps_eff,
            f"The real part. {_band_caption(eps_eff, line.ok)}{key}",
            "eps_eff",
        ),
        chart("Loss", LOSS, loss, f"Per length of line. {_band_caption(loss, line.ok)}", "loss"),
    ]


def _band_caption(budget: Budget, ok: Mask) -> str:
    """What a reader should make of the band, also where there is none to see."""
    if not ok.any():
        return "Flagged points have no band."
    if np.median(budget.u95[ok]) < _VISIBLE_BAND * np.ptp(budget.value[ok]):
        return "The 95 % band is hardly wider than the line."
    return "The band is the 95 % interval."


def values_section(
    line: Propagation,
    eps_eff: Budget,
    loss: Budget,
    flagged: Sequence[Flagged],
    others: Mapping[str, Complex],
) -> Section:
    tables = [_values_table(line, eps_eff, loss), _flags_table(flagged)]
    budgets = {EPS_EFF: eps_eff, LOSS: loss, "β (rad/m)": line.budget("beta")}
    anywhere = lookup(
        line.frequency, {key: (b.value, b.u95) for key, b in budgets.items()}, line.flags
    )
    charts = value_charts(line, eps_eff, loss, others)
    return Section("Result", charts=charts, tables=tables, lookup=anywhere)


def _values_table(line: Propagation, eps_eff: Budget, loss: Budget) -> Table:
    columns = [(b.value, b.u95) for b in (eps_eff, loss, line.budget("beta"))]
    rows = [
        Row([hz(line.frequency[at]), *(plus_minus(value[at], u95[at]) for value, u95 in columns)])
        for at in spread_points(line.frequency, line.ok)
    ]
    return Table(
        "Across the band",
        ["Frequency", EPS_EFF, LOSS, "β (rad/m)"],
        rows,
        numeric=range(4),
        caption="Sound points, with 95 % intervals. result.csv has both for every point.",
    )


def _flags_table(flagged: Sequence[Flagged]) -> Table:
    rows = [Row([flag.name, f"{flag.points:,}", flag.where, flag.remedy]) for flag in flagged]
    return Table("Flagged points", ["Flag", "Points", "Where", "What to do"], rows, numeric=[1])


def _conditioning_chart(line: Propagation) -> Chart:
    """It stands beside the budget, since its dips explain the peaks of the uncertainty."""
    curve = Curve(line.frequency, line.conditioning, ok=line.ok)
    return Chart(
        "Conditioning",
        "1 is ideal. Near 0 the offsets or lines differ by whole half waves, and so do not show γ.",
        partial(plot_curves, curves=[curve], label="Conditioning", limits=(-0.03, 1.05)),
    )


def budget_section(line: Propagation, eps_eff: Budget, loss: Budget, at: int) -> Section:
    """Its table is for the point `at`, which is that of the headline values."""
    if not line.gamma_budget.contributions:
        return Section(
            "Uncertainty budget", "No uncertainty was evaluated.", [_conditioning_chart(line)]
        )
    frequency, ok = line.frequency, line.ok
    charts = [
        budget_chart("Budget of the permittivity", frequency, eps_eff, ok, ""),
        budget_chart("Budget of the loss", frequency, loss, ok, "dB/cm"),
        _conditioning_chart(line),
    ]
    table = budget_table("Contributions", frequency, {"Permittivity": eps_eff, LOSS: loss}, ok, at)
    return Section("Uncertainty budget", charts=charts, tables=[table])


def budget_chart(title: str, frequency: Real, budget: Budget, ok: Mask, unit: str) -> Chart:
    """A plot of the total standard uncertainty and its largest contributions, where `ok`."""
    shown = ok if ok.any() else ~ok
    total = np.where(shown, budget.u, np.nan)
    parts = [(part.name, np.where(shown, part.u, np.nan)) for part in budget.contributions]
    sizes = np.array([np.nansum(u) for _, u in parts])
    visible = [at for at in np.argsort(-sizes) if (parts[at][1] > total / _NEGLIGIBLE).any()]
    largest = sorted(visible[:_MOST_BUDGET_CURVES])
    curves = [
        Curve(frequency, parts[at][1], label=parts[at][0], colour=colour)
        for at, colour in zip(largest, _colours(largest), strict=True)
    ]
    curves.append(Curve(frequency, total, ok=ok, label="total", colour=INK, dashes=":"))
    known = total[np.isfinite(total) & (total > 0)]
    limits = (np.median(known) / _NEGLIGIBLE, 1.5 * known.max()) if known.size else None
    label = f"Standard uncertainty ({unit})" if unit else "Standard uncertainty"
    draw = partial(plot_curves, curves=curves, label=label, log=True, limits=limits)
    return Chart(title, "The largest contributions. They add as the root of their squares.", draw)


def _colours(indices: list[int]) -> list[str]:
    """A contribution keeps its colour from chart to chart, if the budget has few enough."""
    if max(indices, default=0) < len(COLOURS):
        return [COLOURS[at] for at in indices]
    return list(COLOURS[: len(indices)])


def budget_table(
    title: str, frequency: Real, budgets: Mapping[str, Budget], ok: Mask, at: int
) -> Table:
    """Budgets with the same contributions, side by side, at one point."""
    totals = [budget.u[at] for budget in budgets.values()]
    sources = {
        parts[0].name + ("" if parts[0].category == "random" else f" ({parts[0].category})"): (
            np.array([part.u[at] for part in parts])
        )
        for parts in zip(*(budget.contributions for budget in budgets.values()), strict=True)
    }
    slight = [name for name, u in sources.items() if np.all(u * _NEGLIGIBLE < totals)]
    if len(sources) > _MOST_SOURCES and len(slight) > 1:
        sources[f"{len(slight)} others"] = np.linalg.norm([sources.pop(n) for n in slight], axis=0)
    rows = []
    for name, values in sources.items():
        cells = [name]
        for u, total in zip(values, totals, strict=True):
            share = f"{fixed(100 * (u / total) ** 2, 0)} %" if total > 0 else NO_VALUE
            cells += [_in_column(u, total), share]
        rows.append(Row(cells))
    summary = {
        "Combined": [_in_column(total, total) for total in totals],
        "Degrees of freedom": [_dof(budget.dof[at]) for budget in budgets.values()],
        "95 % interval": [_in_column(b.u95[at], b.u[at]) for b in budgets.values()],
    }
    header = ["Source", *(cell for name in budgets for cell in (name, "Share"))]
    return Table(
        f"{title} at {hz(frequency[at])}{'' if ok[at] else ', a flagged point'}",
        header,
        rows,
        numeric=range(1, len(header)),
        caption="Standard uncertainties, and their shares of the variance. "
        "Sources are random unless marked.",
        totals=[
            Row([name, *(cell for value in values for cell in (value, ""))])
            for name, values in summary.items()
        ],
    )


def _in_column(u: float, total: float) -> str:
    """`u` in the same notation as its column's total, so that the rows are easy to compare."""
    return (
        scientific(u, 2, padded=True) if total < _SMALLEST_DECIMAL and np.isfinite(u) else number(u)
    )


def _dof(dof: float) -> str:
    return f"over {_MANY_DOF}" if dof > _MANY_DOF else fixed(dof, 0)
