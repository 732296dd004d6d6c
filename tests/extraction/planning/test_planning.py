from functools import cache
from itertools import combinations

import numpy as np
import pytest

import labrig
from labrig.errors import InputError
from labrig.extraction.planning import offsets as planner
from labrig.extraction.planning.forecast import aliasing_step, moments, predicted_error, weak_bands
from labrig.extraction.planning.offsets import plan_offsets
from tests.extraction import synthetic
from tests.extraction.forecasts import error_with_free_boxes, noise_in_gamma
from tests.extraction.synthetic import PAPER_BAND, PAPER_OFFSETS, wavenumber

AIR = np.ones(len(PAPER_BAND))
TABLE_1 = {
    1: np.array([0, 21, 81]) * 1e-3,
    2: np.array([0, 21, 192]) * 1e-3,
    3: np.array([0, 21, 66, 117, 192]) * 1e-3,
    4: np.array([0, 21, 81, 93, 117, 123, 192]) * 1e-3,
    "all": PAPER_OFFSETS,
}


@cache
def for_the_airline(count):
    return plan_offsets(PAPER_BAND, AIR, 0.0, 0.192, count, 1e-4)


def equation_31(gamma, offsets):
    """As printed, over all pairs of offsets."""
    first, second = np.array(list(combinations(offsets, 2))).T
    nu = np.exp(-gamma * (first - second)) - np.exp(gamma * (first - second))
    y, z = nu * np.exp(gamma * (first + second)), nu * np.exp(-gamma * (first + second))
    return np.linalg.norm(np.outer(z, y) - np.outer(y, z)) ** 2 / 2


@pytest.mark.parametrize("offsets", TABLE_1.values(), ids=map(str, TABLE_1))
def test_conditioning_is_the_papers_equation_31(offsets):
    beta = wavenumber(PAPER_BAND)
    printed = np.array([equation_31(1j * b, offsets) for b in beta]) / len(offsets) ** 4
    assert moments(beta, offsets).conditioning() == pytest.approx(printed, abs=1e-12)


def test_the_cases_of_table_1_are_weak_as_the_paper_says():
    fine = np.linspace(3e9, 18e9, 3001)
    weak = {case: len(weak_bands(fine, np.ones(3001), x)) for case, x in TABLE_1.items()}
    assert weak[2] > weak[1] > weak[3] > 0
    assert weak[4] == weak["all"] == 0
    airline = wavenumber(PAPER_BAND) * 1.0072**0.5
    least = [moments(airline, TABLE_1[case]).conditioning().min() for case in (3, 4, "all")]
    assert least == pytest.approx([0.000, 0.217, 0.500], abs=0.002)


@pytest.mark.parametrize("case", [1, 2, 3, 4])
def test_on_the_real_data_fewer_offsets_are_weak_where_forecast(real_data, case):
    frequency, s, offsets = synthetic.read_airline(real_data, "VectorStar", 3e9, 18e9)
    whole = labrig.extract(frequency, s, offsets)
    kept = np.isin(offsets.round(6), TABLE_1[case].round(6))
    line = labrig.extract(
        frequency, s[kept], offsets[kept], eps_eff_estimate=1, switch_terms="none"
    )

    forecast = moments(whole.gamma.imag, offsets[kept]).conditioning()
    assert line.conditioning == pytest.approx(forecast, abs=0.03)
    assert not line.ok[forecast < 0.01].any()
    assert np.abs(line.eps_eff - whole.eps_eff)[forecast > 0.2].max() < 5e-3


def test_the_forecast_follows_the_estimators_noise_across_the_band():
    beta = wavenumber(PAPER_BAND)
    ratios = [
        noise_in_gamma(1j * beta, offsets) / predicted_error(beta, 0, offsets)
        for offsets in (PAPER_OFFSETS, TABLE_1[4])
    ]
    assert np.std(np.log(ratios)) < 0.15  # 40 trials alone scatter by 0.08


