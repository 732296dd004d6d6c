"""A plan that grows while it is carried out."""

from functools import partial

import pytest

from labrig.sequencer.engine import Engine
from labrig.sequencer.plan import Plan, slide
from labrig.session import measuring
from tests.nights import night

FRESH_OFFSETS_M = [0.013, 0.031, 0.055]


@pytest.fixture
def one_more_round(monkeypatch):
    def planner(plan):
        return slide(FRESH_OFFSETS_M, 2, 2) if plan.sweeps == 6 else ()

    monkeypatch.setattr(measuring, "Engine", partial(Engine, planner=planner))


def test_a_round_is_stored_before_it_runs_and_so_resumes(tmp_path, one_more_round, monkeypatch):
    def interrupt(event):
        if event.kind == "sweeping" and event.details["step"] == 6:
            raise KeyboardInterrupt

    done = night(tmp_path, sweep={"averages": 1}).go(interrupt)
    assert (done.run.state, done.run.sweeps_done, done.run.sweeps_planned) == ("stopped", 6, 12)
    monkeypatch.undo()
    assert (done.go().run.state, done.audit()) == ("complete", [])
    added = Plan.from_json(done.run.manifest["plan"]).visits[6:]
    assert sorted(visit.offset_m for visit in added) == sorted(2 * FRESH_OFFSETS_M)
    assert [visit.pass_index for visit in added] == [2, 2, 2, 3, 3, 3]


def test_the_guard_watches_a_rounds_fresh_offsets(tmp_path, one_more_round):
    faults = [{"kind": "lost-steps", "at_sweep": 7, "distance": "2 mm"}]
    done = night(tmp_path, sweep={"averages": 1}, simulation={"faults": faults}).go()
    assert (done.ending.kind, done.run.sweeps_done) == ("unsafe", 7)
