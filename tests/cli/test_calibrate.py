import json
from xml.etree import ElementTree

import numpy as np
import pytest
import skrf
from click.testing import CliRunner
from numpy.testing import assert_allclose

from labrig.cli.main import main
from labrig_simulators.physics import matched, waves
from tests.calibration.bench import DEVICE, Bench, reflect, tem
from tests.conftest import ROOT

F = np.linspace(20e9, 100e9, 41)
GAMMA = tem(F, 5.5)
MINIMAL = """\
name: on-wafer
lines:
  - {length: 200 um, data: line1.s2p}
  - {length: 900 um, data: line2.s2p}
reflect: {kind: short, data: short.s2p}
switch_terms: {file: switch.s2p, forward: S21, reverse: S12}
duts: {attenuator: dut.s2p}
"""


def calibrate(*arguments, code=0):
    outcome = CliRunner().invoke(main, ["calibrate", *map(str, arguments)], catch_exceptions=False)
    assert outcome.exit_code == code, outcome.output
    return outcome.output


def read_s(path):
    return skrf.io.Touchstone(path).get_sparameter_arrays()[1]


def read_csv(path):
    return np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")


def read_json(folder):
    return json.loads((folder / "result.json").read_text(encoding="utf-8"))


def write_s(path, s, frequency=F):
    skrf.Network(f=frequency, f_unit="Hz", s=s).write_touchstone(path)


@pytest.fixture
def kit(tmp_path):
    """Writes a kit beside raw ratios that hold switch terms."""
    bench, forward, reverse = Bench(F), 0.2 * np.exp(1j * F / 7e9), 0.15 * np.exp(-1j * F / 5e9)
    networks = {
        f"line{number}": matched(np.exp(-GAMMA * length))
        for number, length in enumerate([200e-6, 900e-6, 450e-6], 1)
    }
    networks |= {"short": reflect(-np.ones(len(F))), "load": reflect(0.1 + 0 * F), "dut": DEVICE}
    for name, s in networks.items():
        a, b = waves(bench.connect(s)[0], forward, reverse)
        write_s(tmp_path / f"{name}.s2p", b / np.diagonal(a, axis1=1, axis2=2)[:, None, :])
    write_s(tmp_path / "switch.s2p", np.moveaxis([[0 * F, reverse], [forward, 0 * F]], -1, 0))

    def write(text=MINIMAL):
        (tmp_path / "kit.yaml").write_text(text, encoding="utf-8")
        return tmp_path / "kit.yaml"

    return write


@pytest.fixture(scope="module")
def nist(tmp_path_factory):
    out = tmp_path_factory.mktemp("nist") / "run"
    return out, calibrate(ROOT / "configs/kits/nist-wr15.yaml", "--simulate", "--out", out)


@pytest.mark.plots("svg")
def test_the_notes_example_gives_its_conductivity(nist):
    out, said = nist
    found = read_json(out)["materials"]["conductivity_s_per_m"]
    assert abs(found["value"] - 9e6) < found["u95"] < 0.3e6
    assert read_json(out)["simulated"]
    assert "simulated" in said
    assert "kappa_abs" not in read_csv(out / "result.csv").dtype.names


def test_the_notes_example_gives_its_budget(nist):
    table, device = read_csv(nist[0] / "210332-uncertainty.csv"), read_json(nist[0])["devices"]
    assert len(table) == 501
    assert 0.13 < table["u_s21_deg_systematic"].max() < 0.20
    assert table["u_s21_db_systematic"].max() < 280e-6
    assert_allclose(table["u_s21_deg_monte_carlo"], table["u_s21_deg_systematic"], rtol=0.3)
    leaders = [part["name"] for part in device["210332"]["s21_deg"]["budget"][:2]]
    assert leaders == ["210330 width", "210337 width"]
    assert device["210332"]["check"]["passed"]
    assert np.all(device["210332"]["s21_deg"]["u95"] > 1.959 * table["u_s21_deg_monte_carlo"])


@pytest.mark.parametrize("name", ["210332.s2p", "report.html", "result.json"])
def test_results_state_their_reference(nist, name):
    text = (nist[0] / name).read_text(encoding="utf-8")
    assert "at the ends of the thru, which is 1.553 mm long" in text
    assert "own characteristic impedance" in text
    assert "simulated" in text.lower()


def test_the_minimal_kit_works_with_no_estimate(kit, tmp_path):
    calibrate(kit(), "--out", tmp_path / "out")
    table = read_csv(tmp_path / "out" / "result.csv")
    assert_allclose(table["beta_rad_per_m"], GAMMA.imag, rtol=1e-6)
    assert set(table["flags"]) == {"", "blind"}
    assert_allclose(read_s(tmp_path / "out" / "attenuator.s2p") - DEVICE, 0, atol=1e-6)
    missing = read_json(tmp_path / "out")["devices"]["attenuator"]["missing"]
    assert "the reconnection of attenuator (one connection)" in missing


def test_a_devices_name_stays_text(kit, tmp_path):
    names = ["../<script>x</script>", "Load", "load"]
    duts = f"duts: {{'{names[0]}': dut.s2p, Load: load.s2p, load: load.s2p}}"
    text = MINIMAL.replace("duts: {attenuator: dut.s2p}", duts)
    calibrate(kit(text.replace("900 um", "{value: 900 um, u: 1 um}")), "--out", tmp_path / "out")
    devices = read_json(tmp_path / "out")["devices"]
    assert list(devices) == names
    files = ["script-x-script.s2p", "Load.s2p", "load-2.s2p"]
    assert [device["file"] for device in devices.values()] == files
    assert {path.name for path in (tmp_path / "out").glob("*.s2p")} == set(files)
    assert "<script>x" not in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.usefixtures("no_plots")
