"""Which errors cancel between saved results, on a bench as rough as the paper's."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

import labrig
from labrig.analysis.comparing.compare import compare
from labrig.analysis.results.identities import with_identities
from labrig.analysis.results.result import Result
from labrig.analysis.slide.averaged import SlideOptions
from labrig.analysis.slide.run import analyse_run
from labrig.report.findings import findings, verdict
from labrig.rf.propagation import Flag
from labrig.uncertainty.budget import Budget, Contribution
from labrig.uncertainty.sharing import sizes_by_name
from tests.analysis.comparing.series import (
    COEFFICIENT,
    EPS_EFF,
    STAGE,
    Repeat,
    at_temperatures,
    measured,
    save,
)
from tests.analysis.stored_runs import PAPER_OFFSETS, ROUGH
from tests.report.results import BAND, propagation

COAX = {
    "kind": "coax",
    "inner_diameter": "1 mm",
    "u_inner_diameter": "50 um",
    "outer_diameter": "3.3 mm",
    "filling": {"permittivity": 2.1, "loss_tangent": 0},
}
PLACE = {"position scatter", "level scatter", "slider changes"}
DIAMETER = "line's inner diameter"


@pytest.fixture(scope="module")
def series(tmp_path_factory):
    return at_temperatures(tmp_path_factory.mktemp("series"), 1, {"id": "a", "line": COAX})


def slope_of(results):
    """The slope of ε_eff and its 95 % half-width, over the true slope."""
    slope = compare(results, against="temperature").trends[0].fit.slope
    return slope.value / (EPS_EFF * COEFFICIENT), slope.u95 / abs(EPS_EFF * COEFFICIENT)


def test_a_coefficient_survives_an_uncertain_scale_and_a_rough_bench(series):
    ratio, width = slope_of(series)
    assert abs(ratio - 1) < width < 0.05
    trends = {each.key: each for each in compare(series, against="temperature").trends}
    assert trends["permittivity"].relative_slope[0] == pytest.approx(COEFFICIENT, rel=0.05)
    share, share_u95 = trends["conductivity_s_per_m"].relative_slope
    assert abs(share) < share_u95 < 1e-3  # the diameter alone is uncertain by 2e-3 per K


def test_position_errors_that_do_not_repeat_do_not_cancel(tmp_path):
    ratio, width = slope_of(at_temperatures(tmp_path, 1, wander=20e-6, position_errors={}))
    assert abs(ratio - 1) < width and width > 0.5


def test_a_change_far_below_the_scales_uncertainty_is_a_difference(series):
    comparison = compare(series[:2])
    assert verdict(comparison)[1].startswith("Not every result agrees")
    assert "Its permittivity differs at 3 GHz to 18 GHz." in findings(comparison)[-1]
    assert set(comparison.agreements[0].shared) == {*PLACE, "length scale"}


def identities(offsets=PAPER_OFFSETS, stage=None, dut=None, options=None, **run):
    recipe = {"dut": {"id": "a", "line": COAX, **(dut or {})}}
    bench = {**ROUGH, "line": {"eps_eff": EPS_EFF, "skin_loss": 0.05}}
    night = Repeat(0, offsets, 2, recipe=recipe, stage={**STAGE, **(stage or {})}, **bench)
    night.manifest |= run
    result = with_identities(analyse_run(night, options))
    budgets = [result.line.gamma_budget, *(each.budget for each in result.materials)]
    return {(p.name, p.identity) for b in budgets for p in b.contributions if p.identity}


@pytest.fixture(scope="module")
def usual():
    return identities()


@pytest.mark.parametrize(
    ("change", "no_longer_shared"),
    [
        ({"stage": {"port": "COM4"}}, {"length scale"}),
        ({"stage": {"scale": 1.0002}}, {"length scale"}),
        (
            {"identities": {"vna": {"maker": "", "model": "", "serial": "7", "firmware": ""}}},
            {"length scale"},
        ),
        ({"offsets": (*PAPER_OFFSETS[:-1], 0.19)}, PLACE),
        ({"dut": {"serial": "2"}}, {*PLACE, DIAMETER}),
        ({"dut": {"line": {**COAX, "inner_diameter": "1.01 mm"}}}, {DIAMETER}),
        ({"options": SlideOptions(split_at=(10,))}, set()),
    ],
    ids=["stage", "new scale", "lab", "offsets", "device", "measured anew", "two parts"],
)
def test_each_error_belongs_to_its_own_thing(usual, change, no_longer_shared):
    assert {name for name, _ in usual} >= {*PLACE, DIAMETER, "length scale"}
    assert {name for name, _ in usual - identities(**change)} == no_longer_shared


def test_the_scale_cancels_against_a_run_in_two_parts(series, tmp_path):
    split = measured(tmp_path, 9, options={"split_at": (20,)}, seed=1)
    assert "length scale" in compare([series[0], split]).agreements[0].shared


def test_results_without_mechanisms_give_a_wide_but_true_trend(series, tmp_path):
    older = [shutil.copytree(each, tmp_path / each.name) for each in series]
    for folder in older:
        document = json.loads((folder / "result.json").read_bytes())
        for key in ("mechanisms", "conditions"):
            del document[key]
        (folder / "result.json").write_text(json.dumps(document), encoding="utf-8")
    ratio, width = slope_of(older)
    assert abs(ratio - 1) < 0.05 and width > 1
    assert "No shared error cancels for run 0" in " ".join(findings(compare(older)))


@pytest.mark.parametrize(("above_hz", "used"), [(14e9, 4), (4e9, 3)])
def test_flags_in_one_run_do_not_pass_dispersion_for_a_trend(series, tmp_path, above_hz, used):
    result = labrig.load_result(series[3])
    flag = Flag("poor-fit", "", "", result.line.frequency > above_hz)
    flagged = save(replace(result, line=replace(result.line, flags=(flag,))), tmp_path)
    comparison = compare([*series[:3], flagged], against="temperature")
    assert len(comparison.trends[0].members) == used
    assert comparison.trends[0].relative_slope[0] == pytest.approx(COEFFICIENT, rel=0.05)
    assert np.max(comparison.averaged_over) == (14e9 if used == 4 else 18e9)


def test_a_misfit_of_the_lines_model_repeats_and_cancels(tmp_path):
    """The simulated line disperses as a microstrip does, which a coaxial model cannot follow."""
    line = {"eps_eff": EPS_EFF, "eps_eff_high": 2.2, "skin_loss": 0.05}
    recipe = {"dut": {"id": "a", "line": COAX}}
    pair = [measured(tmp_path, n, line=line, recipe=recipe, drift={}) for n in (0, 1)]
    pooled = {each.key: each.repeats for each in compare(pair).repeated}["permittivity"]
    misfit = sizes_by_name(pooled.pooled)["scatter about the fitted model"]
    assert misfit > 1e-3 and pooled.expected < misfit / 30


def test_a_kits_stated_lengths_cancel_but_not_its_temperature_or_another_kits():
    def identities_of(name, data):
        names = ("line 2 length", "temperature", "play of the pins")
        parts = tuple(Contribution(each, np.ones((1, len(BAND)))) for each in names)
        line = replace(propagation(), gamma_budget=Budget(np.ones(len(BAND), complex), parts))
        kit = {"name": name, "lines": [{"length": 0.01, "data": data}]}
        result = with_identities(Result(name, line, provenance={"kit": kit}))
        return [part.identity for part in result.line.gamma_budget.contributions]

    length, *others = identities_of("a", "monday.s2p")
    assert length == identities_of("a", "friday.s2p")[0] != identities_of("b", "monday.s2p")[0]
    assert length and not any(others)
