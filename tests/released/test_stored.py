"""Runs, exports and results that release 0.1.0 stored still open, resume and give its numbers.

`fixtures/README.md` says how they were made.
"""

import shutil

import numpy as np
import pytest
import skrf
from filelock import FileLock
from numpy.testing import assert_allclose

from labrig import extract, open_run
from tests.released.commands import FIXTURES, labrig, labrig_json, read_csv, read_json

RESULTS = FIXTURES / "results"
TRUE_EPS_EFF = 2.1
"""That of the simulated line at 1 GHz. Its losses move it by less than 0.2 % in the band."""


def assert_same_table(path, released_path):
    table, released = read_csv(path), read_csv(released_path)
    for column in released.dtype.names:
        # Uncertainties come from finite differences, which magnify rounding.
        rtol = 1e-4 if column.startswith("u_") else 1e-7
        assert_allclose(table[column], released[column], rtol=rtol, err_msg=column)


def sweep_files(run):
    return {path.name: path.read_bytes() for path in (run / "sweeps").iterdir()}


@pytest.mark.parametrize(
    ("name", "state", "done", "planned", "cause"),
    [
        ("slide", "complete", 10, 10, ""),
        ("unsafe", "stopped", 8, 10, "limit switch"),
        ("interrupted", "stopped", 11, 12, "Interrupted"),
        ("kit", "stopped", 9, 10, "VNA"),
    ],
)
def test_a_run_opens_whole(lab, name, state, done, planned, cause):
    status = labrig_json("status", lab / "runs" / name)
    assert cause in status["cause"]
    expected = {"state": state, "sweeps_done": done, "sweeps_planned": planned, "damaged": []}
    assert {key: status[key] for key in expected} == expected
    assert status["simulated"] is True

    run = open_run(lab / "runs" / name)
    assert (run.state, run.sweeps_planned, run.simulated) == (state, planned, True)
    assert [sweep.step for sweep in run.sweeps()] == list(range(done))
    assert run.steps_missing == list(range(done, planned))
    assert run.manifest["bench"]["vna"]["driver"] == "anritsu-vectorstar"
    assert len(run.events) == len((run.path / "events.jsonl").read_bytes().splitlines())


def test_a_run_whose_lock_is_held_is_running(tmp_path):
    run = shutil.copytree(FIXTURES / "runs/unsafe", tmp_path / "run")
    with FileLock(run / "run.lock"):
        assert labrig_json("status", run)["state"] == "running"


@pytest.mark.parametrize("name", ["unsafe", "interrupted", "kit"])
def test_a_stopped_run_resumes(lab, tmp_path, name):
    run = shutil.copytree(lab / "runs" / name, tmp_path / "run")
    before = sweep_files(run)
    labrig("resume", run)
    status = labrig_json("status", run)
    assert (status["state"], status["sweeps_done"]) == ("complete", status["sweeps_planned"])
    assert before.items() <= sweep_files(run).items()
    assert read_json(run / "result.json")["complete"]
    if name == "kit":
        shim = skrf.Network(str(run / "shim.s2p"))  # 3 mm of guide: matched, nearly lossless
        assert_allclose(np.abs(shim.s), [[[0, 1], [1, 0]]] * 6, atol=0.05)
    else:
        assert_allclose(read_csv(run / "result.csv")["eps_eff_re"], TRUE_EPS_EFF, rtol=2e-3)


@pytest.mark.parametrize("name", ["slide", "kit"])
def test_a_run_gives_the_released_result(lab, name):
    assert_same_table(lab / "today" / name / "result.csv", RESULTS / name / "result.csv")
    today, released = (read_json(top / name / "result.json") for top in (lab / "today", RESULTS))
    assert today["verdict"]["level"] == released["verdict"]["level"]
    assert today["flags"] == released["flags"]
    assert released["materials"]
    for key, material in released["materials"].items():
        assert today["materials"][key]["value"] == pytest.approx(material["value"], rel=1e-5)


def test_a_kit_gives_the_released_device(lab):
    today, released = lab / "today/kit", RESULTS / "kit"
    assert_same_table(today / "shim-uncertainty.csv", released / "shim-uncertainty.csv")
    s_today, s_released = (skrf.Network(str(top / "shim.s2p")).s for top in (today, released))
    assert_allclose(s_today, s_released, atol=1e-9)


def test_a_stopped_run_gives_the_released_result(lab, tmp_path):
    labrig("extract", lab / "runs/unsafe", "--out", tmp_path)
    assert_same_table(tmp_path / "result.csv", RESULTS / "unsafe/result.csv")


@pytest.mark.parametrize("source", ["touchstone", "w2p", "ab", "netcdf/slide.nc"])
def test_an_export_gives_the_result_of_its_run(lab, tmp_path, source):
    labrig("extract", lab / "exports" / source, "--out", tmp_path)
    assert_same_table(tmp_path / "result.csv", RESULTS / "slide/result.csv")
    assert read_json(tmp_path / "result.json")["simulated"]


def test_python_gives_the_released_gamma(lab):
    line = extract(*open_run(lab / "runs/slide").averaged())
    table = read_csv(RESULTS / "slide/result.csv")
    released = table["alpha_np_per_m"] + 1j * table["beta_rad_per_m"]
    # Plain means weight the sweeps otherwise than the command does.
    assert np.all(np.abs(line.gamma - released) < table["u_beta_rad_per_m"])


@pytest.mark.parametrize("name", ["slide", "kit"])
def test_a_released_result_compares_with_todays(lab, tmp_path, name):
    said = labrig("compare", lab / "results" / name, lab / "today" / name, "--out", tmp_path)
    assert f"Every result agrees with {name}" in said
    assert (tmp_path / "comparison.html").is_file()