def test_the_meas_files_add_up_to_the_uncertainty(kit, tmp_path):
    text = MINIMAL.replace("900 um", "{value: 900 um, u: 1 um, name: a & b}")
    text = text.replace("200 um", "{value: 200 um, u: 2 um}")
    calibrate(kit(text), "--out", tmp_path / "out", "--meas")
    root = ElementTree.parse(tmp_path / "out" / "attenuator.meas").getroot()

    def texts(listing, index):
        found = root.findall(f"Controls/{listing}/Item/SubItem[@Index='{index}']")
        return [item.get("Text") for item in found]

    assert root.tag == "CorrectedMeasurement"
    assert root.find("Controls/MeasurementName").get("ControlText") == "attenuator"
    assert texts("PerturbedSParams", 2) == ["on-wafer: thru length", "on-wafer: a & b"]
    (nominal,) = map(read_s, texts("MeasSParams", 1))
    shifts = [read_s(path) - nominal for path in texts("PerturbedSParams", 1)]
    table = read_csv(tmp_path / "out" / "attenuator-uncertainty.csv")
    assert_allclose(np.linalg.norm(shifts, axis=0)[:, 0, 0], table["u_s11"], rtol=1e-6)
    assert (tmp_path / "out/attenuator_Support/Covariance/attenuator_2.s2p").is_file()


@pytest.mark.usefixtures("no_plots")
def test_missing_switch_terms_and_a_failed_check_are_warnings(kit, tmp_path):
    said = calibrate(kit(MINIMAL.replace("switch_terms", "#")), "--out", tmp_path / "a")
    assert "warning: The data are S-parameters, not waves" in said
    wrong = MINIMAL.replace("dut.s2p", "{length: 470 um, data: line3.s2p}")
    said = calibrate(kit(wrong), "--out", tmp_path / "b")
    assert "warning: Check standard attenuator FAILS" in said


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("line2.s2p", "other-grid.s2p", "frequency grid (40 points"),
        ("switch.s2p", "other-grid.s2p", "frequency grid (40 points"),
        ("line2.s2p", "line1.s2p", "'line 2' has the same data as 'thru'"),
        ("dut.s2p", "[dut.s2p, dut.s2p]", "another of its connections"),
        ("line2.s2p", "short.s2p", "S12 and S21 are zero"),
        (", data: short.s2p", "", "line 5: 'short' has no `data`"),
        ("duts", "line: {kind: waveguide, size: WR-15}\nduts", "20 GHz, below the cutoff"),
        ("attenuator", "dut", "would be written over"),
    ],
)
def test_bad_data_are_refused_with_nothing_written(kit, tmp_path, old, new, words):
    write_s(tmp_path / "other-grid.s2p", read_s(tmp_path / "dut.s2p")[1:], F[1:])
    path = kit(MINIMAL.replace(old, new))
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    assert words in calibrate(path, "--out", tmp_path, code=2)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_a_kit_that_is_yet_to_be_measured_says_how(tmp_path):
    assert "--simulate" in calibrate(
        ROOT / "configs/kits/nist-wr15.yaml", "--out", tmp_path, code=2
    )


@pytest.mark.usefixtures("no_plots")
def test_a_run_can_be_calibrated_again(tmp_path):
    (tmp_path / "kit.yaml").write_text(
        """\
name: plain
sweep: {start: 50 GHz, stop: 75 GHz, points: 31, if_bandwidth: 100 Hz, averages: 3}
connections: 2
line: {kind: waveguide, size: WR-15, conductivity: 20 MS/m}
lines: [{length: 0 mm}, {length: 1.5 mm}, {length: 8 mm}]
reflect: {kind: short}
duts: {pad: , shim: {length: 3 mm}}
""",
        encoding="utf-8",
    )
    run, again = tmp_path / "run", tmp_path / "again"
    bench = "--bench", ROOT / "configs/benches/pna-wr15.yaml"
    calibrate(tmp_path / "kit.yaml", "--simulate", *bench, "--out", run)
    assert "only with --simulate" in calibrate(run, *bench, "--out", again, code=2)
    calibrate(run / "run.json", "--out", again)
    assert (again / "pad.s2p").read_bytes() == (run / "pad.s2p").read_bytes()
    result = read_json(again)
    assert result["devices"]["pad"]["s21_db"]["value"] == pytest.approx([-10] * 31, abs=0.05)
    assert "pad reconnection" in [p["name"] for p in result["devices"]["pad"]["s11"]["budget"]]
    assert result["devices"]["shim"]["check"]["passed"]
    # A nominal conductivity gives way to the measured one.
    (metal,) = result["inputs"]
    assert metal["value"] == pytest.approx(
        result["materials"]["conductivity_s_per_m"]["value"], 0.01
    )

    sweeps = sorted((run / "sweeps").glob("0*.npz"))
    for path in sweeps[20:]:
        path.unlink()
    assert "not finished" in calibrate(run, "--out", again)
    for path in sweeps[12:20]:
        path.unlink()
    assert "no sweep of pad, shim" in calibrate(run, "--out", again, code=2)


def test_a_kit_of_files_is_checked_without_a_bench(kit, tmp_path):
    assert "sound kit" in CliRunner().invoke(main, ["check", str(kit())]).stdout
    (tmp_path / "line2.s2p").unlink()
    refused = CliRunner().invoke(main, ["check", str(kit())])
    assert refused.exit_code == 2 and "line2.s2p" in refused.stderr
