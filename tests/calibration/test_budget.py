from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from labrig.analysis.kit import modelled_networks
from labrig.calibration.calibrate import calibrate
from labrig.calibration.devices import KNOWN_DIFFERENCES, MISFIT
from labrig.calibration.quantities import QUANTITIES
from labrig.calibration.sweeps import KitSweeps
from labrig.calibration.trl import Choices, solve
from labrig.config.kit import Kit, load_kit, model_of
from labrig.uncertainty.inputs import Trials, drawn
from labrig_simulators.physics import matched
from tests.calibration.bench import DEVICE, Bench, guide, kit_of, tem
from tests.conftest import ROOT

DB, DEGREES, S11 = QUANTITIES[:3]
F, LENGTHS = np.linspace(10e9, 60e9, 101), [0.2e-3, 0.9e-3, 2.3e-3, 3.1e-3, 5.25e-3]
GAMMA = tem(F)
WR15 = np.array([50e9, 62.5e9, 75e9])
NIST = load_kit(ROOT / "configs/kits/nist-wr15.yaml")


def parts(budget):
    return {part.name: part for part in budget.contributions}


def changed(kit, **keys):
    return Kit.model_validate(kit.model_dump() | keys)


def round_trip(kit, frequency=WR15, truth=None, **options):
    bench, networks = Bench(frequency), modelled_networks(truth or kit, frequency, 0j * frequency)
    raw = {name: (bench.connect(s),) for name, s in networks.items()}
    lines, devices = tuple(raw[n] for n in kit.line_names), {n: raw[n] for n in kit.duts}
    sweeps = KitSweeps(frequency, lines, raw["short"], devices)
    return calibrate(sweeps, model_of(kit), kit.expected_eps_eff(frequency), **options)


def test_the_length_of_the_thru_moves_the_planes():
    lengths = [{"value": 1e-3, "u": 1e-6}, 2e-3]
    device = calibrate(Bench(F).measure(GAMMA, [1e-3, 2e-3]), kit_of(lengths)).devices[0]
    # A longer thru l₀ is more phase itself, and raises γ by l₀/(l₁ − l₀) as much again.
    shift = parts(device.budget(DEGREES))["thru length"].shifts[0]
    assert_allclose(shift, -np.degrees(2 * GAMMA.imag * 1e-6), rtol=2e-3)


def test_an_input_used_twice_is_one_mechanism():
    sweeps = Bench(F).measure(GAMMA, [1e-3, 1e-3, 2e-3])
    own, shared = {"value": 1e-3, "u": 1e-6}, {"value": 1e-3, "u": 1e-6, "name": "gauge"}
    apart, together = (calibrate(sweeps, kit_of([x, x, 2e-3])).line for x in (own, shared))
    assert list(parts(together.gamma_budget)) == ["gauge"]
    assert_allclose(together.u_beta, GAMMA.imag * 1e-3, rtol=1e-6)
    assert_allclose(apart.u_beta, together.u_beta / np.sqrt(2), rtol=1e-3)


def test_warming_lengthens_every_line_alike():
    keys = {"temperature": {"value": 30, "u": 1}, "expansion": 20e-6}
    sweeps = Bench(F).measure(GAMMA, np.multiply(LENGTHS, 1 + 200e-6))
    line = calibrate(sweeps, kit_of(LENGTHS, **keys)).line
    assert_allclose(line.gamma, GAMMA, rtol=1e-9)
    mean = line.band_average("beta")
    assert mean.u / mean.value == pytest.approx(20e-6, rel=1e-3)


def test_an_uneven_reflect_turns_s11_alone():
    kit = kit_of(LENGTHS, reflect={"kind": "short", "asymmetry": {"value": 0, "u": 1e-6}})
    device = calibrate(Bench(F).measure(GAMMA, LENGTHS), kit).devices[0]
    assert_allclose(device.budget(S11).u, np.abs(GAMMA * 1e-6 * DEVICE[0, 0]), rtol=1e-3)
    assert device.budget(DEGREES).u.max() < 1e-9


@pytest.mark.parametrize("sweeps", [4, 20])
def test_noise_accounts_for_the_true_errors(sweeps):
    found = calibrate(Bench(F, 1, 1e-3, sweeps).measure(GAMMA, LENGTHS), kit_of(LENGTHS))
    for budget, truth in ((found.line.gamma_budget, GAMMA), (found.devices[0].s, DEVICE)):
        noise = replace(budget, contributions=tuple(p for p in budget.contributions if p.white))
        assert np.mean(np.abs(budget.value - truth) ** 2 / noise.u**2) == pytest.approx(1, abs=0.3)
        assert np.mean(budget.u / noise.u) < 1.25


