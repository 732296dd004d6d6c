"""`status` and the live page say the same of a run or a night, whatever has happened to it."""

import json
import shutil
import time
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from labrig.cli.terminal.progress import Display
from labrig.instruments.clock import FastClock, WallClock
from labrig.report import figures, live, live_sections, so_far
from labrig.sequencer.events import Events
from labrig.sequencer.heartbeat import HeartbeatWriter
from labrig.store.heartbeat import read_heartbeat
from labrig.store.journal import MeasuringBegan
from labrig.store.manifest import Manifest
from labrig.store.queue import NightWriter, QueuedRun
from labrig.store.state import read_state
from labrig.store.writer import RunWriter
from tests.analysis.stored_runs import Night
from tests.nights import labrig, night
from tests.report.results import Page, saved
from tests.report.watching import Growing, ask, eager_view, serving, write_outputs

RELEASED = Path(__file__).parents[1] / "released" / "fixtures" / "runs"


@pytest.fixture(scope="module")
def measured():
    return Night(averages=2, frequency=np.linspace(3e9, 18e9, 11))


@pytest.fixture(autouse=True)
def no_live_plots(monkeypatch):
    """They take most of a page's time, and `test_live.py` has them."""
    monkeypatch.setattr(live_sections, "value_charts", lambda *_: [])
    monkeypatch.setattr(live, "_latest_sweep", lambda *_: live._Rendered())


def told(folder, health, *phrases):
    """Require this colour and these words of both `status` and the page. Returns the JSON."""
    found = json.loads(labrig("status", folder, "--json").stdout)
    text, page = labrig("status", folder).stdout, Page(eager_view(folder).page().decode("utf-8"))
    assert found["health"] == health
    assert ("div", {"class": f"verdict {health}"}) in page.tags
    top = page.text.partition("Sweeps ")[0].lower()
    for phrase in (*phrases, *found["commands"]):
        assert phrase.lower() in text.lower() and phrase.lower() in top
    assert f"Sweeps {found['sweeps_done']} of {found['sweeps_planned']}" in page.text
    return found


def finish(folder, measured):
    with Growing(folder, measured) as run:
        run.grow(20)
        run.log("finished", "info", "Done.")
    write_outputs(folder)


def test_a_kill_while_retrying_is_told_as_a_kill(tmp_path, measured):
    with Growing(tmp_path, measured) as run:
        run.grow(2)
        run.log("trouble", "warning", "The VNA did not reply. Trying again.")
        told(tmp_path, "caution", "running", "Trying again")
    found = told(tmp_path, "unusable", "stopped", "it was killed", "labrig resume")
    assert "Trying again" not in " ".join(found["concerns"])


def test_every_point_flagged_so_far_is_amber(tmp_path, measured):
    noise = np.random.default_rng(1).normal(size=(20, 11, 2, 2))
    with Growing(tmp_path, measured) as run:
        for sweep, b in zip(measured.taken, noise, strict=True):
            run.add_sweep(replace(sweep, b=sweep.b + b, run_id=run.run.metadata.id))
        told(tmp_path, "caution", "running", "every point is flagged so far")


@pytest.mark.parametrize(
    ("beat", "health", "words"),
    [
        ({"written_at": -25}, "unusable", "not responding"),
        ({"written_at": -25, "phase": "warming up"}, "unusable", "frozen"),
        ({"progress_at": -7200}, "caution", "Nothing has happened for 2 h"),
        ({"progress_at": -7200, "longest_step_s": 3000}, "sound", "running"),
        ({"progress_at": -7200, "phase": "warming up"}, "sound", "running"),
        ({"progress_at": -7200, "phase": "waiting for a person"}, "caution", "waiting for you"),
    ],
)
def test_frozen_is_told_from_slow(tmp_path, measured, beat, health, words):
    times = {key: time.time() + beat.get(key, 0) for key in ("written_at", "progress_at")}
    with Growing(tmp_path, measured):
        (tmp_path / "heartbeat.json").write_text(json.dumps(beat | times), "utf-8")
        assert told(tmp_path, health, words)["state"] == "running"
    with RunWriter(tmp_path):  # a resume is not judged by the heartbeat of the start before it
        told(tmp_path, "sound", "running")


def test_the_heart_beats_and_counts_down_through_a_warm_up(tmp_path, monkeypatch):
    monkeypatch.setattr("labrig.store.heartbeat.BEAT_INTERVAL_S", 0.01)
    with HeartbeatWriter(tmp_path) as beats:
        beats.clock = FastClock(1000.0)
        events = Events(beats.clock, beats)
        events.record(MeasuringBegan(message="", finish=4600.0))
        events.emit("warming")
        beats.clock.sleep(600)
        give_up_at = time.monotonic() + 30
        while (beat := read_heartbeat(tmp_path)).seconds_left != 3000:
            assert time.monotonic() < give_up_at
        assert (beat.phase, beat.ends_at) == ("warming up", 4600)
    assert not list(tmp_path.iterdir())


