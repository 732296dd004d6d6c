"""A night that measures in rounds, until its target is met or its time is up."""

import json
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import labrig
from labrig.analysis.slide import run as analysis
from labrig.extraction.planning.rounds import fresh_offsets
from labrig.sequencer.plan import Plan
from labrig.workflows.slide import planning
from labrig.workflows.slide.rounds import sweeps_by_offset
from tests import nights
from tests.analysis.stored_runs import ROUGH
from tests.nights import EPS_EFF, night, write_recipe
from tests.workflows.rounds_in_memory import OFFSETS_M, in_rounds

ROUNDS = {
    "offsets": {"span": "192 mm", "unit": None, "values": None},
    "sweep": {"averages": 2},
    "simulation": {"position_errors": {"independent": "20 um"}},
}
FIRST_ROUND = 40


@pytest.fixture(autouse=True)
def planned_already(monkeypatch):
    """The search for the first offsets has its own tests."""
    monkeypatch.setattr(planning, "_choose_offsets", lambda *_: OFFSETS_M)


def in_minutes(minutes):
    end = datetime.now() + timedelta(minutes=minutes)
    return f"{end:%Y-%m-%d %H:%M:%S}", end.timestamp()


def test_new_offsets_meet_a_target_that_errors_of_place_limit():
    done, result, plan, because = in_rounds({"eps_eff": 1.5e-4}, seed=1, **ROUGH)
    assert because == "target" and plan.sweeps <= 500
    assert np.quantile(result.line.budget("eps_eff").u95, 0.9) <= 1.5e-4
    # Position errors of σ give u(ε_eff) = 2σ / √Σ(l − mean l)², which must be within the target.
    assert 1.96 * 2 * 20e-6 / (np.std(plan.offsets_m) * len(plan.offsets_m) ** 0.5) < 1.8e-4
    assert np.median(sweeps_by_offset(plan)) == 2
    assert np.median(np.abs(result.line.gamma - done.gamma) / result.line.gamma_budget.u) < 3


def test_more_sweeps_meet_a_target_that_noise_limits():
    _, _, plan, because = in_rounds({"eps_eff": 1.2e-4}, seed=1, noise=2e-3)
    assert because == "target" and sweeps_by_offset(plan).min() >= 8 and len(plan.offsets_m) < 40


def test_smooth_errors_end_the_rounds():
    bench = {"position_errors": {"smooth": "20 um"}}
    _, _, plan, because = in_rounds({"eps_eff": 5e-5}, seed=1, **bench)
    assert because == "no gain" and plan.sweeps < 1000


@given(st.integers(40, 3000), st.integers(4, 60), st.integers(0, 99))
def test_fresh_offsets_are_new_within_the_span_and_balanced(span, count, seed):
    earlier = np.unique([0, span, *np.random.default_rng(seed).integers(0, span, 10)])
    fresh = fresh_offsets(earlier, count, np.array([0.006, 0.04]))
    assert (
        len({*earlier, *fresh}) == len(earlier) + len(fresh)
        and 0 < fresh.min() < fresh.max() < span
    )
    if span >= 20 * count:
        assert len(fresh) == count and abs(fresh.mean() / span - 0.5) <= 0.5 / count + 0.01


def test_a_kill_between_rounds_and_an_interrupt_within_one_resume(tmp_path):
    def interrupt(event):
        if event.kind == "stored" and event.details["done"] in (FIRST_ROUND, FIRST_ROUND + 5):
            raise KeyboardInterrupt

    done = night(tmp_path, target={"eps_eff": 4e-4}, **ROUNDS).go(interrupt)
    so_far = labrig.analyse(done.folder)
    assert (done.run.state, so_far.complete, so_far.target.met) == ("stopped", False, False)
    assert done.go(interrupt).run.sweeps_planned > done.run.sweeps_done == FIRST_ROUND + 5
    assert (done.go().run.state, done.audit(slack_m=100e-6)) == ("complete", [])
    result = labrig.analyse(done.folder)
    assert (result.complete, result.target.met, result.target.stopped_because) == (
        True,
        True,
        "target",
    )
    assert result.line.eps_eff.real == pytest.approx(EPS_EFF, abs=8e-4)
    offsets = [
        v.offset_m
        for v in Plan.from_json(done.run.manifest["plan"]).visits
        if v.pass_index in (2, 3)
    ]
    assert offsets == offsets[::-1] and len(set(offsets) - set(OFFSETS_M)) >= 4


