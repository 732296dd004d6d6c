"""What the session leaves to a workflow, and what a simulation does for each."""

import json

import pytest
import yaml

import labrig
from labrig.workflows import registry
from labrig.workflows.slide.workflow import SlideWorkflow
from tests import nights
from tests.cli.lab import lab
from tests.nights import night, write_recipe
from tests.session.people import SHORT, Person, interrupt_at

pytestmark = pytest.mark.usefixtures("no_plots")

KIT = {
    "name": "kit",
    "bench": "bench.yaml",
    "lines": [{"length": "0 mm"}, {"length": "5 mm"}],
    "eps_eff": nights.EPS_EFF,
    "monte_carlo": {"trials": 0},
    "sweep": nights.RECIPE["sweep"] | {"averages": 1},
    "simulation": nights.RECIPE["simulation"],
}


def write_kit(folder):
    (folder / "kit.yaml").write_text(yaml.safe_dump(KIT), encoding="utf-8")
    return folder / "kit.yaml"


def test_a_simulated_kit_on_a_bench_that_has_a_stage_too(tmp_path):
    write_recipe(tmp_path)
    outcome = labrig.run(write_kit(tmp_path), out=tmp_path / "run", simulate=True)
    assert (outcome.state, outcome.cause) == ("complete", "")
    assert outcome.result.line.eps_eff.real == pytest.approx(nights.EPS_EFF, rel=0.01)
    assert json.loads((outcome.folder / "truth.json").read_bytes()) == {"carriage_m": None}


def test_a_kit_leaves_the_stage_alone_between_two_slides(tmp_path):
    with lab(tmp_path, {"homing": "attended"}, **SHORT) as bench:
        places_m = []
        person = Person(act=lambda request: places_m.append(bench.true_m))
        queue = [bench.recipe, write_kit(tmp_path), bench.recipe]
        outcome = labrig.run(queue, out=tmp_path / "night", operator=person)
    assert [run.state for run in outcome.runs] == ["complete"] * 3
    assert person.asked == [
        "Set the bench up for kit.",
        "Connect thru.",
        "Connect line 2.",
        "Set the bench up for trial.",
    ]
    assert len(set(places_m)) == 1
    assert labrig.open_run(outcome.runs[1].folder).manifest["identities"].keys() == {"vna"}


def test_a_new_workflow_needs_only_its_line_in_the_list(tmp_path, monkeypatch):
    class Careful(SlideWorkflow):
        name, key = "careful", "careful_recipe"

        @staticmethod
        def recognises(document):
            return document.data["name"] == "careful"

        def request_after(self, earlier, earlier_bench, bench):
            return "Put on gloves."

    monkeypatch.setattr(registry, "WORKFLOWS", (Careful, *registry.WORKFLOWS))
    careful = write_recipe(tmp_path, file="careful.yaml", name="careful", **SHORT)
    queue, out, events = [write_recipe(tmp_path, **SHORT), careful], tmp_path / "night", []
    labrig.run(queue, out=out, simulate=True, on_event=interrupt_at("stored"))
    outcome = labrig.resume(out, on_event=events.append)
    assert outcome.state == "complete"
    assert any("Put on gloves." in event.message for event in events)
    assert "careful_recipe" in labrig.open_run(out / "02-careful").manifest

    monkeypatch.undo()
    with pytest.raises(labrig.LabrigError, match="no workflow 'careful'"):
        labrig.resume(out / "02-careful")


def test_a_fault_after_the_last_sweep_strikes_the_parking_move(tmp_path):
    faults = [{"kind": "stage-alarm", "at_sweep": 6}] * 2
    done = night(tmp_path, simulation={"faults": faults}, **SHORT)
    for _ in faults:
        assert done.go().ending.kind == "unsafe"
        assert done.run.sweeps_done == 6 and not done.said("parked")
    assert done.go().ending.kind == "complete" and done.said("parked")
    assert len(done.said("simulated-fault")) == 2