def test_a_heartbeat_that_cannot_be_written_does_no_harm(tmp_path):
    with HeartbeatWriter(tmp_path / "gone") as beats, beats.waiting_for("Mount it."):
        assert read_heartbeat(tmp_path / "gone") is None


def test_a_damaged_sweep_and_then_a_repair_that_is_killed_before_its_analysis(tmp_path, measured):
    run = tmp_path / "run"
    finish(run, measured)
    assert not told(run, "sound", "complete")["commands"]

    (run / "sweeps" / "000003.npz").write_bytes(b"cut")
    found = told(run, "unusable", "1 sweep file is now damaged", "labrig resume")
    assert (found["state"], found["damaged"]) == ("stopped", ["000003.npz"])

    with RunWriter(run) as writer:
        writer.set_aside(run / "sweeps" / "000003.npz")
        writer.add_sweep(replace(measured.taken[3], run_id=writer.run.metadata.id))
    copy = shutil.copytree(run, tmp_path / "copy", copy_function=shutil.copy)  # with new times
    told(copy, "caution", "not analysed", "out of date", "labrig extract")
    assert b"Open the report" not in eager_view(copy).page()
    write_outputs(copy, "unusable", "Do not use this result.")
    told(copy, "unusable", "complete", "Do not use this result.")


@pytest.mark.parametrize("lost", ["result.json", "figures/", "report.html"])
def test_a_missing_output_is_named(tmp_path, measured, lost):
    finish(tmp_path, measured)
    (shutil.rmtree if lost == "figures/" else Path.unlink)(tmp_path / lost)
    found = told(tmp_path, "caution", "not analysed", f"Missing: {lost}", "labrig extract")
    assert (found["state"], found["missing"]) == ("complete", [lost])


def test_an_analysis_that_ends_among_the_figures_is_not_complete(tmp_path, monkeypatch):
    def save_one_and_stop(*arguments, save=figures.save):
        save(*arguments)
        raise KeyboardInterrupt

    run = shutil.copytree(RELEASED / "kit", tmp_path / "kit")
    monkeypatch.setattr(figures, "as_svg", lambda chart: b"")  # for a page that is never written
    monkeypatch.setattr(figures, "save", save_one_and_stop)
    assert labrig("resume", run).exit_code == 130
    told(run, "caution", "not analysed", "Missing: report.html", "labrig calibrate")


def test_sweeps_that_arrive_during_the_analysis_do_not_split_its_count(
    tmp_path, measured, monkeypatch
):
    def analyse_while_growing(snapshot, analyse=so_far.analyse_run):
        run.grow(3)
        return analyse(snapshot)

    monkeypatch.setattr(so_far, "analyse_run", analyse_while_growing)
    with Growing(tmp_path, measured) as run:
        run.grow(12)
        text = Page(eager_view(tmp_path).page().decode("utf-8")).text
    assert "Sweeps 12 of 20" in text and "From 12 sweeps" in text and "from 12 of its 20" in text


def test_a_plan_that_grows_is_followed(tmp_path, measured):
    view = eager_view(tmp_path)
    with Growing(tmp_path, measured) as run:
        assert b"0 of 20" in view.page()
        run.update(plan=run.run.metadata.plan | {"sweeps": 30})
        assert b"0 of 30" in view.page()


def test_a_night_as_a_whole(tmp_path, measured):
    manifest = Manifest.new(**measured.manifest)
    names = ("01-a", "02-b", "03-c")
    queue = [QueuedRun(folder=name, manifest=manifest, expected_s=1800) for name in names]
    with NightWriter(tmp_path, queue), HeartbeatWriter(tmp_path) as night_beats:
        finish(tmp_path / "01-a", measured)
        with night_beats.waiting_for("Mount the slab."):
            found = told(tmp_path, "caution", "running", "waiting for you: Mount the slab.")
        assert (found["sweeps_done"], found["sweeps_planned"]) == (20, 60)
    told(tmp_path, "unusable", "stopped", "before 02-b had started", f"labrig resume {tmp_path}")

    with (
        NightWriter(tmp_path),
        Growing(tmp_path / "02-b", measured) as run,
        HeartbeatWriter(run.path) as beats,
    ):
        run.grow(2)
        Events(WallClock(), beats).emit("stored", level="debug", seconds_left=600)
        assert told(tmp_path, "sound", "running")["seconds_left"] == 600 + 1800
    found = told(tmp_path, "unusable", "stopped", "02-b: ", "it was killed")
    assert [run["state"] for run in found["runs"]] == ["complete", "stopped", "stopped"]
    assert [run["started"] for run in found["runs"]] == [True, True, False]
    assert found.keys() - {"runs"} == told(tmp_path / "01-a", "sound").keys()
    view = eager_view(tmp_path)
    assert b'href="/1/report.html"' in view.page()
    assert [view.report(n) for n in (0, 1, 2, 4)] == [None, b"the sound result", None, None]