def test_the_guard_watches_a_rounds_fresh_offsets(tmp_path):
    faults = {"faults": [{"kind": "lost-steps", "at_sweep": FIRST_ROUND + 3, "distance": "2 mm"}]}
    changes = nights.merged(ROUNDS, {"simulation": faults})
    done = night(tmp_path, target={"eps_eff": 2e-4}, **changes).go()
    # The next move is shorter than 1 mm, so the stall takes two moves to grow that large.
    assert (done.ending.kind, done.run.sweeps_done) == ("unsafe", FIRST_ROUND + 4)


def test_a_failing_analysis_costs_nothing_and_the_time_is_used(tmp_path, monkeypatch):
    finish_by, deadline = in_minutes(25)
    with monkeypatch.context() as broken:
        broken.setattr(analysis, "analyse_run", lambda *_: 1 / 0)
        done = night(tmp_path, finish_by=finish_by, **ROUNDS).go()
    assert done.ending.kind == "complete" and "ZeroDivisionError" in done.said("warning")[0]
    assert deadline - 300 < done.run.events[-1]["time"] < deadline
    target = labrig.analyse(done.folder).target
    assert (target.met, target.stopped_because) == (None, "time")


def test_a_scale_that_rules_the_target_out_is_said_first_and_last(tmp_path, monkeypatch):
    sent = []
    monkeypatch.setattr(
        "labrig.session.notifications.Notifier.send", lambda _, *text: sent.append(text)
    )
    bench = {"stage": {"scale_uncertainty": "300 ppm"}}
    recipe = write_recipe(tmp_path, bench, target={"eps_eff": 1e-4}, dut={"eps_eff": 2.1}, **ROUNDS)
    checked = nights.labrig("check", recipe, "--json")
    assert "length scale alone rules out the target" in checked.stderr
    forecast = json.loads(checked.stdout)["forecast"]
    assert forecast["limited_by"] == "length scale"
    assert forecast["eps_eff_u95"] == pytest.approx(1.96 * 2 * 2.1 * 300e-6, rel=0.1)

    outcome = labrig.run(recipe, out=tmp_path / "run", simulate=True)
    target = json.loads((outcome.folder / "result.json").read_text(encoding="utf-8"))["target"]
    assert (target["met"], target["limited_by"]) == (False, "length scale")
    assert labrig.open_run(outcome.folder).sweeps_done == FIRST_ROUND
    assert "would hardly have helped" in sent[-1][1] and "labrig stage scale" in sent[-1][1]
    assert labrig.load_result(outcome.folder).target == outcome.result.target


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (ROUNDS, "nothing says when to stop"),
        ({"target": {"loss": 5}}, "has no unit"),
        ({"target": {"eps_eff": 0}}, "eps_eff"),
        ({"target": {}}, "target"),
    ],
)
def test_bad_input(tmp_path, changes, words):
    checked = nights.labrig("check", write_recipe(tmp_path, **changes))
    assert checked.exit_code == 2 and words in checked.stderr and "line " in checked.stderr


def test_a_small_stall_does_not_blind_the_rounds(tmp_path):
    faults = {"faults": [{"kind": "lost-steps", "at_sweep": 25, "distance": "0.2 mm"}]}
    changes = nights.merged(ROUNDS, {"simulation": faults})
    done = night(tmp_path, target={"eps_eff": 1.5e-3}, **changes).go()
    assert done.run.sweeps_done <= 3 * FIRST_ROUND and "--split-at 25" in done.said("warning")[-1]
    whole, split = labrig.analyse(done.folder), labrig.analyse(done.folder, split_at=25)
    assert (whole.level, whole.target.met) == ("unusable", False) and "split" in whole.target.text
    assert (split.target.met, split.target.stopped_because) == (True, "target")
    assert split.line.eps_eff.real == pytest.approx(EPS_EFF, abs=1.5e-3)


def test_a_span_that_is_full_of_offsets_is_not_told_to_add_more(tmp_path):
    done = night(tmp_path, {"stage": {"step": "5 mm"}}, target={"eps_eff": 1e-4}, **ROUNDS).go()
    target = labrig.analyse(done.folder).target
    assert (target.stopped_because, target.limited_by) == ("no gain", "errors of place")
    assert "A longer span" in target.text and "More offsets" not in target.text
