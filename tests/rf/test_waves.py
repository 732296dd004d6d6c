import numpy as np
import skrf

from labrig.rf import waves
from tests.extraction.synthetic import complex_normal, join, with_switch_terms

RNG = np.random.default_rng(0)
S, OTHER, INCIDENT = complex_normal(RNG, (3, 7, 2, 2)) / 2


def test_t_parameters_are_those_of_scikit_rf_and_cascade():
    np.testing.assert_allclose(waves.t_from_s(S), skrf.network.s2t(S))
    cascade = waves.product(waves.t_from_s(S), waves.t_from_s(OTHER))
    np.testing.assert_allclose(waves.s_from_t(cascade), join(S, OTHER))


def test_s_comes_from_any_incident_waves():
    np.testing.assert_allclose(waves.s_from_waves(INCIDENT, S @ INCIDENT), S)


def test_switch_terms_are_removed():
    terms = OTHER[:, 0, 0], OTHER[:, 1, 1]
    np.testing.assert_allclose(waves.remove_switch_terms(with_switch_terms(S, *terms), *terms), S)


def test_a_singular_point_spoils_only_itself():
    incident = INCIDENT.copy()
    incident[2] = 0
    finite = np.isfinite(waves.s_from_waves(incident, S)).all(axis=(1, 2))
    assert list(np.flatnonzero(~finite)) == [2]
