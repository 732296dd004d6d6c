"""Stalls, bent cables and drift, on the simulated bench."""

import re
from dataclasses import replace

import numpy as np
import pytest

from labrig.analysis.results.verdict import verdict
from labrig.analysis.slide.averaged import SlideOptions
from labrig.analysis.slide.run import analyse_run
from labrig.rf.propagation import C0
from labrig.units import mm
from tests.analysis.stored_runs import (
    ROUGH,
    Night,
    bend_cable,
    is_stalled,
    is_wrong,
    stall,
    term_of,
    warnings_of,
)

CLUSTERS = (0, 0.003, 0.0074, 0.0123, 0.0197, 0.1717, 0.1781, 0.1853, 0.192)
LINES = {
    "air": {},
    "raw ratios": {"kind": "raw_s"},
    "lossy": {"line": {"eps_eff": 3.3, "loss_tangent": 0.01}},
    "waveguide": {"line": {"cutoff": 6.557e9}, "frequency": np.linspace(8.2e9, 12.4e9, 31)},
}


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

    assert_right(analyse_run(night, SlideOptions(split_at=(step,))), night)
    if step > 10:
        assert f"--exclude-sweeps {step}-39" in warnings_of(analyse_run(night))
        assert_right(analyse_run(night, SlideOptions(exclude_sweeps=(range(step, 40),))), night)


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
    night = Night(mishaps={14: nudge(1e-3), 15: nudge(-1e-3), 26: stall(3e-4)})
    assert re.search("Before sweep 26, .*For sweep 14 alone", warnings_of(analyse_run(night)))


def test_a_stall_puts_no_blame_on_a_sound_visit():
    said = warnings_of(analyse_run(Night(mishaps={13: stall(1e-4)}, seed=41, **ROUGH)))
    assert "Before sweep 13, " in said and " alone" not in said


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


@pytest.mark.parametrize(
    ("drift", "quantity", "part"),
    [({"phase": "20 deg"}, "beta", np.imag), ({"level": "0.2 dB"}, "alpha", np.real)],
)
def test_the_drift_that_follows_the_position_is_in_the_budget(drift, quantity, part):
    """A run that stops early in its fourth pass leaves some of a steady drift in γ."""
    night = Night(noise=0, drift=drift)
    del night.taken[33:]
    budget = analyse_run(night).line.budget(quantity)

    error = abs(np.mean(budget.value - part(night.gamma)))
    assert np.mean(term_of(budget, "drift")) == pytest.approx(error, rel=0.2)


def test_a_line_of_1_db_per_cm_is_sound():
    frequency, line = np.linspace(3e9, 18e9, 151), {"eps_eff": 3, "loss": "1 dB/cm"}
    for seed in range(4):
        result = analyse_run(Night(frequency=frequency, line=line, seed=seed))
        assert verdict(result).level == "sound"


@pytest.mark.parametrize("reflection", [0.2, 0.65])
def test_the_noise_of_a_very_lossy_line_is_no_stall_and_hides_none(reflection):
    bench = {**ROUGH, "line": {"loss": "1.5 dB/cm"}, "slider": {"reflection": reflection}}
    for seed in range(4):
        assert warnings_of(analyse_run(Night(seed=seed, **bench))) == ""
    stalled = analyse_run(Night(mishaps={14: stall(1.5e-4)}, **bench))
    assert re.findall(r"Before sweep (\d+)", warnings_of(stalled)) == ["14"]


@pytest.mark.parametrize("visits", [3, 4, 5, 6])
def test_stalls_in_a_few_visits_leave_no_wrong_point_unflagged(visits):
    """With the same share of each move lost, the stalls are exactly a change of scale."""
    moves = np.abs(np.diff([offset for _, offset, _ in Night(averages=2).plan[:visits]]))
    in_proportion = {step: stall(5e-4 * move / moves.max()) for step, move in enumerate(moves, 1)}
    one_each = ({step: stall(size)} for step in range(1, visits) for size in (5e-5, 1e-3))
    for mishaps in (*one_each, *[in_proportion] * (visits <= 4)):
        night = Night(averages=2, mishaps=mishaps)
        del night.taken[visits:]
        assert not is_wrong(analyse_run(night, SlideOptions(eps_eff_estimate=1.0)).line, night)


def test_a_short_part_does_not_widen_the_uncertainty_of_a_long_one():
    night = Night()
    pooled = analyse_run(night, SlideOptions(split_at=(3,), eps_eff_estimate=1.0))
    alone = analyse_run(night, SlideOptions(exclude_sweeps=(range(3),)))
    assert pooled.line.gamma_budget.u == pytest.approx(alone.line.gamma_budget.u, rel=0.01)
    assert any("too few visits in sweeps 0 to 2" in note.text for note in pooled.notes)


def shifted(step, shift_m=2e-4):
    return {"kind": "shifted", "step": step, "shift_m": shift_m, "error_m": 0, "position_m": 0}


def test_a_jump_that_only_the_guard_saw_is_a_stall_until_the_run_is_split_there():
    night = Night(averages=8, events=[shifted(27)])
    result = analyse_run(night)
    assert not result.line.ok.any()
    assert re.search(r"Before sweep 27, .* by 0.2 mm.* --split-at 27 ", warnings_of(result))

    for options in (
        SlideOptions(split_at=(27,)),
        SlideOptions(exclude_sweeps=(range(27, 80),)),
        SlideOptions(exclude_sweeps=(range(27),)),
    ):
        assert analyse_run(night, options).line.ok.all()
    assert is_stalled(analyse_run(night, SlideOptions(exclude_sweeps=(range(26, 30),))).line)


def test_a_jump_that_both_saw_is_named_once():
    night = Night(mishaps={14: stall(2e-4)}, events=[shifted(14)])
    assert re.findall(r"Before sweep (\d+)", warnings_of(analyse_run(night))) == ["14"]


def test_a_jump_and_its_return_are_mended_by_excluding_the_sweeps_between():
    night = Night(events=[shifted(14), shifted(15, -2e-4)])
    assert analyse_run(night, SlideOptions(exclude_sweeps=(range(14, 15),))).line.ok.all()


def test_a_shift_at_a_homing_is_a_stall_if_large_and_in_the_budget_if_small():
    def homed(shift_m):
        night = Night(mishaps={13: lambda world: world.carriage.drive(shift_m)})
        night.taken[13:] = [replace(sweep, homings=1) for sweep in night.taken[13:]]
        return analyse_run(night)

    assert "--split-at 13 " in warnings_of(homed(7e-5))
    small = homed(3.5e-5)
    assert verdict(small).level == "sound"
    assert np.diff(small.drift.shift_m)[12] == pytest.approx(3.5e-5, rel=0.1)
    assert float(re.search(r"moved (\S+) µm", small.drift.summary)[1]) == pytest.approx(35, abs=2)
