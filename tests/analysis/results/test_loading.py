"""A loaded result gives what the fresh one gave, or says what it cannot give."""

import json
import shutil
from unittest.mock import patch

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose, assert_array_equal

import labrig
from labrig.analysis.results.verdict import verdict
from tests.analysis.stored_runs import ROUGH, Night, stall
from tests.released.commands import FIXTURES, read_json

OF_A_LINE = ("alpha", "beta", "eps_eff", "loss_db_per_cm")
OF_A_DEVICE = ("s21_db", "s21_deg", "s11", "s12_db", "s12_deg", "s22")
NAMES = ("slide", "kit", "stalled", "pooled")


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    """Each result by its name, with the folder in which it is saved."""
    top = tmp_path_factory.mktemp("results")
    night = Night(mishaps={22: stall(0.4e-3)}, **ROUGH)
    for sweep in night.taken:
        sweep.b[0] = 0  # a dead point, which has NaN for its γ
    stalled = night.store(top / "run").path
    with patch("labrig.report.page.write_report"):
        results = {
            "slide": labrig.analyse(FIXTURES / "runs/slide", out=top / "slide"),
            "kit": labrig.calibrate(FIXTURES / "runs/kit", out=top / "kit"),
            "stalled": labrig.analyse(stalled, out=top / "stalled"),
            "pooled": labrig.analyse(stalled, out=top / "pooled", split_at=22),
        }
    return {name: (result, top / name) for name, result in results.items()}


def assert_same_budget(loaded, budget, rtol=0.0):
    for field in ("value", "u", "u95", "dof"):
        assert_allclose(getattr(loaded, field), getattr(budget, field), rtol=rtol, err_msg=field)
    sizes = {part.name: part.u for part in budget.contributions}
    assert {part.name for part in loaded.contributions} == sizes.keys()
    for part in loaded.contributions:
        assert_allclose(part.u, sizes[part.name], rtol=rtol)


def assert_same_at_each_point(loaded, result, rtol=0.0):
    assert (loaded.name, loaded.level, loaded.warnings) == (
        result.name,
        result.level,
        result.warnings,
    )
    assert (loaded.simulated, loaded.complete) == (result.simulated, result.complete)
    assert isinstance(loaded.line, labrig.Line) == isinstance(result.line, labrig.Line)
    assert_array_equal(loaded.line.ok, result.line.ok)
    assert_array_equal(loaded.line.gamma, result.line.gamma)
    assert_allclose(loaded.line.gamma_budget.u, result.line.gamma_budget.u, rtol=rtol)
    for quantity in OF_A_LINE:
        assert_same_budget(loaded.line.budget(quantity), result.line.budget(quantity), rtol)
    for one, other in zip(loaded.materials, result.materials, strict=True):
        assert repr(one) == repr(other)
        assert_same_budget(one.budget, other.budget, rtol)
    for one, other in zip(loaded.devices, result.devices, strict=True):
        assert (one.name, one.passed, repr(one)) == (other.name, other.passed, repr(other))
        assert_allclose(one.s.value, other.s.value, rtol=rtol)
        assert_allclose(
            one.s.u, other.s.u, rtol=1e-3 if rtol else 0
        )  # dB and degrees are not linear
        for quantity in OF_A_DEVICE:
            assert_same_budget(one.budget(quantity), other.budget(quantity), rtol)
            assert_array_equal(one.u95(quantity), other.u95(quantity))


@pytest.mark.parametrize("name", NAMES)
def test_a_loaded_result_is_the_fresh_one(fresh, name):
    result, folder = fresh[name]
    loaded = labrig.load_result(str(folder))

    assert_same_at_each_point(loaded, result)
    assert repr(loaded) == repr(result)
    assert verdict(loaded) == verdict(result)  # its headlines are band averages
    assert loaded.sources == result.sources
    slope = result.line.ok * np.linspace(-1, 1, len(result.line.ok))  # it needs the signs
    if slope.any():
        assert_same_budget(*(each.line.budget("beta").project(slope) for each in (loaded, result)))
    for one, other in zip(loaded.devices, result.devices, strict=True):
        assert_same_budget(*(each.budget("s21_deg").project(slope) for each in (one, other)))
        assert (one.agreement, one.mechanisms) == (other.agreement, other.mechanisms)


