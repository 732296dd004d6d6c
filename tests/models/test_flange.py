"""Expected values are worked out from the geometry."""

import numpy as np
import pytest

from labrig.models.flange import Face, Pins, mate

PIN, DISTANCE, UM = 1.566e-3, 7e-3, 1e-6
TIGHT = (PIN, PIN)


def offset(first, second, flipped=False, **play):
    by = mate(first, second, Pins(TIGHT, DISTANCE, **play), flipped)
    return pytest.approx((by.h_plane / UM, by.e_plane / UM, by.twist * DISTANCE / UM), abs=0.01)


def test_facing_apertures_mirror_in_width_alone():
    face = Face(TIGHT, aperture=(10 + 20j) * UM)
    assert offset(face, face) == (-20, 0, 0)
    assert offset(face, face, flipped=True) == (0, -40, 0)


def test_one_displaced_hole_shifts_and_twists():
    assert offset(Face(TIGHT, holes=(10 * UM, 0)), Face(TIGHT)) == (5, 0, 5)
    assert offset(Face(TIGHT), Face(TIGHT, holes=(10 * UM, 0))) == (5, 0, 5)
    assert offset(Face(TIGHT), Face(TIGHT, holes=(10 * UM, 0)), flipped=True) == (-5, 0, 5)


def test_the_tighter_holes_place_the_flange_and_the_looser_turn_it():
    upper_tighter, lower_tighter = (
        Face((PIN + 4 * UM, PIN + 20 * UM)),
        Face((PIN + 20 * UM, PIN + 4 * UM)),
    )
    assert offset(upper_tighter, upper_tighter, shift=1j) == (0, 4, 0)
    assert offset(upper_tighter, upper_tighter, turn=1) == (10, 0, -10)
    assert offset(lower_tighter, lower_tighter, shift=1, turn=1) == (12, 0, 8)
    assert offset(upper_tighter, lower_tighter, flipped=True, shift=1j) == (0, 4, 0)


def test_a_pin_too_thick_has_no_play():
    face = Face((PIN - 5 * UM, PIN - 5 * UM))
    assert offset(face, face, shift=1, turn=1) == (0, 0, 0)


def test_each_trial_has_its_own_tighter_hole():
    face = Face((PIN + np.array([[4], [20]]) * UM, PIN + 10 * UM))
    by = mate(face, face, Pins(TIGHT, DISTANCE, shift=1j))
    assert by.e_plane / UM == pytest.approx(np.array([[4], [10]]))
