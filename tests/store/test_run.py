import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import labrig
from labrig.errors import InputError
from labrig.sequencer.plan import Plan
from labrig.store import files
from labrig.store.sweep import DamagedSweep, read_sweep
from labrig.store.writer import RunWriter
from tests import nights

FORMAT_1 = Path(__file__).parent / "fixtures" / "format-1"


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(FORMAT_1, tmp_path / "run")


def test_a_run_of_format_1_opens_whole():
    run = labrig.open_run(FORMAT_1)
    assert (run.state, run.sweeps_done, run.sweeps_planned) == ("stopped", 11, 12)
    assert run.simulated
    first = next(run.sweeps())
    assert (first.step, first.role, first.kind, first.homings) == (0, "measurement", "waves", 1)
    assert first.position_m == pytest.approx(first.offset_m + 0.004, abs=3e-6)
    np.testing.assert_allclose(first.network().s @ first.a, first.b)
    assert len(list(run.sweeps("check"))) == 9
    assert list(run.networks()) == [0, 0.0041, 0.009, 0.0233, 0.047, 0.0617]
    line = labrig.extract(*run.averaged())
    np.testing.assert_allclose(line.gamma, nights.true_gamma(line.frequency), rtol=1e-4)
    assert not run.damaged


def test_a_run_of_format_1_resumes(stored):
    assert nights.labrig("resume", stored).exit_code == 0
    assert labrig.open_run(stored).state == "complete"
    for old in FORMAT_1.glob("sweeps/*"):
        assert (stored / "sweeps" / old.name).read_bytes() == old.read_bytes()


def test_todays_runs_keep_every_key_of_format_1(tmp_path):
    def keys(value, path=()):
        if isinstance(value, dict):
            return {path}.union(*(keys(item, (*path, key)) for key, item in value.items()))
        return {path}.union(
            *(keys(item, path) for item in (value if isinstance(value, list) else ()))
        )

    def layout(folder):
        with np.load(folder / "sweeps" / "000000.npz") as file:
            arrays = {(name, file[name].dtype.kind, file[name].ndim) for name in file}
            header = json.loads(file["header"].item())
        return arrays | keys({"header": header, "run": labrig.open_run(folder).manifest})

    assert layout(FORMAT_1) <= layout(nights.night(tmp_path, sweep={"averages": 1}).go().folder)


def test_what_a_later_labrig_adds_is_not_damage(stored):
    path = stored / "sweeps" / "000003.npz"
    with np.load(path) as file:
        arrays = dict(file)
    header = json.loads(arrays.pop("header").item()) | {"temperature": 23}
    np.savez(path, header=json.dumps(header), extra=np.ones(3), **arrays)
    assert len(list(labrig.open_run(stored).sweeps())) == 11

    plan = labrig.open_run(stored).manifest["plan"]
    later = plan | {"new": 1, "visits": [visit | {"new": 1} for visit in plan["visits"]]}
    assert Plan.from_json(later) == Plan.from_json(plan)


@pytest.mark.parametrize(
    ("old", "new"),
    [('"rail"', '"rale"'), ('"first_step": 3', '"first_step": 4'), ('"visits"', '"v"')],
)
def test_a_damaged_plan_is_refused_before_anything_moves(stored, old, new):
    path = stored / "run.json"
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    result = nights.labrig("resume", stored)
    assert result.exit_code == 2 and "run.json: its `plan` is damaged" in result.stderr


def test_numpy_alone_opens_a_sweep():
    with np.load(FORMAT_1 / "sweeps" / "000003.npz") as file:
        assert json.loads(file["header"].item())["step"] == 3
        assert file["a"].shape == file["b"].shape == (len(file["frequency_hz"]), 2, 2)


@given(st.data())
def test_a_changed_byte_never_changes_a_sweep_unnoticed(tmp_path_factory, data):
    source = FORMAT_1 / "sweeps" / "000000.npz"
    content = bytearray(source.read_bytes())
    content[data.draw(st.integers(0, len(content) - 1))] ^= data.draw(st.integers(1, 255))
    path = tmp_path_factory.getbasetemp() / "changed.npz"
    path.write_bytes(content)
    try:
        np.testing.assert_equal(vars(read_sweep(path)), vars(read_sweep(source)))
    except DamagedSweep as error:
        assert str(path) in str(error)


def test_cut_and_misplaced_files_are_named_and_passed_over(stored):
    sweeps = stored / "sweeps"
    (sweeps / "000002.npz").write_bytes((sweeps / "000002.npz").read_bytes()[:500])
    shutil.copy(sweeps / "000004.npz", sweeps / "000005.npz")
    shutil.copy(sweeps / "000004.npz", sweeps / "0000004.npz")
    run = labrig.open_run(stored)
    assert len(list(run.sweeps())) == 9
    assert [path.name for path in run.damaged] == ["000002.npz", "000005.npz"]
    assert run.steps_missing == [2, 5, 11]


def test_nothing_is_overwritten(stored):
    with pytest.raises(InputError, match="never overwritten"):
        RunWriter(stored, {"name": "another"})
    with RunWriter(stored) as writer, pytest.raises(FileExistsError):
        writer.add_sweep(replace(writer.run.sweep(0), step=1))


def test_there_is_one_writer_and_readers_see_it(stored):
    with RunWriter(stored):
        assert labrig.open_run(stored).state == "running"
        with pytest.raises(InputError, match="another labrig"):
            RunWriter(stored)
    assert labrig.open_run(stored).state == "stopped"


def test_an_event_cut_by_a_crash_costs_no_other(stored):
    before = labrig.open_run(stored).events
    with (stored / "events.jsonl").open("ab") as file:
        file.write(b'{"time": 1, "kind": "deadline", "message": ""}\n{"time": 1, "ki')
    event = {"time": 2, "kind": "started", "level": "info", "message": "ε"}
    with RunWriter(stored) as writer:
        writer.add_event(event)
    assert labrig.open_run(stored).events == [*before, event]


def test_parts_are_not_averaged_together(stored):
    with RunWriter(stored) as writer:
        writer.add_sweep(replace(writer.run.sweep(10), step=11, part=1))
    with pytest.raises(InputError, match="changed during this run"):
        labrig.open_run(stored).averaged()
    assert len(labrig.open_run(stored).networks(part=1)) == 1


@pytest.mark.parametrize(
    ("text", "words"), [('{"format_version": 2}', "Upgrade"), ("{", "damaged"), ("[]", "damaged")]
)
def test_a_manifest_that_cannot_be_read(stored, text, words):
    (stored / "run.json").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=words):
        labrig.open_run(stored)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "run.json"
    files.write_whole(path, "old")
    monkeypatch.setattr(files.os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        files.write_whole(path, "new")
    assert [(p.name, p.read_bytes()) for p in tmp_path.iterdir()] == [("run.json", b"old")]


@pytest.mark.parametrize(
    ("text", "name"),
    [("../../etc", "etc"), ("a:b*c?", "a-b-c"), ("CON", "_CON"), ("..", "unnamed"), ("µ 1", "µ-1")],
)
def test_names_are_safe_as_files(text, name):
    assert files.safe_name(text) == name
