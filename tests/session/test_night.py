"""One resume finishes a night, however it ended, and never with the wrong device mounted."""

import shutil
import time

import pytest

import labrig
from labrig.session.events import ANALYSED, PUBLISHED, RUN_OPENED
from labrig.store import layout
from labrig.store.state import read_state
from labrig.store.writer import RunWriter
from tests import nights
from tests.cli.lab import lab
from tests.nights import IMPATIENT, refusing_bench, write_recipe
from tests.processes import KILLED, apart, die_at_an_event
from tests.released.commands import FIXTURES, INTERRUPTED_RUN
from tests.session.people import SHORT, Person, interrupt_at

pytestmark = pytest.mark.usefixtures("no_plots")


def opened_runs(events):
    return [event.details["folder"].name for event in events if event.kind == RUN_OPENED]


def sweep_files(folder):
    return {path: path.read_bytes() for path in folder.glob("*/sweeps/0*.npz")}


def other_device(recipe):
    """The same recipe beside it, for another device."""
    other = recipe.with_name("other.yaml")
    text = recipe.read_text(encoding="utf-8")
    other.write_text(text.replace("id: line", "id: second line"), encoding="utf-8")
    return other


def test_kills_within_a_run_in_an_analysis_and_between_runs(tmp_path):
    faults = {"faults": [{"kind": "vna-drop", "at_sweep": 1}]}
    recipe, out = write_recipe(tmp_path, IMPATIENT, simulation=faults, **SHORT), tmp_path / "night"
    kept = {}
    for arguments, headlines in [
        (["stored", 3, out, recipe, recipe, recipe], ["Stopped", "Not started", "Not started"]),
        ([ANALYSED, 1, out], ["Measured, but not analysed", "Not started", "Not started"]),
        ([PUBLISHED, 1, out], ["Complete", "Not started", "Not started"]),
    ]:
        with apart(die_at_an_event, *arguments, output=tmp_path / "printed") as process:
            process.join()
        assert (process.exitcode, (tmp_path / "printed").read_bytes()) == (KILLED, b"")
        assert [run.headline for run in read_state(out).runs] == headlines
        kept |= sweep_files(out)
        recipe.unlink(missing_ok=True)  # The night's folder alone must do.

    events = []
    outcome = labrig.resume(out, on_event=events.append)
    assert opened_runs(events) == ["02-trial", "03-trial"]
    assert [run.state for run in outcome.runs] == ["complete"] * 3
    assert all(run.result.line.ok.any() for run in outcome.runs)
    assert kept.items() <= sweep_files(out).items() and len(sweep_files(out)) == 18
    assert read_state(out).headline == "Complete"

    assert labrig.resume(out, on_event=events.append).state == "complete"
    assert len(opened_runs(events)) == 2


def test_a_night_of_the_first_release_has_no_queue_and_resumes(tmp_path):
    out = tmp_path / "night"
    shutil.copytree(INTERRUPTED_RUN, out / "01-interrupted")
    shutil.copytree(FIXTURES / "runs" / "kit", out / "02-kit")
    result = nights.labrig("resume", out)
    assert result.exit_code == 0 and "02-kit: complete" in result.stderr
    assert read_state(out).headline == "Complete"


def test_the_command_names_the_night_to_resume(tmp_path):
    faults = {"faults": [{"kind": "stage-alarm", "at_sweep": 2}]}
    first, out = write_recipe(tmp_path, file="first.yaml", simulation=faults), tmp_path / "night"
    stopped = nights.labrig(
        "run", first, write_recipe(tmp_path, **SHORT), "--simulate", "--out", out
    )
    assert stopped.exit_code == 3 and "02-trial: not started" in stopped.stderr
    assert stopped.stderr.endswith(f"To go on: labrig resume {out}\n")
    assert nights.labrig("resume", out).exit_code == 0
    assert read_state(out).sweeps_done == 24 + 6


