"""Benches on which to look for a bending cable, for the tests and for the benchmark."""

import numpy as np

import labrig
from labrig.config.simulation import SimulatedSlider
from labrig_simulators import physics
from tests.extraction import synthetic as made
from tests.extraction.studies import X_BAND, spread_offsets

BAND = np.linspace(3e9, 18e9, 61)


def post(frequency, gamma, change, reflection=0.65):
    return physics.slider(SimulatedSlider(reflection=reflection), frequency, gamma, change)


def weak_post(frequency, gamma, change):
    return post(frequency, gamma, change, reflection=0.2)


def dielectric(frequency, gamma, change):
    """A slab whose permittivity changes, and with it both its reflection and its delay."""
    settings = SimulatedSlider(kind="dielectric", permittivity=4 * (1 + change))
    return physics.slider(settings, frequency, gamma, 0.0)


def lossy_shunt(frequency, gamma, change):
    """A fixed conductance beside a capacitance that changes."""
    y = 0.5 + 1.5j * (1 + change) * frequency / 10e9
    return made.two_port(-y / (2 + y), 2 / (2 + y), 2 / (2 + y), -y / (2 + y))


ROUGH = {"position": 20e-6, "change": 4e-3}
BENCHES = {
    "quiet": {},
    "rough": ROUGH,
    "rough, with switch terms": {**ROUGH, "switch": True},
    "rough, 4 offsets": {**ROUGH, "offsets": np.array([0, 17.3, 119.3, 192]) * 1e-3},
    "rough, 5 offsets": {**ROUGH, "offsets": spread_offsets(5)},
    "rough, 40 offsets": {**ROUGH, "offsets": spread_offsets(40)},
    "rough, 0.5 dB/cm": {**ROUGH, "line": lambda f: made.tem(f, 2.1, 0.5)},
    "rough, 1.5 dB/cm": {**ROUGH, "line": lambda f: made.tem(f, 2.1, 1.5)},
    "rough, WR-90": {**ROUGH, "frequency": X_BAND, "line": made.waveguide},
    "rough, 2 % of bandwidth": {**ROUGH, "frequency": np.linspace(10e9, 10.2e9, 21)},
    "rough, weak slider": {**ROUGH, "slider": weak_post},
    "rough, dielectric slider": {**ROUGH, "slider": dielectric},
    "rough, lossy slider": {**ROUGH, "slider": lossy_shunt},
    "slider that leans 2 %": {"lean": 0.02},
    "dielectric slider that leans 2 %": {"lean": 0.02, "slider": dielectric},
    "lossy slider that leans 2 %": {"lean": 0.02, "slider": lossy_shunt},
    "reflections that change alone, by 0.1 %": {"tilt": 1e-3},
    "noise of 1e-3": {"noise": 1e-3},
}


def extract(
    seed,
    bend=None,
    *,
    frequency=BAND,
    line=made.tem,
    offsets=made.PAPER_OFFSETS,
    slider=post,
    change=0.0,
    lean=0.0,
    tilt=0.0,
    switch=False,
    noise=1e-4,
    **errors,
):
    """The extracted line and the true γ. `bend` holds the keywords of `bending_cable`."""
    gamma = line(frequency)
    changes = change * np.random.default_rng([seed, 2]).standard_normal(len(offsets))
    changes += lean * offsets / np.ptp(offsets)
    networks = np.array([slider(frequency, gamma, each) for each in changes])
    tilts = made.complex_normal(np.random.default_rng([seed, 3]), (len(offsets), 1, 2))
    networks[..., [0, 1], [0, 1]] *= 1 + tilt * tilts
    s = made.measure(
        frequency,
        gamma,
        offsets,
        seed=seed,
        noise=noise,
        network=networks,
        switch=made.switch_terms(frequency, seed=seed) if switch else None,
        cable=made.bending_cable(frequency, offsets, **bend or {}),
        **errors,
    )
    return labrig.extract(frequency, s, offsets, eps_eff_estimate=eps_eff(frequency, gamma)), gamma


def eps_eff(frequency, gamma):
    return (gamma.imag / made.wavenumber(frequency)) ** 2


def budgeted(line):
    return any(part.name == "cable bend" for part in line.gamma_budget.contributions)


def warns(line):
    return any(note.warning and "cable bends" in note.text for note in line.notes)


def covered(line, gamma, quantity):
    """The share of the sound points whose 95 % interval holds the true "alpha" or "beta"."""
    budget, truth = line.budget(quantity), gamma.real if quantity == "alpha" else gamma.imag
    return np.mean((np.abs(budget.value - truth) <= budget.u95)[line.ok])
