"""The files of a result, and its verdict."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest

from labrig.analysis.results.loading import read_result
from labrig.analysis.results.result import Result
from labrig.analysis.results.verdict import verdict, with_uncertainty
from labrig.analysis.results.writing import write_csv, write_json
from labrig.analysis.slide.run import analyse_run
from labrig.cli.terminal.results import show_files, show_verdict
from labrig.errors import InputError
from labrig.rf.propagation import C0, Flag, Note, Propagation
from labrig.session.publishing import publish
from labrig.uncertainty.budget import Budget, Contribution
from labrig.workflows.slide.outputs import SlideOutputs
from tests.analysis.stored_runs import Night

COLUMNS = (
    "frequency_hz,alpha_np_per_m,beta_rad_per_m,eps_eff_re,eps_eff_im,loss_db_per_cm,kappa_abs,"
    "conditioning,u_alpha_np_per_m,u_beta_rad_per_m,u_eps_eff_re,u_loss_db_per_cm,flags,"
    "u95_eps_eff_re,u95_loss_db_per_cm"
)
FREQUENCY = np.arange(1, 8) * 1e9
HOSTILE = '=1+1,"<script>\u2028'


def known_line(weak=(0, 1, 3), invalid=(0,)):
    """ε_eff 4 and 1 Np/m, with 0.1 % of scale error and nothing else."""
    gamma = 1 + 4j * np.pi * FREQUENCY / C0
    gamma[list(invalid)] = complex(np.nan, np.nan)
    flags = tuple(
        Flag(name, "Meaning.", "Remedy.", np.isin(range(7), points))
        for name, points in (("invalid", invalid), ("weak", weak))
    )
    budget = Budget(gamma, (Contribution("scale", 1e-3 * gamma[None]),), ("the noise",))
    return Propagation(FREQUENCY, budget, np.ones(7), flags, ())


def test_the_csv_of_any_line_keeps_flagged_values_and_holds_no_users_text(tmp_path):
    text = write_csv(Result(HOSTILE, known_line()), tmp_path).read_text(encoding="utf-8")

    assert text.splitlines()[0] == COLUMNS.replace("kappa_abs,", "")
    rows = list(csv.DictReader(text.splitlines()))
    assert [row["flags"] for row in rows] == ["invalid weak", "weak", "", "weak", "", "", ""]
    assert rows[0]["beta_rad_per_m"] == "nan"
    assert float(rows[1]["beta_rad_per_m"]) == 4 * np.pi * 2e9 / C0
    assert float(rows[6]["loss_db_per_cm"]) == pytest.approx(0.0868589)
    assert float(rows[6]["u_eps_eff_re"]) == pytest.approx(0.008, rel=1e-3)
    assert "=" not in text


def test_the_json_is_strict_and_reads_back(tmp_path):
    line = known_line()
    path = write_json(Result(HOSTILE, line, simulated=True, about={"operator": HOSTILE}), tmp_path)

    document = json.loads(path.read_bytes(), parse_constant=pytest.fail)
    assert document["beta"]["value"][0] is None
    saved = read_result(tmp_path)
    assert (saved.name, saved.simulated, saved.about) == (HOSTILE, True, {"operator": HOSTILE})
    assert (saved.line.ok == line.ok).all()
    np.testing.assert_array_equal(saved.line.budget("eps_eff").value, line.eps_eff.real)
    assert saved.line.budget("alpha").u95[1:] == pytest.approx(1.96e-3, rel=1e-4)
    assert np.isinf(saved.line.budget("alpha").dof[1:]).all()


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[:500], "line 7: .*damaged"),
        (lambda text: "[]", "not a labrig result"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 2'), "newer"),
        (lambda text: text.replace('"flags": [', '"flags": ["", '), "differ in length"),
        (
            lambda text: text.replace('"frequency_hz": [1000000000.0', '"frequency_hz": [null'),
            "missing",
        ),
    ],
)
def test_a_damaged_json_is_refused(tmp_path, damage, cause):
    path = write_json(Result("line", known_line()), tmp_path)
    path.write_text(damage(path.read_text(encoding="utf-8")), encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        read_result(path)


def test_headlines_come_from_sound_points_and_keep_a_common_error_whole():
    found = verdict(Result("line", known_line()))

    texts = {headline.label: headline.text for headline in found.headlines}
    assert texts["ε_eff at 3 GHz"] == texts["ε_eff, mean of the band"] == "4.000 ± 0.016"
    assert texts["Loss at 3 GHz"] == "0.08686 ± 0.00017 dB/cm"
    assert [flag.where for flag in found.flagged] == ["1 GHz", "1 GHz to 2 GHz, 4 GHz"]
    assert found.missing == ("the noise",)


def test_the_verdicts_level_follows_flags_and_warnings():
    sound = Result("line", known_line((), ()))
    spoilt = Result("line", known_line(weak=range(7)))
    warned = replace(sound, notes=(Note("Remark."), Note("Warning.", warning=True)))
    results = (sound, warned, Result("line", known_line()), spoilt)

    assert [verdict(r).level for r in results] == ["sound", "caution", "caution", "unusable"]
    assert verdict(warned).notes[0].warning
    assert verdict(spoilt).headlines == ()
    assert "simulated" not in verdict(sound).summary


def test_a_few_points_that_pass_among_the_flagged_are_not_believed():
    frequency = np.arange(1, 101) * 1e9
    flag = Flag("poor-fit", "Meaning.", "Remedy.", frequency > 2e9)
    line = Propagation(frequency, Budget(1j * frequency / C0), np.ones(100), (flag,), ())
    found = verdict(Result("line", line))
    assert found.level == "unusable"
    assert "all but 2 are flagged" in found.summary


@pytest.mark.parametrize(
    ("value", "width", "unit", "text"),
    [
        (1.0071234, 0.000434, "", "1.00712 ± 0.00043"),
        (1.23456, 0.0996, "", "1.23 ± 0.10"),
        (-1e-7, 0.012, "dB/cm", "0.000 ± 0.012 dB/cm"),
        (22.64e6, 0.313e6, "S/m", "22.64 ± 0.31 MS/m"),
        (12345.0, 678.0, "", "12340 ± 680"),
        (2.1, np.nan, "", "2.1 (uncertainty unknown)"),
    ],
)
def test_a_value_is_rounded_to_its_uncertainty(value, width, unit, text):
    assert with_uncertainty(value, width, unit) == text


def test_publishing_writes_three_files_and_ends_by_naming_them(tmp_path, capsys):
    out = tmp_path / "new" / "folder"
    out.mkdir(parents=True)
    show_files(publish(analyse_run(Night()), SlideOutputs(), out, show_verdict))

    lines = capsys.readouterr().out.splitlines()
    assert "simulated" in lines[0]
    assert lines[-2:] == [
        f"Result: {out / 'result.csv'}",
        f"Plots and report: {out / 'report.html'}",
    ]
    assert (out / "report.html").is_file()
    assert (out / "result.csv").read_text(encoding="utf-8").splitlines()[0] == COLUMNS
    assert read_result(out).simulated
