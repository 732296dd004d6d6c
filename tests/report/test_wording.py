import math

import pytest

from labrig.report.wording import local_time, number, plus_minus


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.000996, "0.0010"), (-1234, "−1200"), (0, "0"), (3e-12, "3.0×10⁻¹²"), (math.nan, "–")],
)
def test_numbers_have_two_digits(value, text):
    assert number(value) == text


def test_a_value_is_rounded_to_its_uncertainty():
    assert plus_minus(-1.23456, 0.0123) == "−1.235 ± 0.012"
    assert plus_minus(math.nan, 0.1) == "–"


@pytest.mark.parametrize("stamp", ["noon", None, math.nan, 1e300])
def test_a_damaged_time_is_a_dash(stamp):
    assert local_time(stamp) == "–"
