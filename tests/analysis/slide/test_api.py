import numpy as np
import pytest
import skrf
from skrf.networkSet import NetworkSet

import labrig
from labrig.errors import InputError
from tests.extraction.synthetic import (
    PAPER_BAND,
    PAPER_OFFSETS,
    complex_normal,
    measure,
    switch_terms,
    tem,
)

GAMMA = tem(PAPER_BAND, 2.1, 0.02)
RAW = measure(PAPER_BAND, GAMMA, PAPER_OFFSETS)
BAND = skrf.Frequency.from_f(PAPER_BAND, unit="Hz")


def networks(s=RAW):
    return [skrf.Network(frequency=BAND, s=each, z0=(1, 50)[i % 2]) for i, each in enumerate(s)]


def test_networks_are_taken_as_they_stand_whatever_their_impedance():
    for line in (
        labrig.extract(networks(), PAPER_OFFSETS),
        labrig.extract(NetworkSet(networks()), offsets=list(PAPER_OFFSETS)),
    ):
        np.testing.assert_allclose(line.gamma, GAMMA, rtol=1e-10)


def test_switch_terms_may_be_networks():
    terms = switch_terms(PAPER_BAND)
    raw = networks(measure(PAPER_BAND, GAMMA, PAPER_OFFSETS, switch=terms))
    given = [skrf.Network(frequency=BAND, s=term) for term in terms]
    line = labrig.extract(raw, PAPER_OFFSETS, switch_terms=given)
    np.testing.assert_allclose(line.gamma, GAMMA, rtol=1e-10)


def test_the_result_builds_lines():
    medium = labrig.extract(PAPER_BAND, RAW, PAPER_OFFSETS).to_medium()
    built = medium.line(25, "mm")
    np.testing.assert_allclose(built.s[:, 1, 0], np.exp(-GAMMA * 0.025), rtol=1e-9)
    np.testing.assert_array_equal(built.f, PAPER_BAND)


def test_a_medium_has_rising_frequencies_and_no_invalid_point():
    s = RAW[:, ::-1].copy()
    s[0, 0] = np.nan
    built = labrig.extract(PAPER_BAND[::-1], s, PAPER_OFFSETS).to_medium(z0=75).line(0.025, "m")
    np.testing.assert_allclose(built.s[:, 1, 0], np.exp(-GAMMA[:-1] * 0.025), rtol=1e-9)
    assert built.z0[0, 0] == 75


def test_arguments_are_left_alone_and_may_be_lists():
    s = RAW.copy()
    s.flags.writeable = False
    line = labrig.extract(PAPER_BAND, s, PAPER_OFFSETS, eps_eff_estimate=np.full(151, 2 - 0.1j))
    from_lists = labrig.extract(list(PAPER_BAND), s.tolist(), list(PAPER_OFFSETS))
    np.testing.assert_array_equal(line.gamma, from_lists.gamma)


def test_an_estimate_of_kappa_is_compared_with_the_measured_one():
    assert not labrig.extract(PAPER_BAND, RAW, PAPER_OFFSETS, kappa_estimate=-1).notes
    (note,) = labrig.extract(PAPER_BAND, RAW, PAPER_OFFSETS, kappa_estimate=10).notes
    assert "|κ| is about 0.538" in note.text


def with_values(index, value):
    s = RAW.copy()
    s[index] = value
    return s


STILL = np.repeat(RAW[:1], 10, axis=0)
NOISE = complex_normal(np.random.default_rng(0), RAW.shape)
DRIFT = np.exp(0.002j * np.arange(10))[:, None, None, None]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"s": with_values(np.s_[..., 1], 0)}, "one-path data: S12 and S22 are zero"),
        ({"s": with_values(np.s_[..., 1], RAW[..., ::-1, 0])}, "one-path data: S22 is a copy"),
        ({"s": with_values(np.s_[..., 1, 0], np.nan)}, "no S21"),
        ({"s": with_values(3, np.nan)}, "at offset 81 mm"),
        ({"s": STILL}, "never moved"),
        ({"s": STILL + 1e-3 * NOISE}, "never moved"),
        ({"s": STILL * DRIFT + 1e-5 * NOISE}, "never moved"),
        ({"s": STILL + 1e-4 * NOISE, "switch_terms": "recover"}, "never moved"),
        ({"s": STILL + 2e-2 * NOISE}, "never moved"),
        ({"s": (STILL + 1e-3 * NOISE)[:3], "offsets": PAPER_OFFSETS[:3]}, "never moved"),
        ({"s": with_values(np.s_[..., 1], 1e-10)}, "one-path data: S12 and S22 hold only"),
        ({"s": with_values(np.s_[..., 0], 1e-4 * NOISE[..., 0])}, "one-path data: S11 and S21"),
        ({"s": RAW.swapaxes(0, 1)}, r"must be \(10, 151, 2, 2\)"),
        ({"s": [RAW[0], RAW[1, :5]]}, "differ in length"),
        ({"s": "folder"}, "must hold numbers"),
        ({"s": None}, "missing"),
        ({"frequency": PAPER_BAND / 1e9}, "in Hz"),
        ({"frequency": -PAPER_BAND}, "negative"),
        ({"frequency": []}, "one or more"),
        ({"offsets": PAPER_OFFSETS * 1e3}, "in metres"),
        ({"offsets": [0, 0.1] * 5}, "three distinct"),
        ({"offsets": PAPER_OFFSETS * np.nan}, "finite"),
        ({"offsets": PAPER_OFFSETS * 1j}, "real numbers"),
        ({"eps_eff_estimate": -1}, "above 0"),
        ({"eps_eff_estimate": np.nan}, "above 0"),
        ({"eps_eff_estimate": [1, 2]}, "shape"),
        ({"kappa_estimate": 0}, "not zero"),
        ({"switch_terms": "off"}, "forward, reverse"),
        ({"switch_terms": None}, "forward, reverse"),
        ({"switch_terms": ([0.1], [0.1, 0.2])}, "shape"),
        ({"s_noise": -1e-4}, "negative"),
        ({"sweeps": 0}, "1 or more"),
        ({"scale_uncertainty": 50}, "50e-6"),
    ],
)
def test_bad_input_is_refused_with_its_cause(change, message):
    with pytest.raises(InputError, match=message):
        labrig.extract(**{"frequency": PAPER_BAND, "s": RAW, "offsets": PAPER_OFFSETS} | change)


def test_networks_must_be_two_ports_on_one_grid():
    given = networks()
    with pytest.raises(InputError, match=r"networks\[9\] has other frequencies"):
        labrig.extract([*given[:9], given[9][:100]], PAPER_OFFSETS)
    with pytest.raises(InputError, match=r"networks\[0\] is not a two-port"):
        labrig.extract([each.s11 for each in given], PAPER_OFFSETS)
    with pytest.raises(InputError, match="offsets"):
        labrig.extract(given)
