"""`labrig correct` on files."""

import json
import time
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
import skrf
import yaml
from click.testing import CliRunner
from numpy.testing import assert_allclose

import labrig
from labrig.analysis.kit import analyse_kit, read_kit_files, write_calibration
from labrig.calibration.drift import MEASURED_DRIFT
from labrig.cli.main import main
from labrig_simulators.physics import waves
from tests.analysis.correction.lab import (
    EVERYTHING,
    FORWARD,
    LENGTHS,
    LOAD,
    REVERSE,
    F,
    Lab,
    line,
    write_s,
)
from tests.calibration.bench import DEVICE, reflect

RECORD = {
    "conditions": {"operator": "A. <Tester>", "humidity": "40 %"},
    "serial": "K-77",
    "certificate": "PTB 2024/123",
    "vna_serial": "101234",
}


def correct(*arguments, code=0):
    outcome = CliRunner().invoke(main, ["correct", *map(str, arguments)], catch_exceptions=False)
    assert outcome.exit_code == code, outcome.output
    return " ".join(outcome.output.split())


def network(path):
    frequency, s = skrf.io.Touchstone(path).get_sparameter_arrays()
    return skrf.Network(f=frequency, f_unit="Hz", s=s)


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def assert_same(later, in_kit):
    assert_allclose(later.s.value, in_kit.s.value, atol=1e-12)
    for quantity in (*in_kit.quantities, *in_kit.polar):
        assert_allclose(later.budget(quantity).u, in_kit.budget(quantity).u, rtol=1e-9)
        assert_allclose(later.u_monte_carlo(quantity), in_kit.u_monte_carlo(quantity), rtol=1e-9)
        assert_allclose(later.u95(quantity), in_kit.u95(quantity), rtol=1e-9)
    assert np.array_equal(later.ok, in_kit.ok)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    return Lab(tmp_path_factory.mktemp("lab"), noise=1e-5, sweeps=3)


@pytest.fixture(scope="module")
def saved(lab, tmp_path_factory):
    """The folder of a calibration that knows no device."""
    out = tmp_path_factory.mktemp("saved")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("labrig.report.page.write_report", lambda result, out, more: out)
        labrig.calibrate(lab.kit(**EVERYTHING, **RECORD), out=out)
    return out


def test_a_later_device_fares_as_it_would_have_in_the_kit(lab, saved):
    duts = {"amplifier": "amplifier", "load": {"data": "load.s1p", "port": 2}}
    whole = labrig.calibrate(lab.kit(**EVERYTHING, duts=duts))
    later = labrig.correct(saved, [lab.amplifier, lab.load], port=2)
    assert [device.name for device in later.devices] == list(duts)
    for pair in zip(later.devices, whole.devices, strict=True):
        assert_same(*pair)
        assert pair[0].mechanisms == pair[1].mechanisms
    assert_allclose(later.devices[0].s.value - DEVICE, 0, atol=1e-3)
    assert_allclose(later.devices[1].s.value[:, 1, 1], LOAD, atol=1e-3)


def test_the_command_writes_each_device_and_says_what_is_known(lab, saved, tmp_path):
    said = correct(saved, lab.amplifier, lab.load, "--port", 2, "--out", tmp_path)
    days = (time.time() - datetime(2024, 3, 1, 9, 30).timestamp()) // 86400
    assert "amplifier, load, corrected with " in said
    assert f"The calibration is {days:.0f} days old" in said
    assert "Not in the uncertainty: drift since the calibration" in said
    assert_allclose(network(tmp_path / "amplifier.s2p").s - DEVICE, 0, atol=1e-3)
    assert_allclose(network(tmp_path / "load.s1p").s[:, 0, 0], LOAD, atol=1e-3)
    load = table(tmp_path / "load-uncertainty.csv")
    assert_allclose(np.hypot(load["u_s22_re"], load["u_s22_im"]), load["u_s22"])
    across = np.abs(LOAD) * np.radians(load["u_s22_deg"])
    assert_allclose(np.hypot(load["u_s22_mag"], across), load["u_s22"], rtol=0.01)
    assert np.all(np.abs(load["cov_s22_re_im"]) < load["u_s22_re"] * load["u_s22_im"])
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for text in ("A. &lt;Tester&gt;", "40 %", "K-77", "PTB 2024/123", "101234", "amplifier: |S21|"):
        assert text in page
    assert "<h1>amplifier, load, corrected with " in page
    assert "labrig has corrected this already" in correct(
        saved, tmp_path / "amplifier.s2p", "--out", tmp_path / "again", code=2
    )


