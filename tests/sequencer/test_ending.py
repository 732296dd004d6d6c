"""The record of a run's end, whatever dies or fails meanwhile, and what a script may resume."""

import json
import shutil
import socket
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from labrig import open_run
from labrig.analysis.slide import run as analysis
from labrig.instruments import LinkLost, Refused, Unsafe
from labrig.sequencer.events import Events
from labrig.sequencer.rig import Rig
from labrig.sequencer.vna_control import VnaControl
from labrig.session import notifications as notifier
from labrig.session.simulation.truth import recording_truth
from labrig.store import writer
from labrig.store.journal import SliderShifted
from tests.nights import labrig, night, write_recipe

SHORT = {"sweep": {"averages": 1}}
ASKS, GOES_ON = 2, 3  # a resume that goes on finds no instruments


@pytest.fixture(autouse=True)
def little_patience(monkeypatch):
    monkeypatch.setattr(writer, "WRITE_PATIENCE_S", 0.05)


@pytest.fixture
def short_night(tmp_path):
    """A night whose bench, were it real, is at a port that is ours and refuses."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        port = closed.getsockname()[1]
        on = {
            "vna": {"address": f"TCPIP::127.0.0.1::{port}::SOCKET"},
            "stage": {"port": f"socket://127.0.0.1:{port}"},
            "patience": "0.05 s",
        }
        yield lambda **changes: night(tmp_path, on, **SHORT, **changes)


def as_if_killed(folder, name="killed"):
    """What a kill at this instant would leave of a real run."""
    left = shutil.copytree(folder, folder.with_name(name), ignore=lambda *_: ["run.lock"])
    manifest = open_run(left).manifest | {"simulated": False}
    (left / "run.json").write_text(json.dumps(manifest), encoding="utf-8")
    return left


def scripted_resume(folder):
    return labrig("resume", folder).exit_code


def before_each(owner, name, action):
    original = getattr(owner, name)
    setattr(owner, name, lambda *given, **named: (action(), original(*given, **named))[1])


def after_two_sweeps(action):
    return lambda event: action() if event.details.get("done") == 2 else None


def failing(error):
    def fail(*arguments, **options):
        raise error

    return fail


def hold_the_log(monkeypatch):
    real_open = Path.open

    def held(path, mode="r", *arguments, **options):
        if path.name == "events.jsonl" and "r" not in mode:
            raise PermissionError(13, "The file is being used by another process")
        return real_open(path, mode, *arguments, **options)

    monkeypatch.setattr(Path, "open", held)


def go_until(done, error, meddle=lambda instruments: None):
    """Run until the stage's move after the second sweep raises `error`."""
    bench = []

    def strike():
        bench[0].stage.driver.move_to = failing(error)
        meddle(bench[0])

    return done.go(after_two_sweeps(strike), lambda world, instruments: bench.append(instruments))


def test_a_limit_switch_outlives_a_kill_while_the_vna_is_restored(short_night):
    done = short_night(simulation={"faults": [{"kind": "stage-alarm", "at_sweep": 2}]})

    def meddle(world, bench):
        before_each(bench.vna, "restore_setup", lambda: as_if_killed(done.folder))

    done.go(before=meddle)
    killed = done.folder.with_name("killed")
    assert "limit" in labrig("status", killed).stdout
    assert labrig("status", done.folder).stdout.count(done.ending.cause) == 1
    for _ in range(2):
        refused = labrig("resume", killed)
        assert refused.exit_code == ASKS and "limit" in refused.stderr
        (killed / "events.jsonl").unlink()
    assert labrig("resume", killed, input="\n").exit_code == GOES_ON
    assert scripted_resume(killed) == ASKS  # it has not measured since


def test_a_stall_is_recorded_before_the_halt_which_waits_for_no_file(short_night, monkeypatch):
    done, pauses = short_night(), []

    def kill():
        assert not pauses
        as_if_killed(done.folder)

    def meddle(bench):
        hold_the_log(monkeypatch)
        monkeypatch.setattr(
            writer, "time", SimpleNamespace(monotonic=time.monotonic, sleep=pauses.append)
        )
        before_each(bench.stage.driver, "stop", kill)

    go_until(done, Unsafe("It stalled."), meddle)
    monkeypatch.undo()
    assert (done.ending.kind, done.ending.cause) == ("unsafe", "It stalled.")
    assert done.run.manifest["saved_setup"] is None and pauses
    refused = labrig("resume", done.folder.with_name("killed"))
    assert refused.exit_code == ASKS and "It stalled." in refused.stderr