def test_these_results_hold_what_could_be_lost(fresh):
    results = {name: result for name, (result, _) in fresh.items()}
    assert results["slide"].materials and results["kit"].materials
    assert results["kit"].devices[0].check and results["kit"].devices[0].monte_carlo
    assert results["stalled"].level == "unusable"
    assert np.isnan(results["pooled"].line.gamma[0]) and results["pooled"].line.ok.any()


def test_a_loaded_line_keeps_the_slider_and_the_stage(fresh):
    result, folder = fresh["pooled"]
    line = labrig.load_result(folder / "result.json").line
    assert_allclose(line.kappa, result.line.kappa, rtol=1e-12)
    assert_array_equal(line.position_errors, result.line.position_errors)
    assert_array_equal(line.offsets, result.line.offsets)


def test_the_file_is_as_the_manual_describes_it(fresh):
    _, folder = fresh["slide"]
    with np.load(folder / "mechanisms.npz", allow_pickle=False) as arrays:
        gamma = json.loads(arrays["labrig"].item())["gamma"]
        shifts = np.concatenate([arrays[part["shifts"]] for part in gamma["contributions"]])
    u_beta = np.sqrt(np.sum(shifts.imag**2, axis=0))
    assert_allclose(u_beta, read_json(folder / "result.json")["beta"]["u"], rtol=1e-12)


@pytest.mark.parametrize("name", ["slide", "kit", "pooled"])
@pytest.mark.parametrize(
    ("mishap", "cause"), [("deleted", "is missing"), ("cut", "is damaged"), ("stale", "another")]
)
def test_without_its_own_mechanisms_band_averages_are_refused(fresh, tmp_path, name, mishap, cause):
    result, folder = fresh[name]
    file = shutil.copytree(folder, tmp_path / "copy") / "mechanisms.npz"
    if mishap == "deleted":
        file.unlink()
    elif mishap == "cut":
        file.write_bytes(file.read_bytes()[:-9])
    else:
        shutil.copy(fresh["stalled"][1] / file.name, file)
    loaded = labrig.load_result(file.parent)

    assert_same_at_each_point(loaded, result, rtol=1e-12)
    assert any(cause in note.text for note in loaded.notes)
    with pytest.raises(labrig.LabrigError, match=f"not over a band: .*{cause}.*Analyse"):
        loaded.line.band_average("eps_eff")
    for budget in (loaded.line.gamma_budget, *(each.budget("s11") for each in loaded.devices)):
        with pytest.raises(labrig.LabrigError, match=cause):
            budget.project(np.ones(len(loaded.line.ok)))


@pytest.mark.parametrize("name", ["slide", "kit"])
def test_a_released_result_loads_as_far_as_it_holds(name):
    folder = FIXTURES / "results" / name
    loaded, saved = labrig.load_result(folder), read_json(folder / "result.json")

    assert loaded.level == saved["verdict"]["level"]
    for quantity in OF_A_LINE:
        assert_allclose(loaded.line.budget(quantity).u95, saved[quantity]["u95"], rtol=1e-12)
    assert_allclose(loaded.line.u_eps_eff, saved["eps_eff"]["u"], rtol=1e-12)
    assert [each.key for each in loaded.materials] == list(saved["materials"])
    for each in loaded.materials:
        assert each.budget.u95 == pytest.approx(saved["materials"][each.key]["u95"], rel=1e-12)
    assert [device.name for device in loaded.devices] == list(saved.get("devices", ()))
    for device in loaded.devices:
        assert_allclose(device.s.value, skrf.Network(str(folder / "shim.s2p")).s, rtol=1e-12)
        assert_array_equal(device.u95("s11"), saved["devices"]["shim"]["s11"]["u95"])
    with pytest.raises(labrig.LabrigError, match="older labrig"):
        loaded.line.band_average("loss_db_per_cm")


@pytest.mark.parametrize("mishap", ["deleted", "replaced"])
def test_a_released_device_without_its_own_touchstone_file_is_left_out(tmp_path, mishap):
    file = shutil.copytree(FIXTURES / "results/kit", tmp_path / "kit") / "shim.s2p"
    if mishap == "deleted":
        file.unlink()
    else:
        network = skrf.Network(str(file))
        skrf.Network(frequency=network.frequency, s=network.s * 0.99).write_touchstone(file)
    loaded = labrig.load_result(file.parent)
    assert loaded.devices == ()
    assert any("shim was not loaded" in note.text for note in loaded.notes)
