"""The likely size of what an uncertainty leaves out, against closed forms and stated inputs."""

import numpy as np
import pytest
import yaml

import labrig
from labrig.analysis.materials import materials
from labrig.analysis.omissions.kit import kit_errors
from labrig.analysis.omissions.ranking import rank_omissions
from labrig.analysis.omissions.slide import slide_errors
from labrig.analysis.results.omission import Omission
from labrig.analysis.results.result import Result
from labrig.analysis.results.verdict import chief_omissions, verdict
from tests.analysis.correction.lab import LENGTHS, Lab
from tests.cli.extracting import labrig as command
from tests.models.solver_tables import describe, printed_lines


def by_name(omissions):
    return {each.what: each for each in omissions}


def test_a_scale_error_counts_twice_in_the_permittivity(real_data, tmp_path, no_plots):
    source = real_data / "airline-8045p" / "ZNA"
    said = command("extract", source, "--out", tmp_path).stdout
    # 1.96 · 2 · 0.02 % · 1.007
    assert "uncertainty: the length scale is not calibrated, typically ± 0.00079 in ε_eff" in said
    result = labrig.analyse(source)
    scale, drift, room = rank_omissions(result, slide_errors(result.line))
    assert [each.u95 / (2 * 1.96 * 1.0072) for each in (scale, drift, room)] == pytest.approx(
        [2e-4, 10e-6 / 0.192, 12e-6 * 3], rel=1e-3
    )
    saved = yaml.safe_load((tmp_path / "result.json").read_text(encoding="utf-8"))["verdict"]
    assert sorted(saved["missing"]) == sorted(each.what for each in (scale, drift, room))


def test_a_headline_s_label_fits_into_the_sentence():
    labels = ("Loss at 1 GHz", "Dk at 1 GHz", "Pad: |S21| at 1 GHz")
    assert [Omission("drift", label=label, u95=0.5).size for label in labels] == [
        "± 0.50 in loss at 1 GHz",
        "± 0.50 in Dk at 1 GHz",
        "± 0.50 in Pad's |S21| at 1 GHz",
    ]


def test_a_kits_typical_errors_give_what_stating_them_would(tmp_path):
    lab = Lab(tmp_path, noise=1e-6, sweeps=2)
    common = {"duts": {"dut": {"data": lab.amplifier.name}}, "monte_carlo": {"trials": 0}}
    files = zip(LENGTHS, lab.lines, strict=True)
    lines = [{"length": f"{length} m", "data": file.name} for length, file in files]
    bare = labrig.calibrate(lab.kit(lines=lines, **common))
    errors = {each.missing: each for each in kit_errors(bare)}
    for entry in lines:
        if float(entry["length"].split()[0]):
            entry["length"] = {"value": entry["length"], "u": "20 um"}
    drift = {"u_reflection": "0.0005", "u_magnitude": "0.005 dB", "u_phase": "0.05 deg"}
    stated = labrig.calibrate(lab.kit(lines=lines, drift=drift | {"at": "10 GHz"}, **common))

    of_lengths = [p.u for p in stated.line.gamma_budget.contributions if p.name.endswith("length")]
    found = np.linalg.norm(errors["the lines' lengths"].gamma, axis=0)
    assert found == pytest.approx(np.linalg.norm(of_lengths, axis=0), rel=1e-3)
    (of_drift,) = [p.u for p in stated.devices[0].s.contributions if "drift" in p.name]
    found = np.linalg.norm(errors["drift"].devices["dut"], axis=0)
    assert any(np.allclose(found, at, rtol=1e-6) for at in of_drift)

    ranked = rank_omissions(bare, errors.values())
    assert by_name(ranked).keys() == {*verdict(bare).missing, *bare.devices[0].s.missing}
    shares = [each.share for each in ranked if each.size and not each.is_slight]
    assert len(shares) > 3 and shares == sorted(shares, reverse=True)
    assert not by_name(ranked)["the lines' cross-sections"].size


def test_a_boards_typical_tolerance_gives_what_stating_it_would(real_data):
    line = printed_lines(real_data)["sl gradient 1 um"]
    found = materials(line.measured, describe(line.keys), None, 10e9)
    result = Result("board", line.measured, materials=found.values, fitted_line=found.fitted)
    ranked = rank_omissions(result, ())
    width = by_name(ranked)["the line's width (u_width)"]
    stated = materials(line.measured, describe(line.keys | {"u_width": "15 um"}), None, 10e9)
    (value,) = [each for each in stated.values if each.label == width.label]
    (part,) = [each for each in value.budget.contributions if each.name == "line's width"]
    assert width.assumed == "15 µm" and width.u95 == pytest.approx(1.96 * part.u, rel=1e-3)
    chief, more = chief_omissions(Result("board", line.measured, omissions=ranked))
    assert list(chief) == list(ranked[:3]) and more == len(ranked) - 3
