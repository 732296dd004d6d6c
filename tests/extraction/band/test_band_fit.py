"""The whole-band fit, against the known γ of synthetic data and on the paper's measurements."""

import numpy as np
import pytest

import labrig
from labrig.extraction.band.estimate import ripple_ratio
from tests.extraction import studies
from tests.extraction import synthetic as made
from tests.extraction.synthetic import PAPER_BAND, PAPER_OFFSETS, measure

GAMMA = made.tem(PAPER_BAND, 2.1)
ROUGH = {"noise": 1e-4, "position": 20e-6, "slider_change": 0.01}
S = measure(PAPER_BAND, GAMMA, PAPER_OFFSETS, **ROUGH)
SEGMENTED = np.concatenate([np.linspace(3e9, 4e9, 41), np.linspace(12e9, 18e9, 31)])


def fit(s=S, frequency=PAPER_BAND, offsets=PAPER_OFFSETS, **options):
    return labrig.extract(frequency, s, offsets, estimator="band", **options)


@pytest.fixture(scope="module")
def clean():
    return fit()


def ripple(line, gamma, used):
    """The rms error of γ, less the offset and the change of scale that no estimator can see."""
    error, trend = (line.gamma - gamma)[used], np.vander(gamma[used], 2)
    return np.std(error - trend @ np.linalg.lstsq(trend, error)[0])


@pytest.mark.parametrize("vna", ["ZNA", "VectorStar"])
def test_it_beats_the_paper_on_its_own_data(real_data, vna):
    paper = studies.ripple_of_real_data(real_data, vna, "all", "paper")
    eps_eff, loss = studies.ripple_of_real_data(real_data, vna, "all", "band")
    assert eps_eff <= 0.65 * paper[0]
    assert loss <= 1.2 * paper[1]
    assert studies.ripple_of_real_data(real_data, vna, "case 3", "band")[0] < paper[0]


def test_two_vnas_agree_within_their_intervals_over_the_whole_sweep(real_data):
    one, other = (
        labrig.extract(*made.read_airline(real_data, vna, 0, 18e9), estimator="band")
        for vna in ("ZNA", "VectorStar")
    )
    _, here, there = np.intersect1d(one.frequency, other.frequency, return_indices=True)
    sound = one.ok[here] & other.ok[there]
    assert sound.sum() > 150
    for quantity in ("eps_eff", "loss_db_per_cm"):
        a, b = one.budget(quantity), other.budget(quantity)
        agree = np.abs(a.value[here] - b.value[there]) < np.hypot(a.u95[here], b.u95[there])
        assert agree[sound].mean() >= 0.9


@pytest.mark.parametrize(
    ("frequency", "model", "count"),
    [
        (PAPER_BAND, made.tem, 3),
        (PAPER_BAND, made.tem, 4),
        (PAPER_BAND[::3], made.tem, 200),
        (PAPER_BAND, made.fr4, 10),
        (studies.X_BAND, made.waveguide, 10),
        (SEGMENTED, made.tem, 10),
        (np.geomspace(1e9, 18e9, 101), made.tem, 10),
    ],
    ids=["3 offsets", "4 offsets", "200 offsets", "lossy", "waveguide", "segments", "log sweep"],
)
def test_it_removes_the_ripple_of_raw_s_with_switch_terms(frequency, model, count):
    gamma, offsets = model(frequency), studies.spread_offsets(count)
    bench = ROUGH | {"noise": 1e-5, "switch": made.switch_terms(frequency)}
    s = measure(frequency, gamma, offsets, **bench)
    paper, band = labrig.extract(frequency, s, offsets), fit(s, frequency, offsets)
    assert (paper.estimator, band.estimator) == ("paper", "band")
    assert band.ok.sum() >= 0.95 * paper.ok.sum()
    used = band.ok & paper.ok
    assert ripple(band, gamma, used) < 0.3 * ripple(paper, gamma, used)
    assert (np.abs(band.gamma - gamma) < 5 * band.gamma_budget.u)[band.ok].all()


def test_exact_data_gives_the_exact_line():
    line = fit(measure(PAPER_BAND, GAMMA, PAPER_OFFSETS))
    assert line.estimator == "band" and line.ok.all()
    np.testing.assert_allclose(line.gamma, GAMMA, rtol=1e-12)