def test_a_port_takes_its_reflection_from_a_two_port_file_as_a_kit_does(lab, saved):
    both = lab.measure("both", reflect(LOAD))
    (device,) = labrig.correct(saved, both, port=2).devices
    assert device.port == 2
    assert_allclose(device.s.value[:, 1, 1], LOAD, atol=1e-3)


def test_scikit_rf_corrects_as_labrig_does(lab, saved):
    file = lab.amplifier / "amplifier.s2p"
    ours, raw = labrig.correct(saved, file).devices[0].s.value, network(file)
    assert_allclose(labrig.load_calibration(saved).to_skrf().apply_cal(raw).s, ours, atol=1e-9)

    first, second, terms = (
        network(saved / f"error-boxes/{name}.s2p") for name in ("port1", "port2", "switch-terms")
    )
    assert_allclose([terms.s[:, 1, 0], terms.s[:, 0, 1]], [FORWARD, REVERSE])
    free = skrf.calibration.unterminate(raw, terms.s21, terms.s12)
    assert_allclose((first.inv**free**second.inv).s, ours, atol=1e-9)


def test_a_batch_is_saved_with_its_totals(lab, saved, tmp_path, no_plots):
    files = {f"no. {n}": lab.amplifier for n in range(5)}
    fresh = labrig.correct(saved, files, out=tmp_path)
    loaded = labrig.load_result(tmp_path)
    assert [device.name for device in loaded.devices] == list(files)
    for key in ("s21_deg", "s11_mag"):
        assert_allclose(loaded.devices[4].budget(key).u, fresh.devices[4].budget(key).u)
        assert_allclose(loaded.devices[4].u95(key), fresh.devices[4].u95(key))


@pytest.mark.parametrize(("drift_deg", "holds"), [(0.0, True), (0.2, True), (5.0, False)])
def test_a_check_standard_judges_the_calibration_and_adds_its_drift(lab, saved, drift_deg, holds):
    again = lab.measure(f"again{drift_deg}", line(LENGTHS[2]), drift_deg)
    device = lab.measure(f"later{drift_deg}", DEVICE, drift_deg)
    result = labrig.correct(saved, device, check=again)
    assert (result.holds, result.check.name) == (holds, "line 3")
    assert any("NO LONGER HOLDS" in text for text in result.warnings) is not holds
    (found,) = result.devices
    assert not any("drift" in text for text in found.s.missing)
    (drift,) = (p for p in found.budget("s21_deg").contributions if p.name == MEASURED_DRIFT)
    assert drift.u[-1] == pytest.approx(drift_deg, rel=0.1, abs=0.02)
    error = np.abs(np.angle(found.s.value / DEVICE, deg=True))
    assert np.all(error[:, 1, 0] < found.u95("s21_deg"))
    assert np.all(error[:, 0, 0] < found.u95("s11_deg"))


@pytest.mark.parametrize(("drift_deg", "holds"), [(0.0, True), (3.0, False)])
def test_single_sweeps_are_judged_by_their_own_scatter(tmp_path, drift_deg, holds):
    lab = Lab(tmp_path, noise=1e-4)
    calibration = labrig.calibrate(lab.kit("0 um")).calibration
    again = lab.measure("again", line(LENGTHS[0]), drift_deg)
    assert labrig.correct(calibration, check=f"thru={again}").holds is holds


def test_the_calibrations_own_file_is_no_fresh_check(lab, saved):
    result = labrig.correct(saved, lab.amplifier, check=lab.lines[1])
    (warning,) = result.warnings
    assert "the very ones that the calibration was made from" in warning
    assert result.holds is None
    assert any("drift since the calibration" in text for text in result.devices[0].s.missing)


def test_one_file_under_two_paths_is_one_device(lab, saved):
    again = lab.load.parent / ".." / lab.load.parent.name / lab.load.name
    assert len(labrig.correct(saved, [lab.load, again], port=2).devices) == 1


