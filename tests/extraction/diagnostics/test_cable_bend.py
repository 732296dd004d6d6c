"""A cable that bends with the carriage. The expected errors follow from τ = exp(2γl) / t: a one-way
change of x nepers or radians across a span L moves γ by x / 2L."""

import numpy as np
import pytest

import labrig
from labrig.analysis.results.verdict import verdict
from labrig.analysis.slide.run import analyse_run
from tests.analysis.stored_runs import ROUGH, Night
from tests.extraction import bends, synthetic

ERROR_DB_PER_CM = 0.01 / (2 * 19.2)


def cable_line(line, quantity):
    (part,) = (p for p in line.budget(quantity).contributions if p.name == "cable bend")
    return part.u


@pytest.mark.parametrize("port", [1, 2])
@pytest.mark.parametrize("db", [0.01, -0.01])
@pytest.mark.parametrize("bench", ["quiet", "rough, with switch terms", "rough, 5 offsets"])
def test_a_change_of_loss_is_warned_of_and_covered(bench, db, port):
    line, gamma = bends.extract(port, {"db": db, "port": port}, **bends.BENCHES[bench])
    assert bends.warns(line)
    assert bends.covered(line, gamma, "alpha") >= 0.95
    mean = line.band_average("alpha")
    assert abs(mean.value - gamma.real[line.ok].mean()) < mean.u95
    assert np.median(cable_line(line, "loss_db_per_cm")) == pytest.approx(ERROR_DB_PER_CM, rel=0.2)
    assert not cable_line(line, "beta").any()


def test_the_warning_gives_the_change_and_the_error_that_it_causes():
    line, gamma = bends.extract(0, {"db": 0.01}, noise=1e-6)
    error = np.abs(line.gamma - gamma).mean() * 0.2 / np.log(10)
    assert error == pytest.approx(ERROR_DB_PER_CM, rel=0.01)
    (note,) = line.notes
    assert "changes by 0.01 dB" in note.text
    assert "off by 0.00026 dB/cm" in note.text
    assert "drifted" in note.text


@pytest.mark.parametrize(("degrees", "port"), [(1, 1), (-1, 2)])
def test_a_change_of_phase_is_warned_of_and_covered(degrees, port):
    line, gamma = bends.extract(0, {"degrees": degrees, "port": port})
    assert bends.warns(line)
    assert bends.covered(line, gamma, "beta") >= 0.95
    assert cable_line(line, "beta")[50] == pytest.approx(abs(line.gamma - gamma)[50], rel=0.1)


@pytest.mark.parametrize("name", bends.BENCHES)
def test_a_bench_without_a_bend_raises_no_warning(name):
    assert not any(bends.warns(bends.extract(seed, **bends.BENCHES[name])[0]) for seed in range(3))


def test_a_change_too_small_to_matter_is_not_reported():
    line, _ = bends.extract(0, {"db": 0.001, "degrees": 0.1}, noise=1e-7)
    assert not bends.warns(line)
    assert not bends.budgeted(line)


def test_a_bend_is_still_covered_when_the_slider_leans():
    line, gamma = bends.extract(0, {"db": 0.01}, lean=0.02)
    assert bends.covered(line, gamma, "alpha") >= 0.95


@pytest.mark.parametrize(("db", "port"), [(0.01, 1), (-0.01, 2)])
@pytest.mark.parametrize("bench", [{}, ROUGH], ids=["default", "rough"])
def test_a_night_with_a_bending_cable_is_not_sound(bench, db, port):
    night = Night(cable_bend={"level": f"{db} dB", "port": port}, **bench)
    result = analyse_run(night)
    assert bends.warns(result.line)
    assert verdict(result).level == "caution"
    assert bends.covered(result.line, night.gamma, "alpha") >= 0.95


@pytest.mark.parametrize("vna", ["ZNA", "VectorStar"])
def test_the_papers_data_raises_no_warning_in_any_band(real_data, vna):
    for fmin, fmax in ((0, np.inf), (3e9, 18e9), (3e9, 8e9), (8e9, 13e9), (13e9, 18e9)):
        line = labrig.extract(*synthetic.read_airline(real_data, vna, fmin, fmax))
        assert not bends.warns(line)
        assert fmax - fmin < 15e9 or not bends.budgeted(line)


@pytest.mark.parametrize(("vna", "db"), [("ZNA", 0.01), ("ZNA", -0.01), ("VectorStar", 0.01)])
def test_a_bend_put_into_the_papers_data_is_covered(real_data, vna, db):
    frequency, s, offsets = synthetic.read_airline(real_data, vna, 3e9, 18e9)
    cable, _ = synthetic.bending_cable(frequency, offsets, db)
    bent = synthetic.join(synthetic.two_port(0, cable, cable, 0), s)
    line = labrig.extract(frequency, bent, offsets)
    assert 0.7 < np.median(cable_line(line, "loss_db_per_cm")) / ERROR_DB_PER_CM < 1.6
