"""The page and the figures of `labrig compare`."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from labrig.analysis.comparing.comparison import MOST_WITH_BANDS, Comparison, Spectrum
from labrig.analysis.comparing.members import Member, listed
from labrig.analysis.comparing.sampling import QUANTITIES
from labrig.analysis.comparing.table import ComparedValue
from labrig.report.content import Chart, Row, Section, Table
from labrig.report.draw import Curve, plot_curves, plot_family
from labrig.report.findings import agreements, findings, verdict
from labrig.report.line_sections import EPS_EFF, LOSS
from labrig.report.templating import write_page
from labrig.report.trend_sections import repeats_section, trend_section
from labrig.report.wording import fixed, plus_minus
from labrig.rf.propagation import LineQuantity
from labrig.units import hz

PAGE = "comparison.html"
KEY = (
    "± is the 95 % interval. A ratio is a difference over its own interval: "
    "within ±1, the two results agree."
)

_LABELS = {"eps_eff": EPS_EFF, "loss_db_per_cm": LOSS}
_STEMS = {"eps_eff": "eps_eff", "loss_db_per_cm": "loss"}
_DIFFERENCES = {
    "eps_eff": "Difference in permittivity",
    "loss_db_per_cm": "Difference in loss (dB/cm)",
}
_MANY = "The results run from dark to light, in the order given. Flagged points are left out."


@np.errstate(all="ignore")
def write_comparison_page(comparison: Comparison, folder: Path) -> Path:
    """Write the page and its figures into a folder that exists. Returns the page."""
    members = comparison.members
    sections = [
        trend_section(comparison),
        repeats_section(comparison),
        Section("Overlay", charts=[_overlay(comparison, quantity) for quantity in QUANTITIES]),
        Section(
            "Differences",
            f"Each result minus {members[0].name}, where both are sound. {_shared(comparison)}",
            [_differences(comparison, quantity) for quantity in QUANTITIES],
            [_agreements(comparison)] if comparison.against else [],
        ),
        Section("At chosen frequencies", KEY, tables=tables(comparison)),
        Section("The results", tables=_about(members)),
    ]
    return write_page(
        PAGE,
        folder / PAGE,
        sections,
        comparison.simulated,
        names=listed([member.name for member in members]),
        verdict=verdict(comparison),
        findings=findings(comparison),
    )


def tables(comparison: Comparison) -> list[Table]:
    """One for each quantity, with a row for each result at each chosen frequency."""
    header = ["Frequency", "Result", "Value", "Difference", "Ratio", "Remark"]
    first = comparison.members[0].name
    return [
        Table(
            _LABELS[quantity],
            header,
            [_row(e, e.result == first) for e in comparison.entries if e.quantity == quantity],
            numeric=[0, 2, 3, 4],
        )
        for quantity in QUANTITIES
    ]


def _row(entry: ComparedValue, reference: bool) -> Row:
    """The reference's row comes first at each frequency, so only it names the frequency."""
    cells = [
        hz(entry.frequency_hz) if reference else "",
        entry.result,
        plus_minus(entry.value, entry.u95),
        "" if reference else plus_minus(entry.difference, entry.difference_u95),
        "" if reference else fixed(entry.ratio, 2),
        entry.remark,
    ]
    return Row(cells, marked=abs(entry.ratio) > 1)


def _shared(comparison: Comparison) -> str:
    """Which errors were taken as shared with the first result, and by which results."""
    names: dict[tuple[str, ...], list[str]] = {}
    for member, agreement in zip(comparison.members[1:], comparison.agreements, strict=True):
        names.setdefault(agreement.shared, []).append(member.name)
    if not any(names):
        return "They share no error that labrig knows of, so their errors count as independent."
    sentences = [
        f"Shared with {'every result' if len(names) == 1 else listed(these)}: "
        f"{', '.join(lines) or 'nothing'}."
        for lines, these in names.items()
    ]
    return " ".join(["Errors that both have cancel, as far as they repeat.", *sentences])


def _agreements(comparison: Comparison) -> Table:
    return Table("Agreement with the first", [], [Row([text]) for text in agreements(comparison)])


def _overlay(comparison: Comparison, quantity: LineQuantity) -> Chart:
    spectra, label, stem = comparison.curves[quantity], _LABELS[quantity], _STEMS[quantity]
    if len(comparison.members) > MOST_WITH_BANDS:
        return _family(spectra, label, f"comparison-{stem}")
    caption = "The bands are 95 % intervals."
    if not all(each.ok is None or each.ok.all() for each in spectra):
        caption += " × is a flagged point, and ▲ ▼ one that is off the scale."
    draw = partial(plot_curves, curves=_curves(spectra, comparison.members), label=label)
    return Chart(label, caption, draw, f"comparison-{stem}")


def _differences(comparison: Comparison, quantity: LineQuantity) -> Chart:
    spectra, label = comparison.differences[quantity], _DIFFERENCES[quantity]
    stem = f"comparison-{_STEMS[quantity]}-difference"
    if len(comparison.members) > MOST_WITH_BANDS:
        return _family(spectra, label, stem)
    curves = _curves(spectra, comparison.members[1:])
    draw = partial(plot_curves, curves=curves, label=label, reference=0.0)
    return Chart(label, "Where a band covers the line at zero, that result agrees.", draw, stem)


def _curves(spectra: Sequence[Spectrum], members: Sequence[Member]) -> list[Curve]:
    return [
        Curve(each.frequency, each.value, each.u95, each.ok, member.name)
        for each, member in zip(spectra, members, strict=True)
    ]


def _family(spectra: Sequence[Spectrum], label: str, stem: str) -> Chart:
    values = np.array([each.value for each in spectra])
    draw = partial(plot_family, frequency=spectra[0].frequency, values=values, label=label)
    return Chart(label, _MANY, draw, stem)


def _about(members: Sequence[Member]) -> list[Table]:
    """A table for each result, or one row for each of many."""
    if len(members) > MOST_WITH_BANDS:
        rows = [
            Row([str(run), each.name, each.summary, str(each.file)], each.level != "sound")
            for run, each in enumerate(members, 1)
        ]
        return [Table("In the order given", ["Run", "Result", "Verdict", "File"], rows, [0])]
    return [Table(member.name, [], _facts(member)) for member in members]


def _facts(member: Member) -> list[Row]:
    facts = {"verdict": member.summary, **member.about, "file": str(member.file)}
    return [Row([key.replace("_", " ").capitalize(), text]) for key, text in facts.items()]