def test_single_sweeps_get_their_uncertainty_from_the_misfit():
    line = calibrate(Bench(F, 2, 1e-3).measure(GAMMA, LENGTHS), kit_of(LENGTHS)).line
    assert list(parts(line.gamma_budget)) == [MISFIT]
    assert np.mean(np.abs(line.gamma.imag - GAMMA.imag) < line.budget("beta").u95) > 0.88
    assert np.std(line.gamma - GAMMA) == pytest.approx(np.mean(line.gamma_budget.u), rel=0.3)
    assert any("noise of thru, line 2" in text for text in line.gamma_budget.missing)


def test_reconnection_is_a_contribution_of_its_own():
    bench, turns = Bench(F, 3, 1e-6, 3), np.array([-0.02, 0.01, 0.0, 0.01])
    sweeps = bench.measure(GAMMA, LENGTHS)
    once = calibrate(sweeps, kit_of(LENGTHS)).devices[0]
    assert {f"the reconnection of {x} (one connection)" for x in ("the reflect", "dut")} <= {
        *once.s.missing
    }

    connections = tuple(bench.connect(DEVICE * np.exp(1j * turn)) for turn in turns)
    device = calibrate(replace(sweeps, devices={"dut": connections}), kit_of(LENGTHS)).devices[0]
    part = parts(device.budget(DEGREES))["dut reconnection"]
    assert (part.category, part.dof, part.white) == ("random", 3, False)
    assert_allclose(part.u, np.degrees(turns.std(ddof=1) / 2), rtol=0.01)
    assert not any("dut" in text for text in device.s.missing)


def test_noise_is_not_counted_again_as_reconnection():
    bench = Bench(F, 4, 1e-3, 5)
    sweeps = bench.measure(GAMMA, LENGTHS)
    sweeps = replace(sweeps, devices={"dut": tuple(bench.connect(DEVICE) for _ in range(8))})
    found = parts(calibrate(sweeps, kit_of(LENGTHS)).devices[0].s)
    assert np.mean(found["dut reconnection"].u ** 2) < 0.4 * np.mean(found["dut noise"].u ** 2)


@pytest.mark.parametrize(("error", "passes"), [(0, True), (2e-6, True), (20e-6, False)])
def test_a_line_is_checked_against_its_length(error, passes):
    kit = kit_of(LENGTHS, duts={"dut": {"length": {"value": 4e-3, "u": 1e-6}}})
    check = matched(np.exp(-GAMMA * (4e-3 + error)))
    sweeps = Bench(F, 5, 1e-4, 10).measure(GAMMA, LENGTHS, device=check)
    assert calibrate(sweeps, kit).devices[0].passed is passes


def test_a_check_standard_may_be_as_uneven_as_the_lines_are():
    lengths, bench = np.linspace(0, 6e-3, 13) ** 1.1, Bench(F[::5], 6)
    gamma = GAMMA[::5]

    def uneven(length, size=0.01):
        bumps = bench.rng.normal(size=(len(gamma), 2, 2)) @ [size, 1j * size]
        return (bench.connect(matched(np.exp(-gamma * length)) + bumps[..., None] * np.eye(2)),)

    sweeps = replace(
        bench.measure(gamma, lengths),
        lines=tuple(map(uneven, lengths)),
        devices={"alike": uneven(2e-3), "worse": uneven(2e-3, 0.05)},
    )
    kit = kit_of(lengths, duts={name: {"length": 2e-3} for name in sweeps.devices})
    assert [device.passed for device in calibrate(sweeps, kit).devices] == [True, False]


def test_draws_that_cross_a_blind_spot_still_give_the_uncertainty():
    lengths = [0.0, {"value": 2.4e-3, "u": 1e-4}]
    found = calibrate(Bench(F).measure(GAMMA, [0, 2.4e-3]), kit_of(lengths), trials=400)
    sound = found.line.ok
    assert_allclose(found.gamma_monte_carlo.u.imag[sound], GAMMA.imag[sound] / 24, rtol=0.1)


def test_a_flush_thru_is_the_two_test_ports():
    kit = changed(NIST, lines=[{"length": 0.0}, {"length": 1.5e-3}], duts={})
    kit = changed(kit, line=kit.line.model_dump() | {"corner_radius": 0.17e-3})
    assert_allclose(
        modelled_networks(kit, WR15, 0j * WR15)["thru"] - [[0, 1], [1, 0]], 0, atol=1e-12
    )
    model = model_of(kit)
    own = [stated.name for stated in model.inputs if stated.name.startswith("thru")]
    assert own == [f"thru play at port 2, {way}" for way in ("H-plane", "E-plane", "turn")]

    # One joint, which reflects by half of Hunter's B/Y for 30 µm along the height.
    (offset,) = (x for x in model.inputs if x.name == "test port 2 aperture offset, E-plane")
    s = model.line_networks(WR15, 0j * WR15, Trials(1, {offset: np.full((1, 1), 30e-6)}))[0, 0]
    assert_allclose(-2 * s[:, 0, 0].imag, [0.001217, 0.002009, 0.002983], rtol=1e-3)