@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(28, "No space left")])
def test_a_stall_is_not_hidden_by_what_strikes_on_its_way_up(short_night, error):
    error.__context__ = Unsafe("It stalled.")
    done = go_until(short_night(), error)
    assert done.ending.kind == "unsafe" and set(done.said("unsafe")) == {"It stalled."}


@pytest.mark.parametrize(
    ("method", "trouble", "words"),
    [("position", Unsafe("It met a limit."), "limit"), ("stop", LinkLost("Gone."), "MOVING")],
)
def test_a_fault_that_the_halt_meets_is_recorded_before_the_vna_is_restored(
    short_night, method, trouble, words
):
    def meddle(bench):
        setattr(bench.stage.driver, method, failing(trouble))
        before_each(bench.vna, "restore_setup", lambda: as_if_killed(done.folder))

    done = short_night()
    assert go_until(done, KeyboardInterrupt(), meddle).ending.kind == "unsafe"
    refused = labrig("resume", done.folder.with_name("killed"))
    assert refused.exit_code == ASKS and words in refused.stderr


def test_a_stop_halts_the_stage_before_it_restores_the_vna(short_night):
    done = go_until(short_night(), Refused("It will not."))
    assert [event["kind"] for event in done.run.events][-3:] == ["halted", "restored", "stopped"]


def test_a_script_resumes_after_a_kill_only_if_the_record_is_whole(short_night):
    done = short_night()
    done.go(after_two_sweeps(lambda: as_if_killed(done.folder)))
    killed = done.folder.with_name("killed")
    lines = (killed / "events.jsonl").read_bytes().splitlines(keepends=True)
    for name, left in {"at a line": lines[:-1], "in a line": [*lines[:-1], lines[-1][:9]]}.items():
        cut = as_if_killed(killed, name)
        (cut / "events.jsonl").write_bytes(b"".join(left))
        assert "is not known" in labrig("status", cut).stdout
        assert (scripted_resume(cut), scripted_resume(cut)) == (ASKS, ASKS)
    assert "it was killed" in labrig("status", killed).stdout

    # A plan that is still JSON but cannot be used is taken from the copy.
    (killed / "run.json").write_text(
        (killed / "run.json").read_text("utf-8").replace('"visits"', '"v"'), "utf-8"
    )
    (killed / "run-copy.json").write_bytes((cut / "run.json").read_bytes())
    assert scripted_resume(killed) == GOES_ON and "visits" in open_run(killed).manifest["plan"]

    (done.folder / "events.jsonl").write_bytes(b"".join(lines))
    assert done.run.state == "complete"


def test_a_kill_between_a_shift_and_its_ending_needs_a_person(short_night):
    done = go_until(short_night(), Refused("It will not."))
    for step, exit_code in ((1, GOES_ON), (2, ASKS)):  # the run had gone on from step 1
        killed = as_if_killed(done.folder, f"killed at {step}")
        shift = SliderShifted(message="", step=step, shift_m=1e-3, error_m=1e-3, position_m=0.01)
        with writer.RunWriter(killed) as run:
            Events(done.world.clock, journal=run).record(shift)
        assert scripted_resume(killed) == exit_code


def test_a_journal_that_cannot_be_written_stops_the_run_in_order(short_night, monkeypatch):
    done = short_night()
    done.go(lambda event: event.kind == "checking" and hold_the_log(monkeypatch))
    monkeypatch.undo()
    assert done.ending.kind == "stopped" and "another process" in done.ending.cause
    assert done.run.sweeps_done == 0 and done.run.manifest["saved_setup"] is None
    assert scripted_resume(as_if_killed(done.folder)) == ASKS


@pytest.fixture
def sent(monkeypatch):
    messages = []
    monkeypatch.setattr(notifier.Notifier, "send", lambda self, title, body: messages.append(body))
    return messages


