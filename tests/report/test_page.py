import struct
import warnings
from dataclasses import replace

import matplotlib
import numpy as np
import pytest

from labrig.analysis.results.result import Drift, OffsetSource, Result
from labrig.extraction.line import Line
from labrig.report.content import Section
from labrig.report.line_sections import budget_table
from labrig.report.page import write_report
from labrig.report.record_sections import repeat_section
from labrig.report.slide_sections import slide_sections
from labrig.report.templating import render
from labrig.rf.propagation import Note
from labrig.uncertainty.budget import Budget, Contribution
from tests.report.results import BAND, HOSTILE_TEXT, propagation, read_page, svg_texts

pytestmark = pytest.mark.plots


def slid(line, count):
    offsets = np.linspace(0, 0.2, count)
    kappa = np.full(len(line.frequency), 0.5 + 0j)
    return Line(**vars(line), kappa=kappa, offsets=offsets, position_errors=offsets * 0 + 3e-6)


def written(result, folder, *more):
    folder.mkdir(exist_ok=True)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        if isinstance(result.line, Line):
            with np.errstate(all="ignore"):
                more = (*more, *slide_sections(result))
        return read_page(write_report(result, folder, more))


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report") / "new"
    line = propagation(flagged=BAND > 8.5e9)
    part = replace(line.gamma_budget.contributions[0], name="costs $5 or $x^ 長さ")
    line = replace(line, gamma_budget=replace(line.gamma_budget, contributions=(part,)))
    result = Result(
        name="line",
        line=slid(line, 4),
        simulated=True,
        at_hz=4e9,
        notes=(Note("A plain note."), Note(f"A warning on {HOSTILE_TEXT}", warning=True)),
        about={"serial number": "SN-17", "operator": "A. N. Other", "humidity": "40 %"},
        sources=(
            OffsetSource("a\udce9.s2p", 0.021, 5),
            OffsetSource("b.s2p", 0.066, excluded=True),
        ),
        raw=np.full((4, 9, 2, 2), 0.1 + 0j),
        drift=Drift(np.arange(5) * 600.0, np.zeros(5), np.zeros(5), "Nothing drifted."),
        events=({"time": 1.8e9, "kind": "trouble", "level": "warning", "message": "No reply."},),
        provenance={"run": {"id": "abc", "recipe": {"seed": 7}}, "analysis": {"band": (1, 2)}},
    )
    with matplotlib.rc_context({"text.usetex": True, "savefig.bbox": "tight"}):  # a user's own
        return folder, written(result, folder, Section("Devices", "More."), Section("Empty"))


def test_the_verdict_comes_first_and_the_record_last(full):
    page = full[1]
    order = [
        "Simulated.",
        "9 points",
        f"A warning on {HOSTILE_TEXT[:30]}",
        "poor-fit at 9 GHz to 10 GHz: It does not fit.",
        "at 4 GHz 4.000 ± 0.020",  # 1.96 times 0.01
        "at 4 GHz 0.0100 ± 0.0020 dB/cm",
        "Not in the uncertainty: the length scale.",
        "A plain note.",
        "serial number SN-17 operator A. N. Other humidity 40 %",
        "poor-fit 2 9 GHz to 10 GHz Look at the bench.",
        "Contributions at 4 GHz",
        "Combined 0.010 0.0010",
        "Devices More.",
        "The rms is 3.0 µm",
        "Nothing drifted.",
        "warning No reply.",
        "b.s2p 66 mm 1 left out",
        "seed: 7",
    ]
    assert [text for text in order if text not in page.text] == []
    places = [page.text.index(text) for text in order]
    assert places == sorted(places)
    assert "Empty" not in page.text


def test_every_plot_is_there(full):
    plots = full[1].plots
    assert list(plots) == [
        "Effective permittivity", "Loss", "Budget of the permittivity", "Budget of the loss",
        "Conditioning", "The slider's |κ|", "Position errors", "Drift of phase", "Drift of level",
        "Raw S₁₁", "Raw S₂₁", "Raw S₁₂", "Raw S₂₂",
    ]  # fmt: skip
    assert "4.00" in plots["Effective permittivity"]
    assert "costs $5 or $x^ 長さ" in plots["Budget of the loss"]


@pytest.mark.parametrize("stem", ["eps_eff", "loss"])
def test_figures_fit_a_journal(full, stem):
    pdf, png, svg = (
        (full[0] / "figures" / f"{stem}.{x}").read_bytes() for x in ("pdf", "png", "svg")
    )
    assert b"/MediaBox [ 0 0 252 180 ]" in pdf  # 3.5 by 2.5 inches
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf
    assert struct.unpack(">II", png[16:24]) == (1050, 750)
    assert "Simulated" in svg_texts(svg)


