import json
from dataclasses import replace

import numpy as np
import pytest

from labrig.analysis.results.verdict import verdict
from labrig.analysis.slide.averaged import SlideOptions
from labrig.analysis.slide.parts import average_run
from labrig.analysis.slide.run import analyse_run
from labrig.errors import InputError
from labrig.store.run import Run
from tests.analysis.stored_runs import PAPER_OFFSETS, ROUGH, Night, bend_cable


def notes_of(result):
    return " ".join(note.text for note in result.notes)


def changed_at(night, step, later=None):
    """As the sequencer stores a run after it has found the bench changed."""
    night.taken[step:] = [replace(sweep, part=1) for sweep in (later or night).taken[step:]]
    return night


@pytest.mark.parametrize("kind", ["waves", "raw_s"])
def test_a_stored_run_gives_the_simulated_line(tmp_path, kind):
    night = Night(kind=kind)
    result = analyse_run(night.store(tmp_path))

    assert result.line.gamma == pytest.approx(night.gamma, abs=0.01)
    assert (result.simulated, result.complete, verdict(result).level) == (True, True, "sound")
    assert [(s.offset_m, s.sweeps) for s in result.sources] == [(x, 4) for x in PAPER_OFFSETS]


def test_the_noise_of_a_mean_is_its_standard_error_even_while_the_bench_drifts():
    def averaged(**bench):
        night = Night(averages=20, drift={"phase": "10 deg"}, **bench)
        return average_run(night, SlideOptions()).parts[0].data

    noisy, exact = averaged(), averaged(noise=0)
    actual = np.sqrt(np.mean(np.abs(noisy.s - exact.s) ** 2))
    assert np.sqrt(np.mean(noisy.s_noise**2)) == pytest.approx(actual, rel=0.25)


def test_the_position_read_back_is_the_one_used():
    night = Night()
    night.taken = [replace(sweep, measured_offset_m=sweep.offset_m * 1.01) for sweep in night.taken]
    assert analyse_run(night).line.gamma.imag == pytest.approx(night.gamma.imag / 1.01, rel=1e-4)


def test_visits_that_were_read_back_at_different_places_are_not_averaged():
    night = Night((*PAPER_OFFSETS, 0.0665))
    night.taken = [replace(s, offset_m=round(s.offset_m - 2e-4, 3)) for s in night.taken]
    line = analyse_run(night).line
    assert len(line.offsets) == 11
    assert line.gamma == pytest.approx(night.gamma, abs=0.01)


def test_the_recipe_and_bench_reach_the_result_without_the_driver():
    stage = {"scale_uncertainty": 1e-3, "expansion": 1e-5, "temperature_uncertainty": 2.0}
    recipe = {
        "dut": {
            "serial": "17",
            "line": {"kind": "slab", "inner_diameter": 3e-3, "spacing": 5.5e-3},
        },
        "conditions": {"operator": "=night shift", "humidity": 0.4},
    }
    result = analyse_run(Night(stage=stage, recipe=recipe))

    beta = result.line.budget("beta")
    relative = {part.name: np.mean(part.u / beta.value) for part in beta.contributions}
    assert relative["length scale"] == pytest.approx(1e-3)
    assert relative["thermal expansion"] == pytest.approx(2e-5)
    assert result.about == {
        "serial number": "17",
        "operator": "=night shift",
        "humidity": "40 %",
        "estimator": "the paper's",
    }
    assert "conductivity_s_per_m" in [material.key for material in result.materials]


def test_a_band_includes_its_ends_and_an_offset_can_be_excluded():
    result = analyse_run(Night(), SlideOptions(band=(4e9, 40e9), exclude=(0.066,)))
    assert result.line.frequency[[0, -1]].tolist() == [4e9, 18e9]
    assert 0.066 not in result.line.offsets
    assert [(s.label, s.sweeps) for s in result.sources if s.excluded] == [("66 mm", 4)]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (SlideOptions(band=(20e9, 30e9)), "within 3 GHz to 18 GHz"),
        (SlideOptions(exclude=(0.067,)), "no sweep was taken at 67 mm"),
        (SlideOptions(split_at=(40,)), "numbered from 0 to 39"),
        (SlideOptions(exclude=PAPER_OFFSETS[2:]), "needs three offsets"),
        (SlideOptions(exclude_sweeps=(range(40),)), "no sweep to extract"),
    ],
)
def test_options_that_leave_nothing_to_do_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        analyse_run(Night(), options)


