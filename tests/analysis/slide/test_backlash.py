"""Backlash beyond the run-up, which leaves the slider too high whenever it comes from above."""

import re
from dataclasses import replace

import numpy as np
import pytest

from labrig.analysis.results.verdict import verdict
from labrig.analysis.slide.averaged import SlideOptions
from labrig.analysis.slide.run import analyse_run
from tests.analysis.stored_runs import ROUGH, RUN_UP_M, Night, stall, term_of, warnings_of


def measured(backlash_m):
    excess_m = max(backlash_m - RUN_UP_M, 0)
    return {"kind": "backlash", "backlash_m": backlash_m, "excess_m": excess_m, "u_m": 2e-6}


def assert_covered(result, night):
    """No point is flagged, and the budget line is as large as the error that was made."""
    beta = result.line.budget("beta")
    error = np.abs(beta.value - night.gamma.imag)
    assert result.line.ok.all()
    assert (error < beta.u95).all()
    assert np.mean(term_of(beta, "backlash")) == pytest.approx(error.mean(), rel=0.15)


@pytest.mark.parametrize(
    ("backlash_mm", "averages", "advised"), [(0.55, 4, "0.9"), (0.7, 2, "1.1")]
)
def test_the_visits_alone_show_it(backlash_mm, averages, advised):
    night = Night(averages=averages, backlash=backlash_mm / 1e3)
    result = analyse_run(night)

    assert_covered(result, night)
    assert verdict(result).level == "caution"
    assert f"{backlash_mm:.2f} mm of backlash" in warnings_of(result)
    assert f"`run_up` from 0.5 mm to {advised} mm" in warnings_of(result)
    error = np.mean((result.line.gamma.imag / night.gamma.imag) ** 2 - 1)
    stated = float(re.search(r"(\S+) % too low", warnings_of(result))[1])
    assert -stated / 100 == pytest.approx(error, rel=0.1)


@pytest.mark.parametrize("events", [[], [measured(7e-4)]], ids=["older run", "measured"])
def test_it_is_no_stall_and_hides_none(events):
    bench = {"backlash": 7e-4, "events": events, **ROUGH}
    assert analyse_run(Night(**bench)).line.ok.all()

    result = analyse_run(Night(mishaps={23: stall(1.5e-4)}, **bench))
    assert re.findall(r"Before sweep (\d+)", warnings_of(result)) == ["23"]
    assert "backlash" in warnings_of(result)


def test_one_rising_pass_needs_the_latest_measurement():
    night = Night(count=1, backlash=5.3e-4, events=[measured(9e-4), measured(5.3e-4)])
    assert_covered(analyse_run(night), night)


def test_backlash_that_grows_after_it_was_measured_is_found():
    def wear(step):
        return lambda world: setattr(world.carriage, "_backlash_m", 4.5e-4 + step * 6e-6)

    night = Night(mishaps={step: wear(step) for step in range(40)}, events=[measured(2e-5)])
    assert_covered(analyse_run(night), night)


def test_a_run_up_that_the_travel_shortens_counts():
    night = Night(backlash=2e-4, room_m=1e-4, events=[measured(2e-4)])
    result = analyse_run(night)

    error = np.abs(result.line.gamma.imag - night.gamma.imag)
    assert term_of(result.line.budget("beta"), "backlash") == pytest.approx(error, rel=0.3)
    assert re.search(r"Leave 0.[34] mm of travel below the lowest", warnings_of(result))


@pytest.mark.parametrize(("backlash_m", "room_m"), [(4.9e-4, 4e-3), (2e-5, 0)])
def test_backlash_that_does_no_harm_raises_nothing(backlash_m, room_m):
    night = Night(backlash=backlash_m, room_m=room_m, events=[measured(backlash_m)], **ROUGH)
    assert verdict(analyse_run(night)).level == "sound"


def test_the_direction_is_that_of_the_move_that_was_made():
    """An excluded offset and a check after a gap are both places that the slider came from."""
    offsets = [offset for _, offset, _ in Night().plan]
    step = next(k for k in range(12, 40) if offsets[k - 1] < offsets[k] < 0.15)

    def check_at_the_far_end(world):
        world.carriage.drive(0.192 - offsets[step - 1])
        world.carriage.drive(offsets[step] - 0.192 - RUN_UP_M)
        world.carriage.drive(RUN_UP_M)
        world.carriage.stall(offsets[step] - offsets[step - 1])  # the planned move is done

    night = Night(backlash=7e-4, mishaps={step: check_at_the_far_end})
    night.checks.append(replace(night.taken[step], role="check", offset_m=0.192))
    assert_covered(analyse_run(night, SlideOptions(exclude=(0.192,))), night)
