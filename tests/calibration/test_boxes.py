"""The algebra of error boxes, against two-ports that the simulators' physics cascades."""

import numpy as np
from numpy.testing import assert_allclose

from labrig.calibration.boxes import ErrorBoxes
from labrig_simulators.physics import cascade

RNG = np.random.default_rng(1)
A, B, C, D, DEVICE = RNG.normal(size=(5, 7, 2, 2, 2)) @ [0.3, 0.3j] + [[0, 0.7], [0.9, 0]]


def boxes_of(first, second):
    (e00, e01), (e10, e11) = np.moveaxis(first, 0, -1)
    (e22, e23), (e32, e33) = np.moveaxis(second, 0, -1)
    return ErrorBoxes((e00, e33), (e11, e22), (e10 * e01, e23 * e32), (e10 * e32, e23 * e01))


def test_measuring_is_a_cascade_and_correcting_undoes_it():
    raw = cascade(A, DEVICE, B)
    assert_allclose(boxes_of(A, B).measure(DEVICE), raw)
    assert_allclose(boxes_of(A, B).correct(raw), DEVICE)


def test_boxes_nest():
    both = boxes_of(A, B).around(boxes_of(C, D))
    assert_allclose(both.measure(DEVICE), cascade(A, C, DEVICE, D, B))


def test_boxes_come_apart_into_two_ports():
    first, second = boxes_of(A, B).as_two_ports()
    assert_allclose(cascade(first, DEVICE, second), cascade(A, DEVICE, B))
    assert_allclose(first[:, 1, 0], first[:, 0, 1])
