"""The simulated bench's physics, against scikit-rf's media and closed forms."""

import numpy as np
import pytest
import skrf
from skrf.media import RectangularWaveguide

from labrig.config.simulation import SimulatedLine, SimulatedSlider, Simulation
from labrig.instruments.clock import FastClock
from labrig_simulators import physics
from labrig_simulators.carriage import Carriage
from labrig_simulators.faults import schedule
from labrig_simulators.world import World

F = np.linspace(8e9, 12e9, 401)


def world(**settings):
    return World(Simulation.model_validate(settings), FastClock())


def test_a_waveguide_is_scikit_rfs():
    guide = RectangularWaveguide(skrf.Frequency.from_f(F, unit="Hz"), a=22.86e-3, rho=None)
    line = SimulatedLine(cutoff=guide.f_cutoff)
    np.testing.assert_allclose(physics.gamma(line, F), guide.gamma, rtol=1e-8)


def test_a_waveguides_wall_loss_is_scikit_rfs():
    band, height, rho = skrf.Frequency(8.2, 12.4, 5, "GHz"), 11.43e-3, 4e-8
    guide = RectangularWaveguide(band, a=2 * height, b=height, rho=rho, model="marcuvitz")
    surface_resistance = np.sqrt(np.pi * 1e9 * 4e-7 * np.pi * rho)
    line = SimulatedLine(cutoff=guide.f_cutoff, skin_loss=surface_resistance / (376.73 * height))
    np.testing.assert_allclose(physics.gamma(line, band.f).real, guide.gamma.real, rtol=1e-3)


@pytest.mark.parametrize("kind", ["post", "dielectric"])
def test_sliders_are_passive_and_asymmetric(kind):
    s = physics.slider(SimulatedSlider(kind=kind), F, physics.gamma(SimulatedLine(), F), 0.0)
    assert np.linalg.svd(s, compute_uv=False).max() < 1
    assert np.all(np.abs(s[:, 0, 0]) > 1.05 * np.abs(s[:, 1, 1]))


def test_a_dielectric_slider_vanishes_where_it_is_half_a_wave():
    slider = SimulatedSlider(kind="dielectric", permittivity=4, length=7.5e-3)
    s = physics.slider(slider, F, physics.gamma(SimulatedLine(), F), 0.0)
    assert F[np.abs(s[:, 0, 0]).argmin()] == pytest.approx(299_792_458 / 0.03, abs=1e7)


def test_the_default_bench_is_no_kinder_than_a_real_one():
    bench = world()
    (a, b), (again, _) = bench.waves(F, 100, 0), bench.waves(F, 100, 0)
    assert np.abs(a[:, 1, 0] / b[:, 1, 0]).min() > 0.1 < np.abs(a[:, 0, 1] / b[:, 0, 1]).min()
    for unrelated in (a[:, 0, 0] / again[:, 0, 0], a[:, 0, 0] / a[:, 1, 1], a[:, 0, 0]):
        assert abs(unrelated.mean()) < 0.15


@pytest.mark.parametrize(("bandwidth", "power", "noise"), [(100, 0, 1e-4), (1e4, -20, 1e-2)])
def test_noise_follows_bandwidth_and_power(bandwidth, power, noise):
    a, _ = world().waves(F, bandwidth, power)
    assert np.std(np.abs(a[:, 0, 0])) / 10 ** (power / 20) == pytest.approx(noise, rel=0.1)


def test_a_sweep_depends_only_on_seed_step_and_attempt():
    def sweep(bench, *key):
        bench.begin(*key)
        return bench.waves(F, 100, 0)[1]

    used = world(seed=3)
    others = [sweep(used, 6, 0), sweep(used, 7, 1), sweep(world(seed=4), 7, 0)]
    wanted = sweep(used, 7, 0)
    np.testing.assert_array_equal(wanted, sweep(world(seed=3), 7, 0))
    assert not any(np.allclose(wanted, other) for other in others)


def test_backlash_and_stalls():
    carriage = Carriage(0.05, backlash_m=20e-6)
    carriage.drive(-0.01)
    assert carriage.slider_m == pytest.approx(0.04002)
    carriage.stall(1e-4)
    carriage.drive(0.02)
    assert carriage.slider_m == carriage.motor_m == pytest.approx(0.0599)


@pytest.mark.parametrize(("kind", "alike"), [("independent", 0), ("smooth", 1)])
def test_position_errors(kind, alike):
    bench, errors = world(position_errors={kind: "20 um"}), []
    for _ in range(1000):
        bench.carriage.drive(1e-3)
        errors.append(bench.true_position_m() - bench.carriage.slider_m)
    assert np.std(errors) == pytest.approx(20e-6, rel=0.25)
    assert np.corrcoef(errors[1:], errors[:-1])[0, 1] == pytest.approx(alike, abs=0.1)


def test_warm_up_turns_the_transmission():
    bench = world(noise=0, switch_terms=0, drift={"phase": "1 deg", "time_constant": "10 min"})
    bench.connected = lambda frequency: physics.matched(np.ones(len(frequency), dtype=complex))

    def phase():
        a, b = bench.waves(np.array([18e9]), 100, 0)
        return np.angle(b[0, 1, 0] / a[0, 0, 0], deg=True)

    cold = phase()
    bench.clock.sleep(600)
    assert cold - phase() == pytest.approx(1 - 1 / np.e, rel=0.05)


def test_random_faults_repeat_with_their_seed():
    def faults(seed):
        return schedule(
            Simulation.model_validate({"seed": seed, "random_faults": {"count": 5}}), 50
        )

    assert faults(1) == faults(1) != faults(2)
    assert len(faults(1)) == 5


@pytest.mark.parametrize("port", [1, 2])
def test_a_cable_bends_in_proportion_to_the_carriages_position(port):
    def raw(**bend):
        bench = world(noise=0, cable_bend=bend)
        a, b = bench.waves(F, 100, 0)
        return b @ np.linalg.inv(a)

    # The carriage starts a quarter of the way along. Mismatch ripples the change about its mean.
    straight, bent = raw(), raw(level="0.4 dB", phase="8 deg", port=port)
    change = (bent / straight)[:, 1, 0]
    assert np.mean(20 * np.log10(np.abs(change))) == pytest.approx(-0.1, rel=0.05)
    assert np.mean(np.angle(change, deg=True) * 18e9 / F) == pytest.approx(-2, rel=0.05)
    moved = np.abs(np.diagonal(bent - straight, axis1=1, axis2=2)).mean(axis=0)
    assert moved[port - 1] > 5 * moved[2 - port]
