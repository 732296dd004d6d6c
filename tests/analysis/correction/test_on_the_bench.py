"""`labrig correct --measure`, through the session, the drivers and the simulated VNA."""

import json
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

import labrig
from labrig.store.state import analysis_command
from tests.analysis.correction.test_files import correct

BENCH = "vna: {driver: keysight-pna, address: 'TCPIP::<vna>::5025::SOCKET', ports: [1, 2]}\n"
KIT = """\
name: board
bench: bench.yaml
sweep: {start: 5 GHz, stop: 25 GHz, points: 21, if_bandwidth: 100 Hz, power: 0 dBm, averages: 3}
lines: [{length: 0 mm}, {length: {value: 2 mm, u: 2 um}}, {length: {value: 5 mm, u: 2 um}}]
reflect: {kind: short}
monte_carlo: {trials: 20}
simulation: {line: {eps_eff: 2.5}}
"""


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bench")
    (folder / "bench.yaml").write_text(BENCH, encoding="utf-8")
    (folder / "kit.yaml").write_text(KIT, encoding="utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("labrig.report.page.write_report", lambda result, out, more: out)
        labrig.calibrate(folder / "kit.yaml", simulate=True, out=folder / "saved")
    return folder / "saved"


def edited(saved, folder, change):
    """A copy of the calibration, as if its standards had been measured otherwise."""
    with np.load(saved / "calibration.npz") as file:
        arrays = dict(file)
    index = json.loads(arrays["labrig_calibration"].item())
    change(index["origin"])
    arrays["labrig_calibration"] = np.array(json.dumps(index).encode())
    np.savez(folder / "calibration.npz", **arrays)
    return folder / "calibration.npz"


def test_an_interrupted_run_is_resumed_without_the_calibrations_folder(saved, tmp_path, no_plots):
    def interrupt(event):
        if event.kind == "stored" and event.details["done"] == 2:
            raise KeyboardInterrupt

    copy, run = shutil.copy(saved / "calibration.npz", tmp_path), tmp_path / "run"
    with pytest.raises(KeyboardInterrupt):
        labrig.correct(
            copy, measure="pad", check="line 2", simulate=True, out=run, on_event=interrupt
        )
    (tmp_path / "calibration.npz").unlink()
    result = labrig.resume(run).result
    with pytest.raises(labrig.LabrigError, match=r"labrig.correct"):
        labrig.analyse(run)
    assert [sweep.standard for sweep in labrig.open_run(run).headers()] == 3 * ["pad"] + 3 * [
        "line 2"
    ]
    assert result.holds
    (pad,) = result.devices
    assert_allclose(pad.budget("s21_db").value[pad.ok], -10, atol=0.05)
    assert "pad noise" in [part.name for part in pad.s.contributions]

    written = (run / "pad-uncertainty.csv").read_bytes()
    assert analysis_command(labrig.open_run(run)).startswith("labrig correct ")
    assert "still holds" in correct(run, "--out", run)
    assert (run / "pad-uncertainty.csv").read_bytes() == written


def test_a_one_port_is_measured(saved, tmp_path, no_plots):
    correct(saved, "--measure", "load", "--port", 1, "--simulate", "--out", tmp_path / "run")
    (load,) = labrig.load_result(tmp_path / "run").devices
    assert_allclose(load.s.value[load.ok, 0, 0], 0.1, atol=0.01)
    assert (tmp_path / "run" / "load.s1p").is_file()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda origin: origin["vna"].update(serial="OTHER"), "serial OTHER"),
        (lambda origin: origin["settings"].update(if_bandwidth_hz=10.0), "instead of 10.0"),
    ],
)
def test_another_vna_or_other_settings_stop_it_before_any_sweep(saved, tmp_path, change, cause):
    run = tmp_path / "run"
    said = correct(
        edited(saved, tmp_path, change), "--measure", "pad", "--simulate", "--out", run, code=3
    )
    assert cause in said
    assert "holds only for the VNA and the settings" in said
    assert not list(run.glob("sweeps/*"))


def test_another_bench_is_refused_before_anything_is_touched(saved, tmp_path):
    bench, run = tmp_path / "bench.yaml", tmp_path / "run"
    bench.write_text(BENCH.replace("[1, 2]", "[3, 4]"), encoding="utf-8")
    said = correct(saved, "--measure", "pad", "--bench", bench, "--out", run, code=2)
    assert "`vna.ports` is [3, 4], but the calibration was made with [1, 2]" in said
    assert "of a simulated VNA, and cannot correct a real one" in said
    assert not run.exists()
