"""Stalls, bent cables and drift, on the simulated bench."""

import re

import numpy as np
import pytest

from labrig.analysis.averaged import Options
from labrig.analysis.run import analyse_run
from labrig.analysis.verdict import verdict
from labrig.rf.propagation import C0
from labrig.units import mm
from tests.analysis.stored_runs import ROUGH, Night, bend_cable, stall

CLUSTERS = (0, 0.003, 0.0074, 0.0123, 0.0197, 0.1717, 0.1781, 0.1853, 0.192)
LINES = {
    "air": {},
    "raw ratios": {"kind": "raw_s"},
    "lossy": {"line": {"eps_eff": 3.3, "loss_tangent": 0.01}},
    "waveguide": {"line": {"cutoff": 6.557e9}, "frequency": np.linspace(8.2e9, 12.4e9, 31)},
}


def warnings_of(result):
    return " ".join(note.text for note in result.notes if note.warning)


def assert_right(result, night):
    line = result.line
    assert line.ok.mean() >= 0.9
    assert (np.abs(line.gamma - night.gamma) < 5 * line.gamma_budget.u)[line.ok].all()


@pytest.mark.parametrize("averages", [2, 4])
@pytest.mark.parametrize("bench", LINES.values(), ids=LINES)
def test_a_good_bench_raises_no_alarm(bench, averages):
    for seed in range(3):
        night = Night(averages=averages, seed=seed, **bench, **ROUGH)
        result = analyse_run(night)
        assert warnings_of(result) == ""
        assert_right(result, night)


@pytest.mark.parametrize("distance_m", [1e-4, 4e-3])
@pytest.mark.parametrize("bench", LINES.values(), ids=LINES)
def test_a_stall_flags_every_point_and_is_placed_and_sized(bench, distance_m):
    night = Night(mishaps={14: stall(distance_m)}, **bench)
    result = analyse_run(night)

    assert verdict(result).level == "unusable"
    move = f"from {mm(night.plan[13][1])} to {mm(night.plan[14][1])}"
    found = re.search(rf"Before sweep 14, in the move {move}, .* by (\S+) mm", warnings_of(result))
    assert float(found[1]) == pytest.approx(distance_m * 1e3, rel=0.1)
    assert "label" not in " ".join(note.text for note in result.line.notes)


@pytest.mark.parametrize("averages", [2, 4])
def test_a_stall_is_found_in_every_move_between_two_far_clusters(averages):
    offsets = [offset for _, offset, _ in Night(CLUSTERS, averages).plan]
    longest = np.flatnonzero(np.abs(np.diff(offsets)) > 0.1) + 1
    assert longest.size
    for step in longest:
        result = analyse_run(Night(CLUSTERS, averages, mishaps={step: stall(1e-4)}, **ROUGH))
        assert not result.line.ok.any()
        assert f"--split-at {step} " in warnings_of(result)


@pytest.mark.parametrize("step", [1, 5, 25, 39])
def test_both_remedies_that_the_warning_names_give_a_right_result(step):
    night = Night(mishaps={step: stall(5e-4)})
    assert f"--split-at {step} " in warnings_of(analyse_run(night))

    assert_right(analyse_run(night, Options(split_at=(step,))), night)
    if step > 10:
        assert f"--exclude-sweeps {step}-39" in warnings_of(analyse_run(night))
        assert_right(analyse_run(night, Options(exclude_sweeps=(range(step, 40),))), night)


def test_two_stalls_are_both_named():
    text = warnings_of(analyse_run(Night(mishaps={8: stall(3e-4), 27: stall(2e-4)})))
    assert re.findall(r"Before sweep (\d+)", text) == ["8", "27"]


def test_a_cable_that_is_bent_between_two_sweeps_of_one_visit_is_placed_exactly():
    night = Night(averages=12, mishaps={46: bend_cable})
    result = analyse_run(night)
    assert not result.line.ok.any()
    assert f"Before sweep 46, at {mm(night.taken[46].offset_m)}," in warnings_of(result)


def test_a_jump_in_level_alone_is_found():
    night = Night()
    for sweep in night.taken[22:]:
        sweep.b[:, 0, :] *= 10 ** (-0.3 / 20)
    assert re.search(r"sweep 22, .* reflections jumped", warnings_of(analyse_run(night)))


def test_one_visit_that_is_off_is_named_alone():
    def nudge(distance_m):
        return lambda world: world.carriage.drive(distance_m)

    night = Night(mishaps={14: nudge(1e-3), 15: nudge(-1e-3)})
    assert "--exclude-sweeps 14-14." in warnings_of(analyse_run(night))


def test_a_slider_that_stops_following_is_named():
    result = analyse_run(Night(mishaps={24: stall(100.0)}))
    assert not result.line.ok.any()
    assert "From sweep 24" in warnings_of(result)


def test_steps_lost_in_every_move_do_not_pass_for_drift():
    def slip(world):
        world.carriage.drive(5e-6)

    result = analyse_run(Night(mishaps=dict.fromkeys(range(40), slip)))
    crept_mm = float(re.search(r"crept by (\S+) mm", warnings_of(result))[1])
    assert crept_mm == pytest.approx(39 * 5e-3, rel=0.1)


def test_one_rising_pass_says_what_it_cannot_see():
    result = analyse_run(Night(count=1))
    assert result.drift is None
    assert "one way only" in warnings_of(result)
    assert any(text.startswith("drift") for text in verdict(result).missing)


def test_drift_is_measured():
    night = Night(drift={"phase": "6 deg", "level": "0.1 dB"}, position_errors={"smooth": 2e-5})
    drift = analyse_run(night).drift

    hours = drift.time_s / 3600
    # One cable turns its own reflection by twice its phase and the other not at all.
    assert drift.shift_m == pytest.approx(hours * 6 / 360 * C0 / 18e9 / 2, abs=1.5e-6)
    assert drift.level_db == pytest.approx(hours * 0.1, abs=0.003)
    degrees = float(re.search(r"(\S+)° at 18 GHz", drift.summary)[1])
    assert degrees == pytest.approx(6 * hours[-1], rel=0.05)


@pytest.mark.parametrize("runs", [0.1, 1.0])
def test_the_default_order_leaves_a_tenth_of_the_error_of_one_rising_pass(runs):
    def error(count):
        seconds = Night(averages=8, count=count).duration_s
        drift = {"phase": "1 deg", "time_constant": runs * seconds}
        night = Night(averages=8, count=count, noise=0, drift=drift)
        return np.abs(analyse_run(night).line.gamma - night.gamma).max()

    assert error(None) <= 0.1 * error(1)
