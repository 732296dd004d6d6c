"""`report.html`, and the figures beside it."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from labrig.analysis.results.omission import Omission
from labrig.analysis.results.result import Result
from labrig.analysis.results.verdict import chief_omissions, headline_point, verdict
from labrig.arrays import Complex
from labrig.report import line_sections, record_sections
from labrig.report.content import Row, Section, Table
from labrig.report.material_sections import materials_section
from labrig.report.templating import write_page
from labrig.report.wording import NO_VALUE, local_time
from labrig.store.layout import REPORT


@np.errstate(all="ignore")
def write_report(result: Result, out_dir: Path, more: Sequence[Section] = ()) -> Path:
    """Write `report.html` and `figures/` into `out_dir`, which must exist. Returns the page.

    `more` holds a workflow's own sections. Most follow the line's values and budget.

    Example:
        page = write_report(result, Path("night1"), slide_sections(result))
    """
    line, found = result.line, verdict(result)
    sections = [section for section in more if section.leads]
    if result.is_about_its_line:
        eps_eff, loss = line.budget("eps_eff"), line.budget("loss_db_per_cm")
        sections += [
            line_sections.values_section(line, eps_eff, loss, found.flagged, _other_curves(result)),
            materials_section(result),
            line_sections.budget_section(line, eps_eff, loss, headline_point(result, line.ok)),
        ]
    sections += [
        _omissions_section(result.omissions),
        *(section for section in more if not section.leads),
        record_sections.events_section(result.events),
        record_sections.repeat_section(result),
    ]
    began = local_time(result.events[0].get("time"), "%Y-%m-%d %H:%M") if result.events else ""
    reasons = [note.text for note in found.notes if note.warning]
    reasons += [f"`{flag.name}` at {flag.where}: {flag.meaning}" for flag in found.flagged]
    values = {"result": result, "verdict": found, "reasons": reasons, "began": began}
    values["omissions"], values["more_omissions"] = chief_omissions(result)
    return write_page("report.html", out_dir / REPORT, sections, result.simulated, **values)


def _omissions_section(omissions: Sequence[Omission]) -> Section:
    rows = [
        Row(
            [
                each.what,
                each.assumed or "no typical value",
                each.size or ("no effect on the headline values" if each.assumed else NO_VALUE),
            ]
        )
        for each in omissions
    ]
    caption = (
        "These sizes are typical, not those of this bench, and are in no interval. Each is carried "
        "through this result's own sensitivities, to the headline value that it would widen most."
    )
    header = ["Left out", "Typical standard uncertainty", "It would add (95 %)"]
    table = Table("Ranked by what they would add", header, rows, caption=caption)
    return Section("Not in the uncertainty", tables=[table] if rows else [])


def _other_curves(result: Result) -> dict[str, Complex]:
    """The γ of each curve that is drawn over the measured one."""
    curves = {
        line_sections.FITTED: result.line_model.gamma if result.line_model else None,
        line_sections.TRUTH: result.true_gamma,
    }
    return {name: gamma for name, gamma in curves.items() if gamma is not None}