def test_a_pair_of_wave_files_is_one_device(lab, saved, tmp_path):
    both = waves(lab.bench.connect(DEVICE)[0], FORWARD, REVERSE)
    files = [write_s(tmp_path / f"amp_{x}_1.s2p", w) for x, w in zip("AB", both, strict=True)]
    (device,) = labrig.correct(saved, files).devices
    assert device.name == "amp_1"
    assert_allclose(device.s.value - DEVICE, 0, atol=2e-3)


def test_what_does_not_fit_the_calibration_is_refused(lab, saved, tmp_path):
    raw, out = network(lab.amplifier / "amplifier.s2p").s, tmp_path / "out"
    files = {
        "frequency grid": write_s(tmp_path / "short.s2p", raw[:-1], F[:-1]),
        "S12 and S22": write_s(tmp_path / "one-path.s2p", raw * [1, 0]),
        "no such file": tmp_path / "absent.s2p",
    }
    said = correct(saved, *files.values(), "--out", out, code=2)
    assert all(cause in said and file.name in said for cause, file in files.items())
    good = write_s(tmp_path / "good.s2p", raw)
    for cause, arguments in {
        "written over or among": (saved, good, "--out", tmp_path),
        "holds a calibration": (saved, good, "--out", saved),
        "this is a kit": (lab.folder / "kit.yaml", good, "--out", out),
        "not a labrig calibration": (good, good, "--out", out),
        "no device to correct": (saved, "--out", out),
        "none of the kit's": (saved, good, "--check", good, "--out", out),
        "Name one of 'thru'": (saved, good, "--check", f"short={good}", "--out", out),
        "one-port files": (saved, good, "--port", 2, "--out", out),
        "without a bench": (saved, good, "--simulate", "--out", out),
        "how they were swept": (saved, "--measure", "dut", "--simulate", "--out", out),
    }.items():
        assert cause in correct(*arguments, code=2)
    assert not out.exists()
    assert_allclose(network(good).s, raw)


def test_a_damaged_or_newer_calibration_is_refused(lab, saved, tmp_path):
    content, file = (saved / "calibration.npz").read_bytes(), tmp_path / "calibration.npz"
    middle = len(content) // 2
    for damaged in (b"", content[:middle], content[:middle] + bytes(64) + content[middle + 64 :]):
        file.write_bytes(damaged)
        with pytest.raises(labrig.LabrigError, match="damaged"):
            labrig.load_calibration(file)
    with np.load(saved / "calibration.npz") as arrays:
        index = json.loads(arrays["labrig_calibration"].item()) | {"format_version": 2}
    np.savez(file, labrig_calibration=np.array(json.dumps(index).encode()))
    with pytest.raises(labrig.LabrigError, match="Upgrade labrig"):
        labrig.load_calibration(file)


def test_the_calibrations_warnings_reach_its_devices(lab):
    kit = labrig.calibrate(lab.kit(eps_eff="30"))
    result = labrig.correct(kit.calibration, lab.amplifier)
    assert kit.calibration.warnings
    assert result.level != "sound"
    assert f"From the calibration: {kit.calibration.warnings[0].text}" in result.warnings


def test_the_30_ohm_line_of_real_data_comes_later(real_data, tmp_path):
    folder = real_data / "microstrip-waves"
    lines = [
        {
            "length": {"value": f"{mm} mm", "u": "10 um"},
            "data": str(folder / f"line_50__{mm:.1f}mm".replace(".", "_")) + ".zip",
        }
        for mm in (0, 0.5, 1, 1.5, 2, 3, 5, 6.5)
    ]
    kit = {
        "name": "microstrip",
        "lines": lines,
        "reflect": {"kind": "short", "data": str(folder / "short2__0_0mm.zip")},
        "monte_carlo": {"trials": 50},
    }
    path, device = tmp_path / "kit.yaml", folder / "line_30__5_0mm.zip"
    path.write_text(yaml.safe_dump(kit | {"duts": {"30 ohm": str(device)}}), encoding="utf-8")
    whole = read_kit_files(path)  # only once, since reading takes most of the time
    standards = {name: raw for name, raw in whole.sweeps.items() if name != "30 ohm"}
    without = replace(whole, kit=whole.kit.model_copy(update={"duts": {}}), sweeps=standards)
    write_calibration(analyse_kit(without).calibration, tmp_path)
    (in_kit,), (later,) = analyse_kit(whole).devices, labrig.correct(tmp_path, device).devices
    assert_same(later, in_kit)
    assert later.ok.mean() > 0.95