def test_a_moved_folder_is_counted_truly_and_not_made_again(tmp_path, monkeypatch, sent):
    out, moved, take = tmp_path / "night", tmp_path / "moved", Rig.take

    def move_then_take(rig, request, *arguments, **options):
        if request.step == 4 and not moved.exists():
            out.rename(moved)
        return take(rig, request, *arguments, **options)

    if sys.platform == "win32":
        return  # it does not move a folder that has open files
    monkeypatch.setattr(Rig, "take", move_then_take)
    recipe = write_recipe(tmp_path, **SHORT)
    result = labrig("run", recipe, recipe, "--simulate", "--out", out)
    assert result.exit_code == 3 and not out.exists() and "01-trial: stopped" in result.stderr
    for text in (result.stderr, *sent):
        assert "4 of 6 sweeps are stored" in text and "was moved" in text
    assert len(sent) == 1 and "was moved" in labrig("status", moved / "01-trial").stdout


@pytest.mark.parametrize(
    ("owner", "name", "exit_code"),
    [
        (Rig, "__init__", 3),
        (VnaControl, "sweep", 3),
        (VnaControl, "give_back", 0),
        (analysis, "analyse_run", 0),
    ],
)
def test_a_bug_leaves_its_traceback_and_no_secret(
    tmp_path, monkeypatch, sent, owner, name, exit_code
):
    secrets = ["in-the-bench", "from-a-variable", "in-labrig-notify", "in-a-url", "some-api-key"]
    environment = {
        "LAB": secrets[1],
        "LABRIG_NOTIFY": f"json://127.0.0.1/{secrets[2]}",
        "LAB_API_KEY": secrets[4],
    }
    bug = RuntimeError(" ".join(secrets).replace("in-a-url", "ftp://me:in-a-url@127.0.0.1/"))
    monkeypatch.setattr(analysis, "analyse_run", failing(Refused("No report is needed here.")))
    monkeypatch.setattr(owner, name, failing(bug))
    recipe = write_recipe(
        tmp_path, {"notify": [f"json://me:{secrets[0]}@127.0.0.1/${{LAB}}"]}, **SHORT
    )
    out = tmp_path / "run"
    result = labrig("run", recipe, "--simulate", "--out", out, env=environment)
    assert result.exit_code == exit_code and "Traceback" not in result.output
    assert str(out / "traceback.txt") in result.stderr and str(out / "traceback.txt") in sent[-1]
    assert "in fail\n" in (out / "traceback.txt").read_text("utf-8")
    written = b"".join(path.read_bytes() for path in out.glob("*.*")).decode()
    assert not [secret for secret in secrets if secret in written + result.output + sent[-1]]


@pytest.mark.parametrize("error", [RuntimeError("no such library"), Refused("no such library")])
def test_status_names_a_failure_that_came_before_the_first_event(tmp_path, monkeypatch, error):
    monkeypatch.setattr("labrig.session.simulation.run.SimulatedRun.connected", failing(error))
    out = tmp_path / "run"
    said = labrig("run", write_recipe(tmp_path, **SHORT), "--simulate", "--out", out)
    status = labrig("status", out).output
    assert "no such library" in said.output and "no such library" in status
    assert "killed" not in status


def test_a_kit_has_no_carriage(tmp_path):
    with recording_truth(tmp_path, None):
        assert json.loads((tmp_path / "truth.json").read_bytes()) == {"carriage_m": None}


def test_the_truth_is_stored_as_it_happens_and_kept_by_a_resume(tmp_path):
    def truth():
        return json.loads((done.folder / "truth.json").read_text("utf-8"))["carriage_m"]

    def watch(event):
        seen.append(truth() == [done.world.carriage.lowest_m, done.world.carriage.highest_m])

    done, seen = night(tmp_path, **SHORT), []
    done.go(watch)
    assert all(seen)
    # The origin at 4 mm less the run-up of 0.5 mm, and the origin plus the last offset.
    assert truth() == pytest.approx([0.0035, 0.0657], abs=1e-5)
    done.go()  # nothing is left to move
    assert truth() == pytest.approx([0.0035, 0.0657], abs=1e-5)