def test_the_apertures_alone_give_the_figures_of_an_independent_prototype():
    flanges = NIST.flanges.model_dump() | {
        "hole_offset": 0.0,
        "pin_diameter": 1.566e-3,
        "hole_diameter": 1.566e-3,
    }
    device = round_trip(changed(NIST, flanges=flanges)).devices[0]
    names = [name for group in device.mechanisms for name in group]

    def u(quantity, shim_offsets=1.0):
        shifts = np.concatenate([part.shifts for part in device.budget(quantity).contributions])
        weights = [
            shim_offsets if name.startswith("2") and "offset" in name else name != KNOWN_DIFFERENCES
            for name in names
        ]
        return np.linalg.norm(shifts * np.c_[weights], axis=0)

    assert_allclose(u(S11), [0.0021, 0.0016, 0.0019], rtol=0.1)
    assert_allclose(u(DB), [58e-6, 16e-6, 12e-6], rtol=0.15)
    # Here a shim's aperture is off at both of its faces at once. Each by itself gives 1/√2 of that.
    assert_allclose(u(DEGREES, np.sqrt(0.5)), [0.162, 0.117, 0.128], rtol=0.02)


def test_monte_carlo_agrees_where_the_inputs_act_linearly():
    device = round_trip(changed(NIST, flanges=None), trials=4000).devices[0]
    for quantity in (DEGREES, S11):
        linear = device.budget(quantity).only("systematic").u
        assert_allclose(device.u_monte_carlo(quantity) / linear, 1, atol=0.04)


def test_the_interval_holds_the_truth_of_kits_with_misaligned_flanges():
    """400 kits, each made within the tolerances and calibrated as if it were perfect."""
    model, count = model_of(NIST), 400
    draws = next(drawn(model.inputs, count, seed=7, block=count))
    lines = model.line_networks(WR15, 0j * WR15, draws)
    true = model.network(model.checks["210332"], WR15, 0j * WR15, draws)
    choices = Choices(np.outer(model.lengths[0] - model.lengths, guide(WR15)), -np.ones(3))
    read = solve(lines, model.lengths, None, choices).boxes.correct(true)
    error = np.abs(np.angle(read / true, deg=True))[..., 1, 0]

    device = round_trip(NIST, trials=2000).devices[0]
    assert np.mean(error < device.u95(DEGREES)) == pytest.approx(0.95, abs=0.02)
    assert np.mean(error < device.budget(DEGREES).u95) < 0.93


def test_monte_carlo_follows_its_seed():
    first, again, other = (
        round_trip(NIST, trials=30, seed=seed).devices[0].u_monte_carlo(DEGREES)
        for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


def test_a_mechanism_is_the_truth_less_the_result():
    """Make the longest shim wider by its uncertainty, and do not tell the calibration."""
    lines = [line.model_dump() for line in NIST.lines]
    lines[-1]["width"] = 3.7592e-3 + 3.5e-6
    stated, misled = round_trip(NIST), round_trip(NIST, truth=changed(NIST, lines=lines))
    shift = parts(stated.devices[0].s)["210330 width"].shifts[0]
    assert_allclose(misled.devices[0].s.value + shift, stated.devices[0].s.value, atol=2e-5)
    assert np.abs(shift).max() > 1e-3


def test_mixed_corners_bias_the_physical_model_by_a_known_amount():
    kit = changed(NIST, line=NIST.line.model_dump() | {"model": "physical"})
    device = round_trip(kit).devices[0]
    true = modelled_networks(kit, WR15, 0j * WR15)["210332"]
    error = np.angle(true[0, 1, 0] / device.s.value[0, 1, 0], deg=True)
    assert abs(error) == pytest.approx(0.46, abs=0.03)
    assert parts(device.budget(DEGREES))[KNOWN_DIFFERENCES].shifts[0, 0] == pytest.approx(
        error, 0.02
    )
    assert device.passed


def test_what_cannot_move_gamma_is_not_in_its_budget():
    names = parts(round_trip(NIST).line.gamma_budget)
    assert "210330 width" in names
    assert not any(name.startswith(("test port", "210332")) for name in names)


def test_a_shim_of_the_wrong_width_fails_its_check():
    wrong = {"210332": NIST.duts["210332"].model_dump() | {"width": 3.7592e-3 - 30e-6}}
    assert round_trip(NIST, truth=changed(NIST, duts=wrong)).devices[0].passed is False


def test_the_flange_model_says_where_it_stops():
    notes = round_trip(NIST, np.linspace(42e9, 75e9, 5)).line.notes
    assert [note.text[:17] for note in notes if note.warning] == ["42 GHz is too low"]
