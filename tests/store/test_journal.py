"""The typed journal, and `events.jsonl` when it is cut, lost or cannot be written."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labrig import open_run
from labrig.errors import InputError
from labrig.instruments.clock import FastClock
from labrig.sequencer.events import Events
from labrig.store import journal, writer
from labrig.store.run import journal_is_cut, read_check_sweep
from labrig.store.writer import RunWriter

FORMAT_1 = Path(__file__).parent / "fixtures" / "format-1"
NEW = {"name": "trial", "simulated": False, "bench": {}, "plan": {"sweeps": 0}}


def write_run(folder, *kinds):
    with RunWriter(folder, NEW) as run:
        for kind in kinds:
            Events(FastClock(5.0), journal=run).emit(kind, f"It was {kind}.")
    return folder


def kinds(folder):
    return [event["kind"] for event in open_run(folder).events]


@pytest.mark.parametrize(
    ("kind", "fact_type", "keys"),
    [
        ("backlash", journal.BacklashMeasured, {"backlash_m": 6e-4, "excess_m": 1e-4, "u_m": 1e-6}),
        ("line-learned", journal.LineLearned, {"first_check": np.int64(2), "last_check": 8}),
        (
            "shifted",
            journal.SliderShifted,
            {"step": 3, "shift_m": -1e-3, "error_m": -2e-3, "position_m": 0.05},
        ),
    ],
)
def test_a_fact_is_a_plain_line_and_comes_back_as_its_type(tmp_path, kind, fact_type, keys):
    fact = fact_type(message="So it is.", **keys)
    with RunWriter(tmp_path, NEW) as run:
        Events(FastClock(5.0), journal=run).record(fact)
        line = json.loads((tmp_path / "events.jsonl").read_bytes())
        run.add_event({"time": 6, "kind": kind, "message": "Its keys are missing."})
    assert line == {"time": 5.0, "kind": kind, "level": fact.level, "message": "So it is.", **keys}
    assert open_run(tmp_path).journal.all(fact_type) == [replace(fact, time=5.0)]


@given(st.data())
def test_no_cut_hides_the_ending_or_itself(tmp_path_factory, data):
    ending = data.draw(st.sampled_from(["unsafe", "finished"]))
    story = ["started", "ready", "trouble", ending, "restored"]
    folder = write_run(tmp_path_factory.mktemp("cut"), *story)
    whole = (folder / "events.jsonl").read_bytes()
    line_starts = [0] + [i + 1 for i, byte in enumerate(whole[:-1]) if byte == ord("\n")]
    length = data.draw(st.sampled_from(line_starts) | st.integers(0, len(whole) - 2))
    (folder / "events.jsonl").write_bytes(whole[:length])
    for _ in range(2):  # a resume that is refused mends the file, but must not clear the doubt
        assert [kind for kind in kinds(folder) if kind != "trouble"] == story[:2] + story[3:]
        assert journal_is_cut(open_run(folder))
        assert (open_run(folder).state == "complete") == (ending == "finished")
        RunWriter(folder).close()
    assert f'"{ending}"' in (folder / "events.jsonl").read_text("utf-8")


def test_the_doubt_ends_when_measuring_begins_again(tmp_path):
    (write_run(tmp_path, "started", "ready") / "events-checkpoint.json").unlink()
    with RunWriter(tmp_path) as run:
        for kind, is_cut in (("started", True), ("ready", False)):
            Events(FastClock(), journal=run).emit(kind)
            assert journal_is_cut(run.run) == is_cut


def test_a_kill_between_the_checkpoint_and_the_line_loses_nothing(tmp_path):
    with RunWriter(write_run(tmp_path, "started", "ready")) as run:
        run._log.add({"time": 6, "kind": "shifted", "message": ""})
    assert kinds(tmp_path)[-1] == "shifted" and not journal_is_cut(open_run(tmp_path))


def test_a_log_that_is_deleted_during_the_run_is_written_again(tmp_path):
    with RunWriter(write_run(tmp_path, "started", "homing")) as run:
        (tmp_path / "events.jsonl").unlink()
        Events(FastClock(), journal=run).emit("ready")
    assert kinds(tmp_path) == ["started", "homing", "ready"]


@pytest.mark.parametrize(("length", "is_cut"), [(None, False), (-9, True), (0, True)])
def test_a_run_of_the_first_release_is_judged_by_its_last_line(tmp_path, length, is_cut):
    log = shutil.copytree(FORMAT_1, tmp_path / "run") / "events.jsonl"
    log.write_bytes(log.read_bytes()[:length])
    assert journal_is_cut(open_run(log.parent)) == is_cut
    RunWriter(log.parent).close()
    assert journal_is_cut(open_run(log.parent)) == is_cut


@pytest.mark.parametrize("name", ["events.jsonl", "run.json", "run-copy.json", "check-000009.npz"])
def test_a_file_that_is_held_for_a_moment_is_waited_for(tmp_path, monkeypatch, name):
    folder, refusals, real_open = shutil.copytree(FORMAT_1, tmp_path / "run"), [], Path.open

    def held(path, mode="r", *arguments, **options):
        if path.name.startswith(name) and "r" not in mode and len(refusals) < 2:
            refusals.append(path)
            raise PermissionError(13, "The file is being used by another process")
        return real_open(path, mode, *arguments, **options)

    with RunWriter(folder) as run:
        monkeypatch.setattr(Path, "open", held)
        check = replace(run.run.sweep(4), role="check")
        assert run.add_sweep(check) == 9
        run.update(note="kept")
        Events(FastClock(), journal=run).emit("noted")
    assert len(refusals) == 2 and (folder / "events.jsonl").read_bytes().count(b"noted") == 1
    assert open_run(folder).manifest["note"] == "kept"
    np.testing.assert_array_equal(read_check_sweep(open_run(folder), 9).b, check.b)


def test_nothing_is_written_into_a_folder_that_took_the_runs_place(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "WRITE_PATIENCE_S", 0)
    with RunWriter(tmp_path / "run", NEW) as run:
        try:
            run.path.rename(tmp_path / "moved")
        except PermissionError:
            return  # Windows does not move a folder that has open files
        run.path.mkdir()
        with pytest.raises(OSError, match="was moved"):
            Events(FastClock(), journal=run).emit("ready")
    assert not list(run.path.iterdir())


@pytest.mark.parametrize("damage", [b"", b'{"format_version": 1, "id"', b"[]", None])
def test_a_damaged_manifest_is_read_from_its_copy_and_mended(tmp_path, damage):
    with RunWriter(tmp_path, NEW) as run:
        run.update(saved_setup={"points": 7})
    path = tmp_path / "run.json"
    whole = path.read_bytes()
    path.unlink() if damage is None else path.write_bytes(damage)
    assert open_run(tmp_path).manifest == json.loads(whole)
    RunWriter(tmp_path).close()
    assert path.read_bytes() == whole


def test_without_a_sound_copy_the_remedy_says_so(tmp_path):
    for path in write_run(tmp_path).glob("run*.json"):
        path.write_bytes(b"{")
    with pytest.raises(InputError, match=r"run\.json.*no sound copy.*numpy\.load"):
        open_run(tmp_path)
