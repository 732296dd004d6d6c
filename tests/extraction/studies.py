"""Seeded Monte Carlo studies. The tests run them briefly, and the benchmarks at length."""

from dataclasses import astuple, dataclass

import numpy as np

import labrig
from tests.extraction import synthetic as made

SPAN = 0.192
X_BAND = np.linspace(8.2e9, 12.4e9, 85)

LINES = {
    "air": (made.PAPER_BAND, made.tem),
    "PTFE": (made.PAPER_BAND, lambda f: made.tem(f, 2.1, 0.01)),
    "ε_eff 10": (made.PAPER_BAND, lambda f: made.tem(f, 10, 0.05)),
    "ε_eff 35": (made.PAPER_BAND, lambda f: made.tem(f, 35, 0.05)),
    "ε_eff 80": (made.PAPER_BAND, lambda f: made.tem(f, 80, 0.1)),
    "alumina microstrip": (made.PAPER_BAND, made.microstrip),
    "FR4 microstrip": (made.PAPER_BAND, made.fr4),
    "empty WR-90": (X_BAND, made.waveguide),
    "filled WR-90": (X_BAND / 1.6, lambda f: made.waveguide(f, eps_r=2.55)),
    "empty WR-28": (np.linspace(26.5e9, 40e9, 101), lambda f: made.waveguide(f, 7.112e-3)),
}

ERRORS = {
    "noise": {"noise": 3e-4},
    "position": {"noise": 1e-5, "position": 20e-6},
    "slider depth": {"noise": 1e-5, "slider_change": 4e-3, "change_kind": "depth"},
    "slider tilt": {"noise": 1e-5, "slider_change": 4e-3, "change_kind": "tilt"},
    "slider ragged": {"noise": 1e-5, "slider_change": 4e-3, "change_kind": "ragged"},
    "slider ragged depth": {"noise": 1e-5, "slider_change": 4e-3, "change_kind": "ragged depth"},
    "slider wavy": {"noise": 1e-5, "slider_change": 4e-3, "change_kind": "wavy"},
    "slider echo": {"noise": 1e-5, "slider_change": 4e-3, "change_kind": "echo"},
    "slider resonant": {"noise": 1e-5, "slider_change": 4e-3, "change_kind": "resonant"},
    "all": {"noise": 3e-4, "position": 3e-6, "slider_change": 1e-3},
}


def spread_offsets(count):
    """Offsets within the paper's span that share no common step."""
    if count == 5:
        return np.array([0, 17.3, 71.9, 148.4, 192]) * 1e-3
    if count == 10:
        return np.array([0, 2.6, 7.6, 34.1, 95.7, 150, 167.7, 179.8, 181.8, 192]) * 1e-3
    jitter = np.random.default_rng(count).uniform(-0.4, 0.4, count)
    return (np.arange(count) + jitter) * SPAN / (count - 1)


@dataclass
class Tally:
    """Shares of all points."""

    right: float
    flagged: float
    wrong_unflagged: float
    """On a wrong branch."""
    beyond_5u_unflagged: float


def tally(line, gamma):
    error = line.gamma - gamma
    wrong = ~(np.abs(error) * np.ptp(line.offsets) < 0.5)
    beyond = (np.abs(error.real) > 5 * line.u_alpha) | (np.abs(error.imag) > 5 * line.u_beta)
    right = ~wrong & (np.abs(error) < 0.003 * np.abs(gamma))
    return Tally(*(np.mean(x) for x in (right, ~line.ok, wrong & line.ok, beyond & line.ok)))


def right_or_flagged(name, trials):
    """On a good bench with switch terms, at the paper's offsets shuffled, shifted and repeated."""
    frequency, model = LINES[name]
    gamma, tallies = model(frequency), []
    for seed in range(trials):
        rng = np.random.default_rng(seed)
        offsets = rng.permutation(np.append(made.PAPER_OFFSETS, made.PAPER_OFFSETS[: seed % 3]))
        offsets -= 0.1 * (seed % 2)
        switch = made.switch_terms(frequency, seed=seed)
        s = made.measure(frequency, gamma, offsets, seed=seed, switch=switch, **made.GOOD_BENCH)
        line = labrig.extract(frequency, s, offsets * rng.choice([-1, 1]))
        tallies.append(astuple(tally(line, gamma)))
    return Tally(*np.mean(tallies, axis=0))