def test_the_order_of_offsets_and_frequencies_does_not_matter(clean):
    rng = np.random.default_rng(0)
    rows, columns = rng.permutation(10), rng.permutation(151)
    line = fit(S[rows][:, columns], PAPER_BAND[columns], PAPER_OFFSETS[rows])
    np.testing.assert_allclose(line.gamma, clean.gamma[columns], rtol=1e-9)
    np.testing.assert_allclose(line.u_beta, clean.u_beta[columns], rtol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_an_absorption_line_keeps_its_height(seed):
    assert studies.absorption_line(seed) == pytest.approx(1, abs=0.05)


def assert_unspoilt(line, clean, others):
    assert line.estimator == "band" and line.ok[others].all()
    assert (np.abs(line.gamma.real - clean.gamma.real) < clean.u_alpha)[others].all()
    assert (np.abs(line.gamma.imag - clean.gamma.imag) < clean.u_beta)[others].all()


@pytest.mark.parametrize("point", [0, 70])
@pytest.mark.parametrize("garbage", [np.nan, 0, 1e6, "random"])
def test_a_garbage_frequency_spoils_no_other(clean, point, garbage):
    s = S.copy()
    random = made.complex_normal(np.random.default_rng(0), (10, 2, 2))
    s[:, point] = random if garbage == "random" else garbage
    line = fit(s)
    assert not line.ok[point]
    assert_unspoilt(line, clean, np.arange(151) != point)
    assert np.isfinite(line.band_average("eps_eff").u95)


@pytest.mark.parametrize("depth", [0.01, 0.3])
def test_a_resonance_of_the_slider_spoils_no_other_point(depth):
    detuning = (PAPER_BAND - 10.7e9) / 150e6
    changes = depth * made.complex_normal(np.random.default_rng(1), (10, 1, 2, 2))
    changes[..., 1, 0] = changes[..., 0, 1]
    network = made.slider(PAPER_BAND) * (1 + changes * np.exp(-(detuning**2))[:, None, None])
    bench = ROUGH | {"slider_change": 0}
    clean = fit(measure(PAPER_BAND, GAMMA, PAPER_OFFSETS, **bench))
    line = fit(measure(PAPER_BAND, GAMMA, PAPER_OFFSETS, network=network, **bench))
    assert_unspoilt(line, clean, np.abs(detuning) > 3.5)
    assert (np.abs(line.gamma - GAMMA) < 5 * line.gamma_budget.u)[line.ok].all()


@pytest.mark.parametrize(
    ("frequency", "offsets", "reason"),
    [
        (PAPER_BAND[::15], PAPER_OFFSETS, "too few sound points: with 10 offsets it needs 14"),
        (np.linspace(10e9, 11e9, 51), studies.spread_offsets(10), "the band is too narrow"),
        (PAPER_BAND[:1], studies.spread_offsets(10), "too few sound points"),
    ],
)
def test_where_it_cannot_work_it_gives_the_papers_result_and_says_why(frequency, offsets, reason):
    s = measure(frequency, made.tem(frequency), offsets, **made.GOOD_BENCH)
    line = fit(s, frequency, offsets, eps_eff_estimate=1)
    paper = labrig.extract(frequency, s, offsets, eps_eff_estimate=1)
    assert line.estimator == "paper"
    assert reason in line.notes[-1].text and line.notes[:-1] == paper.notes
    np.testing.assert_array_equal(line.gamma, paper.gamma)
    np.testing.assert_array_equal(line.u_beta, paper.u_beta)


def test_a_mislabelled_offset_is_named_and_not_fitted_away():
    line = fit(offsets=PAPER_OFFSETS + 3e-3 * (np.arange(10) == 6))
    assert line.suspects == (6,) and not line.ok.any()
    assert line.estimator == "paper" and "every point is flagged" in line.notes[-1].text


@pytest.mark.parametrize("estimator", ["Band", None, ["band"], np.array(["band", "paper"])])
def test_an_unknown_estimator_is_refused(estimator):
    with pytest.raises(labrig.LabrigError, match=r"(?s)estimator cannot be .*paper or band"):
        labrig.extract(PAPER_BAND, S, PAPER_OFFSETS, estimator=estimator)


def test_the_gain_is_foreseen_from_the_papers_result():
    smooth, ragged, noisy = (
        measure(PAPER_BAND, GAMMA, PAPER_OFFSETS, noise=1e-3, **bench)
        for bench in ({"slider_change": 0.02}, {"slider_change": 0.01, "change_kind": "ragged"}, {})
    )
    for s in (smooth, ragged, noisy):
        paper = labrig.extract(PAPER_BAND, s, PAPER_OFFSETS)
        gained = ripple(paper, GAMMA, paper.ok) / ripple(fit(s), GAMMA, paper.ok)
        assert ripple_ratio(paper, s) == pytest.approx(gained, rel=0.25)
        assert (gained > 2) == (s is smooth)


@pytest.mark.parametrize("estimator", ["paper", "band"])
def test_repeated_offsets_do_not_narrow_the_intervals_in_silence(clean, estimator):
    twice = labrig.extract(
        PAPER_BAND, np.concatenate([S, S]), np.tile(PAPER_OFFSETS, 2), estimator=estimator
    )
    assert [note.warning for note in twice.notes if "repeated" in note.text] == [True]
    assert not any("repeated" in note.text for note in clean.notes)
