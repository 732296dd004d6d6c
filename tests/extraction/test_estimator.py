import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import labrig
from labrig.extraction.diagnostics import probe
from tests.extraction import oracle
from tests.extraction.synthetic import (
    GOOD_BENCH,
    PAPER_BAND,
    PAPER_OFFSETS,
    kappa_of,
    measure,
    slider,
    switch_terms,
    tem,
    two_port,
)

BAND = PAPER_BAND[::10]
GAMMA = tem(BAND, 2.1, 0.05)


@pytest.mark.parametrize("kept", [slice(None), [0, 1, 3, 6, 9], [0, 1, 3]])
def test_it_is_the_papers_estimator(kept):
    offsets = PAPER_OFFSETS[kept]
    s = measure(BAND, GAMMA, offsets, noise=1e-3, position=20e-6, slider_change=4e-3)
    line = labrig.extract(BAND, s, offsets, switch_terms="none")
    kappa = kappa_of(slider(BAND))
    literal = [oracle.solve(s[:, i], offsets, GAMMA[i], kappa[i])[0] for i in range(len(BAND))]
    assert line.ok.sum() >= 10
    assert np.abs(line.gamma - GAMMA)[line.ok].max() > 1e-2
    assert np.abs(line.gamma - literal)[line.ok].max() < 1e-5


def test_conditioning_is_the_papers_eigenvalue_scaled():
    gamma, kappa = tem(BAND, db_per_cm=0), kappa_of(slider(BAND))
    line = labrig.extract(BAND, measure(BAND, gamma, PAPER_OFFSETS), PAPER_OFFSETS)
    scaled = [oracle.eigenvalue(oracle.model_weights(g, 1, PAPER_OFFSETS)) / 1e4 for g in gamma]
    np.testing.assert_allclose(line.conditioning, scaled, rtol=1e-9)
    np.testing.assert_allclose(line.kappa, kappa, rtol=1e-9)


@given(
    eps_eff=st.floats(1, 80),
    db_per_cm=st.floats(0, 1),
    mismatch=st.floats(0, 0.7),
    seed=st.integers(0, 1000),
)
def test_exact_data_gives_the_line_through_any_error_boxes(eps_eff, db_per_cm, mismatch, seed):
    gamma = tem(PAPER_BAND, eps_eff, db_per_cm)
    s = measure(PAPER_BAND, gamma, PAPER_OFFSETS, mismatch=mismatch, seed=seed)
    line = labrig.extract(PAPER_BAND, s, PAPER_OFFSETS)
    assert line.ok.mean() > 0.95
    np.testing.assert_allclose(line.gamma[line.ok], gamma[line.ok], rtol=1e-9)
    assert np.all(np.abs(line.gamma - gamma)[line.ok] < 5 * line.u_beta[line.ok])


def test_the_slider_need_not_be_reciprocal():
    network = two_port(0.4j, 0.3, 0.8j, np.full(len(BAND), -0.5))
    s = measure(BAND, GAMMA, PAPER_OFFSETS, network=network)
    np.testing.assert_allclose(labrig.extract(BAND, s, PAPER_OFFSETS).gamma, GAMMA, rtol=1e-10)


def test_order_and_direction_do_not_matter():
    s = measure(BAND, GAMMA, PAPER_OFFSETS, **GOOD_BENCH)
    line = labrig.extract(BAND, s, PAPER_OFFSETS)
    rng = np.random.default_rng(0)
    rows, points = rng.permutation(10), rng.permutation(len(BAND))
    other = labrig.extract(BAND[points], s[rows][:, points], -PAPER_OFFSETS[rows])
    np.testing.assert_allclose(other.gamma, line.gamma[points], rtol=1e-12)
    np.testing.assert_allclose(other.u_beta, line.u_beta[points], rtol=1e-6)
    np.testing.assert_allclose(other.position_errors, -line.position_errors[rows], atol=1e-12)


def test_thousands_of_offsets():
    offsets = np.random.default_rng(0).uniform(0, 0.2, 3000)
    line = labrig.extract(BAND, measure(BAND, GAMMA, offsets, **GOOD_BENCH), offsets)
    assert line.ok.all()
    assert np.all(np.abs(line.gamma.imag - GAMMA.imag) < 4 * line.u_beta)
    np.testing.assert_allclose(line.gamma, GAMMA, rtol=2e-5)


@pytest.mark.parametrize("direction", [1, -1])
def test_another_sweep_is_placed_on_the_line(direction):
    bench = {"switch": switch_terms(BAND)}
    stated = direction * PAPER_OFFSETS
    line = labrig.extract(BAND, measure(BAND, GAMMA, PAPER_OFFSETS, **bench), stated)
    moved = np.zeros(10)
    moved[3] = 1e-4
    travel, change = probe.residuals(
        line, measure(BAND, GAMMA, PAPER_OFFSETS + moved, **bench), stated
    )
    np.testing.assert_allclose(travel, 2 * np.outer(direction * moved, GAMMA), atol=1e-9)
    np.testing.assert_allclose(change, 0, atol=1e-9)


def test_kappa_needs_only_three_offsets_and_no_branch():
    s = measure(BAND, GAMMA, [0, 0.002, 0.004], switch=switch_terms(BAND))
    kappa, conditioning = probe.slider_kappa(s, recover_switch_terms=True)
    np.testing.assert_allclose(kappa, kappa_of(slider(BAND)), rtol=1e-7)
    assert conditioning[0] < 0.01 < conditioning[-1]