def test_the_forecast_follows_the_cost_of_loss_for_planned_offsets():
    beta, offsets, alpha = wavenumber(PAPER_BAND), for_the_airline(10), 6.0
    actual = noise_in_gamma(alpha + 1j * beta, offsets) / noise_in_gamma(1j * beta, offsets)
    forecast = predicted_error(beta, alpha, offsets) / predicted_error(beta, 0, offsets)
    assert np.median(actual) == pytest.approx(np.median(forecast), rel=0.1)


def test_ten_planned_offsets_beat_the_papers_even_with_eps_eff_a_tenth_off():
    planned = for_the_airline(10)
    fine = wavenumber(np.linspace(3e9, 18e9, 301))
    papers = max(error_with_free_boxes(beta, PAPER_OFFSETS) for beta in fine)
    papers_noise = noise_in_gamma(synthetic.tem(PAPER_BAND), PAPER_OFFSETS).max()
    for eps_eff in (0.9, 1.0, 1.1):
        worst = max(error_with_free_boxes(beta * eps_eff**0.5, planned) for beta in fine)
        assert worst <= 0.68 * papers
    assert noise_in_gamma(synthetic.tem(PAPER_BAND, 1.1), planned).max() <= 0.68 * papers_noise


@pytest.mark.parametrize("count", [7, 10, 200])
def test_plans_fill_the_span_on_the_grid_without_long_gaps_or_aliases(count):
    offsets = for_the_airline(count)
    assert len(offsets) == count
    assert (offsets[0], offsets[-1]) == (0, 0.192)
    assert offsets * 1e4 == pytest.approx(np.round(offsets * 1e4), abs=1e-6)
    assert 0 < np.diff(offsets).min() <= np.diff(offsets).max() <= 0.064 + 1e-12
    assert np.gcd.reduce(np.round(offsets * 1e4).astype(int)) == 1
    assert weak_bands(PAPER_BAND, AIR, offsets) == []


def test_a_planned_waveguide_is_extracted_with_no_estimate():
    frequency = np.linspace(8.2e9, 12.4e9, 43)
    gamma = synthetic.waveguide(frequency)
    wanted = frequency, (gamma.imag / wavenumber(frequency)) ** 2, gamma.real, 0.1002, 8, 5e-4
    offsets = plan_offsets(*wanted)

    line = labrig.extract(frequency, synthetic.measure(frequency, gamma, offsets), offsets)
    assert line.ok.all()
    assert line.gamma == pytest.approx(gamma, rel=1e-6)
    assert offsets[-1] == 0.1


def test_a_plan_repeats(monkeypatch):
    remembered = for_the_airline(200)
    monkeypatch.setattr(planner, "_ranked_grids", planner._ranked_grids.__wrapped__)
    assert (remembered == plan_offsets(PAPER_BAND, AIR, 0.0, 0.192, 200, 1e-4)).all()


def test_a_grid_with_no_room_to_spare_is_filled():
    assert plan_offsets(PAPER_BAND, AIR, 0, 0.007, 8, 1e-3) * 1e3 == pytest.approx(range(8))


def test_a_common_step_aliases_once_it_is_a_quarter_wave():
    assert aliasing_step(PAPER_BAND, AIR, PAPER_OFFSETS) is None
    assert aliasing_step(PAPER_BAND, 4 * AIR, PAPER_OFFSETS) == pytest.approx(3e-3)
    assert aliasing_step(PAPER_BAND, AIR, np.arange(-2, 18) * 0.01) == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("eps_eff", "count", "cause"), [(-AIR, 10, "cutoff"), (AIR, 200, "200 offsets cannot")]
)
def test_what_cannot_be_planned_is_refused(eps_eff, count, cause):
    with pytest.raises(InputError, match=cause):
        plan_offsets(PAPER_BAND, eps_eff, 0, 0.192, count, 1e-3)
