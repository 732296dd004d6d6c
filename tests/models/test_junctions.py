from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from labrig.models.junctions import (
    Misalignment,
    height_step,
    misaligned,
    validity_warnings,
    width_step,
)
from tests.models.wr15 import NOTE, A, B, F


def test_steps_match_the_check_values():
    lower, narrower = height_step(F, NOTE, B - 10e-6), width_step(F, NOTE, A - 10e-6)
    assert_allclose(lower.susceptance, [3.469e-5, 5.560e-5, 7.379e-5], rtol=0, atol=5e-9)
    assert_allclose(lower.ratio, 0.99468, rtol=0, atol=5e-6)
    assert_allclose(narrower.susceptance, [-6.194e-5, -3.857e-5, -2.897e-5], rtol=0, atol=5e-9)
    assert_allclose(narrower.ratio, [1.004696, 1.001835, 1.001051], rtol=0, atol=5e-7)


@pytest.mark.parametrize(("step", "side"), [(height_step, "height"), (width_step, "width")])
def test_a_step_up_is_a_step_down_seen_from_behind(step, side):
    size = getattr(NOTE, side)
    down = step(F, NOTE, 0.95 * size)
    up = step(F, replace(NOTE, **{side: 0.95 * size}), size)
    assert_allclose(up.ratio, 1 / down.ratio)
    assert_allclose(up.susceptance, down.susceptance * down.ratio)


@pytest.mark.filterwarnings("error")
def test_like_guides_in_line_do_not_reflect():
    joints = height_step(F, NOTE, B), width_step(F, NOTE, A), misaligned(F, NOTE, Misalignment())
    for joint in joints:
        assert_allclose(joint.susceptance, 0, atol=1e-30)
        assert_allclose(joint.ratio, 1, rtol=1e-15)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("kind", "size", "expected"),
    [
        ("e_plane", 30e-6, [0.001217, 0.002009, 0.002983]),
        ("h_plane", 30e-6, [-0.002294, -0.001718, -0.002563]),
        ("twist", np.radians(1), [-0.000590, -0.000291, -0.000233]),
    ],
)
def test_misalignments_match_the_check_values(kind, size, expected, sign):
    joint = misaligned(F, NOTE, Misalignment(**{kind: sign * size}))
    assert_allclose(joint.susceptance, expected, rtol=0, atol=5e-7)


@pytest.mark.parametrize(
    ("frequency", "by", "said"),
    [
        (F, Misalignment(e_plane=np.array([[0], [-0.26 * B]])), "E-plane"),
        (F, Misalignment(h_plane=0.26 * A), "H-plane"),
        (F, Misalignment(twist=np.radians(6.1)), "twisted"),
        (np.array([43e9, 60e9]), Misalignment(), "43 GHz is too low"),
        (np.array([60e9, 82e9]), Misalignment(), "82 GHz is too high"),
    ],
)
def test_each_limit_has_its_warning(frequency, by, said):
    (warning,) = validity_warnings(frequency, NOTE, by)
    assert said in warning


def test_no_warning_within_the_limits():
    assert not validity_warnings(F, NOTE, Misalignment(0.24 * B, 0.24 * A, np.radians(5.9)))