def awkward_case(seed):
    """Frequency, γ, offsets, raw S and perhaps an estimate, drawn to be hard: narrow or sparse
    bands, few or evenly spaced offsets, heavy loss, cutoffs and poor error boxes."""
    rng = np.random.default_rng(seed)
    low = 10 ** rng.uniform(9, 10.5)
    high = min(low * rng.choice([1.001, 1.02, 1.2, 1.5, 2, 6]), 60e9)
    frequency = np.linspace(low, high, rng.choice([1, 2, 3, 5, 11, 31, 101]))
    filling = rng.choice([1, 2.1, 10])
    width = made.C0 / (2 * np.sqrt(filling) * low * rng.uniform(0.5, 1.15))
    models = (
        lambda f: made.tem(f, 80 ** rng.random(), 10 ** rng.uniform(-3, 0.5)),
        lambda f: made.waveguide(f, width, filling),
        made.microstrip,
        made.fr4,
    )
    gamma = models[rng.choice([0, 0, 0, 1, 2, 3])](frequency)
    count, span = rng.choice([3, 4, 5, 7, 10, 30]), rng.choice([0.04, 0.192, 0.4])
    offsets = (
        np.linspace(0, span, count),
        rng.uniform(0, span, count),
        rng.choice(int(span * 1e3), count, replace=False) * 1e-3,
    )[rng.integers(3)]
    bench = {
        "noise": 10 ** rng.uniform(-5, -3),
        "position": rng.choice([0, 5e-6, 20e-6]),
        "slider_change": rng.choice([0, 1e-3, 4e-3]),
        "mismatch": rng.choice([0.05, 0.15, 0.4]),
        "switch": made.switch_terms(frequency, seed=seed) if rng.random() < 0.5 else None,
    }
    eps_eff = np.median((gamma.imag / made.wavenumber(frequency)) ** 2)
    estimate = eps_eff * rng.uniform(0.8, 1.3) if rng.random() < 0.3 else None
    s = made.measure(frequency, gamma, offsets, seed=seed, **bench)
    return frequency, gamma, offsets, s, estimate


def awkward(seeds):
    tallies = []
    for seed in seeds:
        frequency, gamma, offsets, s, estimate = awkward_case(seed)
        try:
            result = tally(labrig.extract(frequency, s, offsets, eps_eff_estimate=estimate), gamma)
        except labrig.LabrigError:
            result = Tally(right=0, flagged=1, wrong_unflagged=0, beyond_5u_unflagged=0)
        tallies.append(astuple(result))
    return Tally(*np.mean(tallies, axis=0))


def coverage(
    count, trials, *, db_per_cm=0.005, smooth=None, points=61, top=18e9, estimator="paper", **errors
):
    """How often the 95 % intervals hold the truth: α, β, and the band averages of both.

    `smooth` is the correlation length and kernel of position errors of 20 µm.
    """
    frequency, offsets = np.linspace(3e9, top, points), spread_offsets(count)
    gamma = made.tem(frequency, 2.1, db_per_cm)
    hits, totals = np.zeros(4), np.zeros(4)
    for seed in range(trials):
        at = offsets
        if smooth:
            rng = np.random.default_rng([seed, 1])
            at = offsets + made.smooth_errors(offsets, 20e-6, smooth[0], rng, smooth[1])
        s = made.measure(frequency, gamma, at, seed=seed, **errors)
        line = labrig.extract(frequency, s, offsets, estimator=estimator)
        if not line.ok.any():
            continue
        assert line.estimator == estimator
        for index, (name, truth) in enumerate((("alpha", gamma.real), ("beta", gamma.imag))):
            each, mean = line.budget(name), line.band_average(name)
            hits[index] += np.sum((np.abs(each.value - truth) <= each.u95)[line.ok])
            hits[index + 2] += np.abs(mean.value - truth[line.ok].mean()) <= mean.u95
        totals += line.ok.sum(), line.ok.sum(), 1, 1
    return hits / totals


PAPERS_CASES_MM = {
    "case 3": (0, 21, 66, 117, 192),
    "case 4": (0, 21, 81, 93, 117, 123, 192),
    "all": (0, 21, 66, 81, 84, 93, 117, 123, 171, 192),
}
"""The offsets of the paper's Table 1."""


def ripple_of_real_data(real_data, vna, case, estimator):
    """The rms of ε_eff, and of the loss in dB/cm, about a + b/√f + c·f. It is over all points from
    3 to 18 GHz, flagged or not."""
    frequency, s, offsets = made.read_airline(real_data, vna, 3e9, 18e9)
    used = np.isin(np.rint(offsets * 1e3), PAPERS_CASES_MM[case])
    line = labrig.extract(frequency, s[used], offsets[used], estimator=estimator)
    trend = (frequency[:, None] / 1e9) ** np.array([0, -0.5, 1])
    values = np.stack([line.eps_eff.real, line.loss_db_per_cm], axis=1)
    return np.std(values - trend @ np.linalg.lstsq(trend, values)[0], axis=0)


def absorption_line(seed, count=10):
    """The height that the whole-band fit finds for a line 200 MHz wide, over its true height.

    The line adds 0.1 dB/cm at its centre, with the dispersion that belongs to that. The bench is
    as rough as the paper's.
    """
    frequency, offsets = np.linspace(3e9, 18e9, 301), spread_offsets(count)
    centre = np.random.default_rng(seed).integers(20, 280)
    peak = 1.15 / (1 + 1j * (frequency - frequency[centre]) / 100e6)
    base = made.tem(frequency)
    bench = {"noise": 1e-4, "position": 20e-6, "slider_change": 0.01}
    s = made.measure(frequency, base + peak, offsets, seed=seed, **bench)
    line = labrig.extract(frequency, s, offsets, estimator="band")
    assert line.estimator == "band" and line.ok[centre]
    away = np.abs(frequency - frequency[centre]) > 1e9
    excess = (line.gamma - base).real
    return (excess[centre] - np.median((excess - peak.real)[away & line.ok])) / peak[centre].real
