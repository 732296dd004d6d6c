"""Material properties as a user gets them: from the commands, in files and in the report."""

import json

import numpy as np
import pytest
import skrf
import yaml

from labrig import LabrigError, calibrate, load_result
from tests.nights import labrig, night

pytestmark = pytest.mark.plots("svg")

CPW = {
    "kind": "cpw",
    **{"width": "900 um", "gap": "200 um", "height": "508 um", "thickness": "35 um"},
    "grounded": True,
    "conductivity": "58 MS/m",
    "substrate": {"permittivity": 3.66, "loss_tangent": 0.0037, "frequency": "10 GHz"},
    "mask": {"thickness": "20 um", "permittivity": 3.8, "loss_tangent": 0.025},
    "roughness": {"model": "gradient", "rms": "1 um"},
}


def recipe(folder, **changes):
    keys = {"dut": {"line": CPW}, "analysis": {"at": "10 GHz"}, "simulation": {"line": None}}
    return night(folder, **{**keys, "sweep": {"averages": 1}, **changes})


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cpw")
    done = labrig("run", recipe(folder).recipe, "--simulate", "--out", folder / "out")
    assert done.exit_code == 0, done.output
    assert "Dk at 10 GHz" in done.output
    return folder / "out"


def test_a_rehearsed_coplanar_line_returns_its_own_laminate(run):
    saved = json.loads((run / "result.json").read_text(encoding="utf-8"))
    dk, df = saved["materials"]["permittivity"], saved["materials"]["loss_tangent"]
    assert dk["value"] == pytest.approx(3.66, rel=2e-4)
    assert df["value"] == pytest.approx(0.0037, rel=0.01)
    assert dk["frequency_hz"] == load_result(run).materials[0].frequency_hz == 10e9

    # A simulator that is given the saved parameters must arrive at the curves of materials.csv.
    table, model = (
        np.genfromtxt(run / "materials.csv", delimiter=",", names=True),
        saved["line_model"],
    )
    low, high, f = model["lower_corner_hz"], model["upper_corner_hz"], table["frequency_hz"]
    shape = np.log10((high + 1j * f) / (low + 1j * f)) / np.log10(high / low)
    permittivity = model["eps_infinity"] + model["delta_eps"] * shape
    assert table["dk"] * (1 - 1j * table["df"]) == pytest.approx(permittivity, rel=1e-6)
    assert np.all(abs(table["dk_point"] - table["dk"]) < table["u95_dk"])
    assert model["rms_roughness_m"] == 1e-6 and model["roughness_model"] == "gradient"
    page = (run / "report.html").read_text(encoding="utf-8")
    assert "Djordjevic–Sarkar Δε" in page
    assert "fitted model" in (run / "figures" / "loss.svg").read_text(encoding="utf-8")


def test_any_length_of_the_line_is_exported_at_its_impedance(run, tmp_path):
    command = "export", run, "--format", "line", "--out", tmp_path / "line.s2p"
    assert labrig(*command, "--length", "25mm").exit_code == 0
    result, file = load_result(run), skrf.io.Touchstone(tmp_path / "line.s2p")
    assert file.s[:, 1, 0] == pytest.approx(np.exp(-0.025 * result.line.gamma[result.line.ok]))
    assert file.z0 == pytest.approx(float(result.materials[-1].budget.value), abs=1e-3)
    assert "SIMULATED" in file.comments
    for more, said in [
        (["--length", "25mm"], "exists"),
        (["--length=-1mm"], "above zero"),
        ([], "needs"),
    ]:
        refused = labrig(*command, *more)
        assert refused.exit_code == 2 and said in refused.output


def test_a_frequency_outside_the_band_is_refused_before_anything_is_done(run, tmp_path):
    refused = labrig("extract", run, "--out", tmp_path / "out", "--at", "90GHz")
    assert refused.exit_code == 2 and "outside the band" in refused.output
    assert not (tmp_path / "out").exists()
    refused = labrig("check", recipe(tmp_path, analysis={"at": "90 GHz"}).recipe)
    assert refused.exit_code == 2 and "outside the sweep" in refused.output


def test_check_warns_of_a_second_mode(tmp_path):
    """The vias are 11.3 mm apart, which is half a wave at 6.93 GHz."""
    wide = recipe(tmp_path, dut={"line": CPW | {"via_distance": "5 mm"}})
    assert "Above about 6.93 GHz" in labrig("check", wide.recipe).output


def test_the_real_fr4_boards(real_data, tmp_path):
    """A separate field solver gives Dk 4.345 and Df 0.0158 at 3.5 GHz, with smooth copper."""
    boards = real_data / "fr4-microstrip"
    sizes = {"width": "3 mm", "height": "1.55 mm", "thickness": "50 um"}
    kit = {
        "name": "fr4",
        "monte_carlo": {"trials": 0},
        "lines": [{"length": f"{n} mm", "data": str(boards / f"MSL{n}.s2p")} for n in (100, 200)],
        "line": {"kind": "microstrip", **sizes, "conductivity": "58 MS/m"},
        "analysis": {"at": "1 GHz"},
    }
    (tmp_path / "kit.yaml").write_text(yaml.safe_dump(kit), encoding="utf-8")
    result = calibrate(tmp_path / "kit.yaml", fmin="0.5 GHz", fmax=5e9, at="3.5 GHz")
    dk, df, _ = result.materials
    assert result.line.frequency[[0, -1]] == pytest.approx([0.5e9, 5e9])
    assert dk.label == "Effective Dk at 3.5 GHz"
    assert dk.budget.value == pytest.approx(4.345, rel=0.01)
    assert df.budget.value == pytest.approx(0.0158, rel=0.05)
    with pytest.raises(LabrigError, match="`fmin` is above `fmax`"):
        calibrate(tmp_path / "kit.yaml", fmin=5e9, fmax=1e9)
