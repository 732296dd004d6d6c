"""The slider is located on lines that were learnt without knowing anything of them."""

import numpy as np
import pytest

from labrig.extraction.learning import NotFollowing, learn_line
from labrig.sequencer.trip import first_leg
from tests.extraction import synthetic

WIDE, X_BAND, NARROW = (np.linspace(a, b, 51) * 1e9 for a, b in [(3, 18), (8.2, 12.4), (10, 10.5)])
LINES = {
    "air": (WIDE, synthetic.tem(WIDE)),
    "lossy": (WIDE, synthetic.tem(WIDE, 3, 1.5)),
    "microstrip": (WIDE, synthetic.microstrip(WIDE)),
    "waveguide": (X_BAND, synthetic.waveguide(X_BAND)),
    "narrow waveguide": (NARROW, synthetic.waveguide(NARROW)),
}
LEG = np.array(first_leg(0, 0, 0.192))
NOISE = 5e-4


def learnt(frequency, s, **options):
    noise = np.full(len(frequency), NOISE)
    return learn_line(frequency, s[: len(LEG)], LEG, noise, highest_eps_eff=150, **options)


@pytest.mark.parametrize("stall_m", [0, 0.7e-3, 15e-3])
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", LINES)
def test_any_place_is_found_even_if_the_leg_held_a_stall(name, seed, stall_m):
    rng, (frequency, gamma) = np.random.default_rng(seed), LINES[name]
    leg = LEG - stall_m * (np.arange(len(LEG)) >= rng.integers(4, len(LEG)))
    places = rng.uniform(0, 0.17, 8)
    switch = synthetic.switch_terms(frequency) if seed else None
    s = synthetic.measure(
        frequency, gamma, [*leg, *places], seed=seed, noise=NOISE, slider_change=4e-3, switch=switch
    )
    locator = learnt(frequency, s, has_switch_terms=bool(seed)).locator
    for sweep, place in zip(s[len(LEG) :], places, strict=True):
        found = locator.locate(sweep, place + rng.uniform(-0.02, 0.02))
        assert (found.port_1_m, found.port_2_m) == pytest.approx((place, place), abs=0.12e-3)


def test_a_slider_that_runs_towards_port_1_is_located_too():
    s = synthetic.measure(WIDE, LINES["air"][1], 0.192 - np.append(LEG, 0.05), noise=NOISE)
    assert learnt(WIDE, s).locator.locate(s[-1], 0.06).port_1_m == pytest.approx(0.05, abs=2e-5)


@pytest.mark.parametrize("port", [0, 1])
def test_a_longer_cable_moves_only_its_own_ports_position(port):
    gamma, cables = LINES["air"][1], np.ones((2, len(LEG) + 1, len(WIDE)), complex)
    cables[port, -1] = np.exp(-gamma * 2e-3)
    s = synthetic.measure(WIDE, gamma, [*LEG, 0.1], noise=NOISE, cable=cables)
    found = learnt(WIDE, s).locator.locate(s[-1], 0.1)
    expected = [(0.102, 0.1), (0.1, 0.098)][port]
    assert (found.port_1_m, found.port_2_m) == pytest.approx(expected, abs=2e-5)


def test_another_line_fits_no_position():
    s = synthetic.measure(WIDE, LINES["air"][1], LEG, noise=NOISE)
    other = synthetic.measure(WIDE, LINES["air"][1], [0.05], seed=7)[0]
    assert learnt(WIDE, s).locator.locate(other, 0.05) is None


def test_a_slider_that_slips_in_most_moves_teaches_nothing():
    made = np.diff(LEG) * np.random.default_rng(0).uniform(0.3, 1, len(LEG) - 1)
    s = synthetic.measure(WIDE, LINES["air"][1], np.cumsum([0, *made]), noise=NOISE)
    with pytest.raises(NotFollowing):
        learnt(WIDE, s)


@pytest.mark.parametrize("vna", ["ZNA", "VectorStar"])
def test_each_offset_of_the_papers_real_slide_is_found_from_the_others(real_data, vna):
    frequency, s, offsets = synthetic.read_airline(real_data, vna, 3e9, 18e9)
    frequency, s, noise = frequency[::3], s[:, ::3], np.full(len(frequency[::3]), NOISE)
    for left_out, offset_m in enumerate(offsets):
        rest = np.delete(s, left_out, axis=0), np.delete(offsets, left_out)
        # These offsets share a step of 3 mm, so unlike a trial trip they need a bound on ε_eff.
        line = learn_line(frequency, *rest, noise, highest_eps_eff=1.5)
        found = line.locator.locate(s[left_out], offset_m + 7e-3)
        assert (found.port_1_m, found.port_2_m) == pytest.approx((offset_m,) * 2, abs=0.1e-3)