def test_a_resume_waits_for_a_person_where_the_device_changes(tmp_path):
    out, seen = tmp_path / "night", []
    with lab(tmp_path, {"homing": "attended"}, **SHORT) as bench:
        recipes = [bench.recipe, bench.recipe, other_device(bench.recipe)]
        labrig.run(recipes, out=out, on_event=interrupt_at("stored", 2))

        alone = labrig.resume(out)
        assert [run.state for run in alone.runs] == ["complete", "complete", "stopped"]
        assert "`operator=`" in alone.cause and not alone.runs[2].started
        with pytest.raises(labrig.LabrigError, match=r"Mount second line.*Nothing was moved"):
            labrig.resume(out)

        # Repeating the first run's analysis needs no device, and says nothing of what is mounted.
        (out / "01-trial" / layout.REPORT).unlink()
        person = Person(act=lambda request: seen.append(read_state(out)))
        assert labrig.resume(out, operator=person).state == "complete"
    assert person.asked == ["Mount second line for trial."]
    assert (seen[0].state, seen[0].phase) == ("running", "waiting for a person")


def test_a_second_resume_of_a_night_is_refused(tmp_path):
    recipe, out, refusals = write_recipe(tmp_path, **SHORT), tmp_path / "night", []

    def resume_too(event):
        if event.kind == RUN_OPENED:
            with pytest.raises(labrig.LabrigError) as refusal:
                labrig.resume(out)
            refusals.append(str(refusal.value))
            raise KeyboardInterrupt

    labrig.run([recipe, recipe], out=out, simulate=True, on_event=resume_too)
    assert "another labrig is working on this night" in refusals[0]


def record(folder, kind):
    with RunWriter(folder) as writer:
        writer.add_event({"time": time.time(), "kind": kind, "level": "info", "message": "Hit."})


@pytest.fixture
def real_recipe(tmp_path):
    """On a real bench that does not answer, so that each run starts and stops at once."""
    with refusing_bench() as bench:
        yield write_recipe(tmp_path, bench)


def test_a_script_may_resume_a_real_night_on_one_device(tmp_path, real_recipe):
    out, events, person = tmp_path / "night", [], Person()
    labrig.run([real_recipe] * 2, out=out)
    labrig.resume(out, on_event=events.append)
    assert opened_runs(events) == ["01-trial", "02-trial"]
    labrig.resume(out, operator=person)
    assert person.asked == ["See that line is still mounted, and that the slider is free."]


def test_no_run_moves_after_a_later_one_has_ended_unsafe(tmp_path, real_recipe):
    out, events = tmp_path / "night", []
    labrig.run([real_recipe] * 2, out=out)
    record(out / "02-trial", "unsafe")
    with pytest.raises(labrig.LabrigError, match=r"02-trial: This run ended unsafe\. Hit\."):
        labrig.resume(out, on_event=events.append)
    assert not opened_runs(events)


@pytest.mark.parametrize("agrees", [0, 1], ids=["asked for", "measured"])
def test_a_script_may_not_go_back_once_another_device_was(tmp_path, real_recipe, agrees):
    out, person = tmp_path / "night", Person()
    labrig.run([real_recipe, other_device(real_recipe)], out=out, operator=Person(agrees))
    with pytest.raises(labrig.LabrigError, match="Mount line for trial"):
        labrig.resume(out)
    labrig.resume(out, operator=person)
    assert [request.split(" for ")[0] for request in person.asked] == [
        "Mount line",
        "Mount second line",
    ]


def test_a_refused_resume_starts_no_later_run_either(tmp_path):
    out, person = tmp_path / "night", Person(agrees=0)
    with lab(tmp_path, **SHORT) as bench:
        other = other_device(bench.recipe)
        labrig.run([bench.recipe, other, other], out=out)
        (out / "01-trial" / layout.REPORT).unlink()
        outcome = labrig.resume(out, operator=person)
    assert [(run.state, run.started) for run in outcome.runs] == [
        ("complete", True),
        ("stopped", False),
        ("stopped", False),
    ]
    assert len(person.asked) == 1


def test_a_sweep_lost_while_its_run_waits_is_not_measured_on_another_device(tmp_path):
    recipe, out = write_recipe(tmp_path, **SHORT), tmp_path / "night"
    labrig.run([recipe] * 2, out=out, simulate=True)
    for run in ("01-trial", "02-trial"):
        (out / run / layout.REPORT).unlink()
    lost = out / "02-trial" / "sweeps" / "000002.npz"
    outcome = labrig.resume(out, on_event=lambda e: e.kind == PUBLISHED and lost.unlink())
    assert outcome.runs[1].state == "stopped" and not lost.exists()
    assert labrig.resume(out).state == "complete" and lost.exists()