def test_one_frequency_of_a_bare_propagation(tmp_path):
    page = written(Result("bare", propagation(np.array([5e9]))), tmp_path)
    assert "5 GHz 4.000 ± 0.020 0.0100 ± 0.0020" in page.text
    assert list(page.plots)[-1] == "Conditioning"
    assert "imulated" not in page.text
    assert "Simulated" not in svg_texts((tmp_path / "figures" / "loss.svg").read_bytes())


def test_nothing_but_nan_gives_no_value(tmp_path):
    frequency = np.array([0, 1e9, 2e9])
    with np.errstate(invalid="ignore"):
        line = slid(propagation(frequency, eps_eff=np.nan, flagged=True), 3)
    line = replace(line, kappa=line.kappa * np.nan, position_errors=np.full(3, np.nan))
    raw = np.zeros((3, 3, 2, 2), complex)
    page = written(Result("nan", line, raw=raw), tmp_path)
    assert "Do not use this result" in page.text
    assert "mean of the band" not in page.text
    assert "Drift was not measured" in page.text
    assert "Flagged points have no band" in page.text


def test_a_line_with_no_budget_says_so(tmp_path):
    line = propagation()
    page = written(Result("x", replace(line, gamma_budget=Budget(line.gamma))), tmp_path)
    assert "No uncertainty was evaluated" in page.text
    assert "± 0" not in page.text


def test_a_huge_night_makes_a_small_page_that_keeps_its_one_error(tmp_path):
    rng = np.random.default_rng(1)
    frequency = np.linspace(1e9, 2e10, 100_001)
    line = propagation(frequency, 4 + rng.random(100_001), flagged=rng.random(100_001) < 0.3)
    events = [
        {"time": 1.8e9 + n, "kind": "trouble", "level": "warning", "message": f"Late reply {n}."}
        for n in range(5000)
    ]
    events[2500] |= {"level": "error", "message": "The limit switch tripped."}
    sources = tuple(OffsetSource(f"offset {n}", n * 1e-4) for n in range(2000))
    result = Result("big", slid(line, 2000), sources=sources, events=tuple(events))
    page = written(result, tmp_path)
    assert (tmp_path / "report.html").stat().st_size < 2_000_000
    assert "1 error and 4,999 warnings" in page.text
    assert "The limit switch tripped." in page.text
    assert "200 of 5,000 are shown" in page.text


def test_a_plain_run_lists_its_offsets_in_a_line_and_its_recipe_first():
    sources = (OffsetSource("0 mm", 0.0, 5), OffsetSource("21 mm", 0.021, 5))
    run = {"recipe": {"conditions": {"operator": None}}, "id": "a", "recipe_text": "name: x"}
    section = repeat_section(Result("x", propagation(), sources=sources, provenance={"run": run}))
    assert section.tables[0].rows[0].cells == ["5 sweeps at each of 0 mm, 21 mm."]
    assert [(each.text, each.wide) for each in section.listings] == [
        ("name: x", True),
        ("id: a", False),
    ]


def test_a_column_of_small_uncertainties_has_one_notation():
    budget = propagation(u_eps_eff=2e-4).budget("eps_eff")
    table = budget_table("x", BAND, {"y": budget}, np.ones(9, bool), 4)
    assert table.rows[0].cells == ["scatter", "2.0×10⁻⁴", "100 %"]
    assert table.totals[-1].cells[1] == "3.9×10⁻⁴"


def test_an_option_or_a_quantity_is_not_broken_across_lines():
    section = Section("x", "Use --split-at 5 <b>, for ± 0.5 dB/cm at 62.5 GHz in 3 more.")
    html = render("section.html", section=section).decode("utf-8")
    shown = html.replace('<span class="unbroken">', "[").replace("</span>", "]")
    assert "Use [--split-at] 5 &lt;b&gt;, for [± 0.5 dB/cm] at [62.5 GHz] in 3 more." in shown


def test_a_long_budget_gathers_its_slight_sources():
    sizes = {"width": 1.0} | {f"radius {n}": 0.01 for n in range(16)}
    parts = tuple(Contribution(name, np.full((1, 9), u), "random") for name, u in sizes.items())
    table = budget_table("x", BAND, {"y": Budget(np.ones(9), parts)}, np.ones(9, bool), 4)
    assert [(row.cells[0], float(row.cells[1])) for row in table.rows] == [
        ("width", 1),
        ("16 others", 0.04),
    ]