@pytest.mark.parametrize(
    "pages", [["comparison.html"], ["series-1/comparison.html", "series-2/comparison.html"]]
)
def test_each_series_of_a_night_leads_to_its_trend(tmp_path, measured, pages):
    steps = [{"id": page, "against": "time", "index": 0, "count": 1} for page in pages]
    manifests = [Manifest.new(**measured.manifest, series=step) for step in steps]
    queue = [QueuedRun(folder=f"0{n}-a", manifest=each) for n, each in enumerate(manifests, 1)]
    with NightWriter(tmp_path, queue):
        for run in queue:
            finish(tmp_path / run.folder, measured)
    assert b"comparison.html" not in eager_view(tmp_path).page()
    with serving(tmp_path) as server:
        for page in pages:
            (tmp_path / page).parent.mkdir(exist_ok=True)
            (tmp_path / page).write_text(page, encoding="utf-8")
            assert f'<a href="/{page}">Open the trend'.encode() in ask(server)[1]
            assert ask(server, f"/{page}") == (200, page.encode())
            assert f"The series: {tmp_path / page}" in labrig("status", tmp_path).stdout
        assert ask(server, "/series-3/comparison.html")[0] == 404
    refusal = labrig("extract", tmp_path, "--out", tmp_path / "again").stderr
    assert "this is a night. Name one of the runs in it." in refusal


def test_status_gives_the_answer_unless_it_is_out_of_date(tmp_path, measured):
    finish(tmp_path, measured)
    saved(tmp_path, eps_eff=4.0, u_eps_eff=0.01)
    first, second, *_ = labrig("status", tmp_path).stdout.splitlines()
    assert first.endswith("20 of 20 sweeps. Of 9 points from 2 GHz to 10 GHz, none is flagged.")
    assert second.split() == ["ε_eff", "at", "6", "GHz", "4.000", "±", "0.020"]
    (tmp_path / "report.html").unlink()
    assert "±" not in labrig("status", tmp_path).stdout


def test_a_log_shows_progress_in_a_later_round_too(capsys):
    events = Events(FastClock(0), Display(bar=False))
    for done, planned in ((40, 40), (41, 70), (42, 70)):
        events.emit("stored", level="debug", done=done, planned=planned, seconds_left=60)
    assert "Sweep 42 of 70" in capsys.readouterr().err


def test_a_night_of_the_first_release_with_one_unreadable_run(tmp_path):
    for number, name in enumerate(("kit", "unsafe", "slide"), 1):
        shutil.copytree(RELEASED / name, tmp_path / f"0{number}-{name}")
    (tmp_path / "03-slide" / "run.json").write_text("{", "utf-8")
    found = told(tmp_path, "unusable", "stopped", "limit", "The run cannot be read")
    assert [run["folder"] for run in found["runs"]] == ["01-kit", "02-unsafe", "03-slide"]


def test_one_time_left_with_a_deadline_and_after_a_resume(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(so_far, "MOST_POINTS", 0)
    deadline = datetime.now() + timedelta(minutes=9)
    finish_by = f"{deadline:%Y-%m-%d %H:%M:%S}"
    done = night(tmp_path, passes=12, sweep={"averages": 12}, finish_by=finish_by)
    seen = []

    def look_and_interrupt(event):
        if event.kind == "stored" and event.details["done"] in (5, 10):
            Display(bar=False)(event)
            terminal = capsys.readouterr().err.split(", ")[-1].removesuffix(" left.\n")
            page = Page(eager_view(done.folder).page().decode("utf-8")).text
            status = labrig("status", done.folder).stdout
            seen.append((terminal, status, page, read_state(done.folder).ends_at))
            if event.details["done"] == 5:
                raise KeyboardInterrupt

    ended_at = done.go(look_and_interrupt).go(look_and_interrupt).run.events[-1]["time"]
    assert len(seen) == 2 and done.run.sweeps_done < done.run.sweeps_planned
    for terminal, status, page, ends_at in seen:
        assert f"Time left: {terminal}, to " in status and f"Time left {terminal}, to " in page
        assert ends_at == pytest.approx(ended_at, abs=180)


def test_time_left_is_on_the_run_s_clock_at_any_speed(tmp_path, measured):
    with Growing(tmp_path, measured), HeartbeatWriter(tmp_path) as beats:
        beats.clock = WallClock(speed=20, start=datetime(2031, 1, 3, 6, 0).timestamp())
        Events(beats.clock, beats).emit("stored", level="debug", seconds_left=1320)
        for words in ("22 min, to Fri 06:22", "on the simulated clock, at 20 times real speed"):
            assert words in labrig("status", tmp_path).stdout
            assert words.encode() in eager_view(tmp_path).page()


def test_a_slow_bench_is_not_said_to_end_after_a_deadline_that_it_keeps(tmp_path):
    deadline = datetime.now() + timedelta(minutes=30)
    finish_by = f"{deadline:%Y-%m-%d %H:%M:%S}"
    done = night(tmp_path, passes=40, sweep={"averages": 40}, finish_by=finish_by)
    forecasts = []

    def slow_down(event):
        if event.kind == "sweeping":
            done.world.clock.sleep(5)
        elif event.kind == "stored":
            forecasts.append(read_heartbeat(done.folder).ends_at)

    done.go(slow_down)
    assert done.run.events[-1]["time"] < deadline.timestamp()
    assert max(forecasts) < deadline.timestamp()
