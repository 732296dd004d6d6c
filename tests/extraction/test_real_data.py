"""The paper's own measurements, against what its authors' program gives."""

import numpy as np
import pytest

import labrig
from tests.extraction.synthetic import read_airline, switch_terms, with_switch_terms

VNAS = ["ZNA", "VectorStar"]


def in_band(real_data, vna, **options):
    return labrig.extract(*read_airline(real_data, vna, 3e9, 18e9), **options)


def expected(real_data, vna):
    file = real_data / "airline-8045p" / f"expected-{vna}.csv"
    return np.genfromtxt(file, delimiter=",", names=True, encoding="utf-8")


@pytest.mark.parametrize("vna", VNAS)
@pytest.mark.parametrize("mode", ["none", "auto"])
def test_the_authors_result_is_reproduced(real_data, vna, mode):
    line, table = in_band(real_data, vna, switch_terms=mode), expected(real_data, vna)
    np.testing.assert_allclose(line.eps_eff.real, table["eps_eff_re"], rtol=0, atol=1e-8)
    np.testing.assert_allclose(line.loss_db_per_cm, table["loss_db_per_cm"], rtol=0, atol=1e-8)
    np.testing.assert_allclose(np.abs(line.kappa), table["kappa_abs"], rtol=1e-6)
    assert line.ok.all()
    assert not line.notes


def test_switch_terms_put_into_it_are_found_and_removed(real_data):
    frequency, s, offsets = read_airline(real_data, "VectorStar", 3e9, 18e9)
    raw = with_switch_terms(s, *switch_terms(frequency))
    loss = expected(real_data, "VectorStar")["loss_db_per_cm"]
    assert np.abs(labrig.extract(frequency, raw, offsets).loss_db_per_cm - loss).max() < 3e-4
    ignored = labrig.extract(frequency, raw, offsets, switch_terms="none")
    assert np.abs(ignored.loss_db_per_cm - loss).max() > 5e-3
    assert not ignored.ok.any()


@pytest.mark.parametrize("vna", VNAS)
def test_the_full_band_is_flagged_where_the_tuner_fails(real_data, vna):
    line = labrig.extract(*read_airline(real_data, vna))
    flagged = {flag.name: line.frequency[flag.where] for flag in line.flags}
    assert 2.3e9 in flagged["poor-fit"]
    assert 1e9 in flagged["low-reflection"]
    assert vna == "ZNA" or 22.3e9 in flagged["gain"]
    usable = (line.frequency >= 3e9) & (line.frequency <= 18e9)
    assert line.ok[usable].all()
    np.testing.assert_allclose(line.gamma[usable], in_band(real_data, vna).gamma, rtol=1e-12)


def test_position_errors(real_data):
    zna, vectorstar = (in_band(real_data, vna).position_errors * 1e6 for vna in VNAS)
    np.testing.assert_allclose(zna, [6, 6, -14, -15, -32, 23, 16, 21, -8, -2], atol=0.5)
    np.testing.assert_allclose(vectorstar, zna, atol=9)


@pytest.mark.parametrize("quantity", ["eps_eff", "loss_db_per_cm"])
def test_the_two_vnas_agree_within_their_intervals(real_data, quantity):
    one, other = (in_band(real_data, vna).budget(quantity) for vna in VNAS)
    assert np.mean(np.abs(one.value - other.value) < np.hypot(one.u95, other.u95)) >= 0.9
    assert 1e-4 < np.median(one.u) < 4e-4


@pytest.mark.parametrize("vna", VNAS)
def test_the_noise_of_fifty_sweeps_does_not_lead_the_budget(real_data, vna):
    loss = in_band(real_data, vna).budget("loss_db_per_cm")
    (noise,) = (part for part in loss.contributions if part.name == "sweep noise")
    assert np.median(noise.u / loss.u) ** 2 < 0.5


def test_a_mislabelled_file_is_named(real_data):
    frequency, s, offsets = read_airline(real_data, "ZNA")
    offsets[6] = 0.171
    line = labrig.extract(frequency, s, offsets)
    assert line.suspects == (6,)
    assert "171 mm fits 117.0" in line.notes[0].text
