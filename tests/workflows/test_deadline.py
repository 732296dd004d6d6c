"""`finish_by` is kept, also with listed offsets."""

import json

from tests.nights import labrig, night
from tests.workflows.test_rounds import in_minutes


def test_passes_that_labrig_chose_are_shortened_to_fit(tmp_path):
    finish_by, deadline = in_minutes(8)
    done = night(tmp_path, finish_by=finish_by, sweep={"averages": 2000})
    checked = json.loads(labrig("check", done.recipe, "--json").stdout)
    assert checked["duration_s"] < 8 * 60 and "of the 2000 sweeps" in checked["warnings"][-1]
    assert deadline - 150 < done.go().run.events[-1]["time"] < deadline
    assert (done.run.state, done.audit()) == ("complete", [])


def test_they_are_fitted_again_to_a_vna_that_is_slower_than_expected(tmp_path):
    def slow_vna(world, instruments):
        waves = world.waves
        world.waves = lambda *settings: (world.clock.sleep(4), waves(*settings))[1]

    finish_by, deadline = in_minutes(12)
    done = night(tmp_path, finish_by=finish_by, sweep={"averages": 2000}).go(before=slow_vna)
    assert deadline - 300 < done.run.events[-1]["time"] < deadline


def test_a_run_that_cannot_keep_the_time_says_so_before_and_after(tmp_path):
    done = night(tmp_path, finish_by=in_minutes(5)[0], warm_up="10 min").go()
    assert any("even the shortest run" in warning for warning in done.plan_warnings)
    assert "after its `finish_by`" in done.said("ready")[0]
    assert "after its `finish_by`" in done.said("warning")[-1]
    assert not any("to finish by" in event["message"] for event in done.run.events)


def test_a_deadline_that_is_weeks_off_is_questioned(tmp_path):
    offsets = {"span": "4 mm", "unit": None, "values": None}
    done = night(tmp_path, finish_by=in_minutes(30 * 24 * 60)[0], offsets=offsets)
    assert "the run measures until `finish_by`" in labrig("check", done.recipe).stderr