@pytest.mark.parametrize("done", [3, 6, 13])
def test_a_stopped_run_is_extracted_as_it_is_and_says_so(done):
    night = Night()
    del night.taken[done:]
    result = analyse_run(night, SlideOptions(eps_eff_estimate=1.0))

    assert result.line.ok.mean() > 0.5
    assert result.line.gamma[result.line.ok] == pytest.approx(night.gamma[result.line.ok], abs=0.1)
    assert "not complete" in verdict(result).summary
    assert f"{done} of its 40 sweeps" in notes_of(result)


def test_a_run_with_two_offsets_is_told_to_resume():
    night = Night()
    del night.taken[2:]
    with pytest.raises(InputError, match="labrig resume"):
        analyse_run(night)


def test_a_run_that_ended_at_its_deadline_is_complete(tmp_path):
    night = Night()
    del night.taken[20:]
    run = night.store(tmp_path)
    event = {"time": 0, "kind": "deadline", "message": "", "sweeps": 20}
    (tmp_path / "events.jsonl").write_text(json.dumps(event), encoding="utf-8")
    result = analyse_run(run)
    assert verdict(result).level == "sound"
    assert "deadline, after 20 of its 40" in notes_of(result)


def test_damaged_sweeps_are_skipped_and_named(tmp_path):
    night = Night()
    run = night.store(tmp_path)
    cut, flipped = (tmp_path / "sweeps" / f"{step:06d}.npz" for step in (0, 17))
    cut.write_bytes(cut.read_bytes()[:900])
    content = bytearray(flipped.read_bytes())
    content[-1000] ^= 1
    flipped.write_bytes(content)

    result = analyse_run(run)
    assert "000000.npz, 000017.npz" in notes_of(result)
    assert sum(source.sweeps for source in result.sources) == 38
    assert result.line.gamma == pytest.approx(night.gamma, abs=0.01)


@pytest.mark.parametrize("odd", [{"simulated": False}, {"frequency": np.linspace(1e9, 2e9, 31)}])
def test_sweeps_of_different_sorts_never_mix(odd):
    night = Night()
    night.taken[7] = replace(night.taken[7], **odd)
    with pytest.raises(InputError, match="sweep 7 differs"):
        analyse_run(night)


def test_a_damaged_recipe_is_named(tmp_path):
    Night(recipe={"dut": {"eps_eff": "high"}}).store(tmp_path)
    with pytest.raises(InputError, match=r"run\.json.*dut\.eps_eff"):
        analyse_run(Run(tmp_path))


def test_one_garbled_point_spoils_no_other():
    night = Night()
    clean = analyse_run(night).line
    night.taken[12].b[5] = np.nan
    line = analyse_run(night).line
    assert np.flatnonzero(~line.ok).tolist() == [5]
    assert (line.gamma == clean.gamma)[line.ok].all()


def test_parts_are_pooled_as_gamma_and_never_blended():
    night = Night(mishaps={20: lambda world: [bend_cable(world) for _ in range(8)]})
    blended = np.abs(analyse_run(night).line.gamma - night.gamma).max()
    result = analyse_run(changed_at(night, 20))

    assert result.line.ok.all()
    assert np.abs(result.line.gamma - night.gamma).max() < min(0.01, blended / 10)
    assert "pooled from sweeps 0 to 19 and sweeps 20 to 39" in notes_of(result)


def test_pooling_does_not_shrink_the_errors_that_the_parts_share():
    night = Night(stage={"scale_uncertainty": 1e-4}, **ROUGH)
    whole, pooled = (
        analyse_run(night, SlideOptions(split_at=at)).line.band_average("beta")
        for at in ((), (20,))
    )
    assert pooled.only("systematic").u == pytest.approx(whole.only("systematic").u, rel=1e-3)
    assert pooled.only("random").u == pytest.approx(whole.only("random").u, rel=0.3)


def test_a_part_that_cannot_stand_alone_is_left_out_and_named():
    result = analyse_run(changed_at(Night(), 38))
    assert result.line.ok.all()
    assert "Left out: in sweeps 38 to 39" in notes_of(result)


def test_parts_that_measured_different_lines_are_flagged():
    night = changed_at(Night(line={"eps_eff": 2.1}), 20, later=Night(line={"eps_eff": 2.11}))
    found = verdict(analyse_run(night))
    assert (found.level, [flag.name for flag in found.flagged]) == ("unusable", ["parts-disagree"])
