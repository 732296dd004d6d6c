"""A rehearsal simulates the line that the recipe describes."""

import numpy as np
import pytest
from scipy.constants import mu_0, speed_of_light

import labrig
from labrig.report.line_sections import TRUTH, value_charts
from tests.nights import EPS_EFF, night

WR90 = {
    "dut": {"line": {"kind": "waveguide", "size": "WR-90", "conductivity": "15 MS/m"}},
    "sweep": {"start": "8.2 GHz", "stop": "12.4 GHz", "averages": 1},
    "simulation": {"line": None},
}


def test_a_described_waveguide_is_rehearsed_as_one_also_after_a_resume(tmp_path):
    def interrupt(event):
        if event.kind == "stored" and event.details["done"] == 3:
            raise KeyboardInterrupt

    result = labrig.analyse(night(tmp_path, **WR90).go(interrupt).go().folder)
    # Pozar, Microwave Engineering, eq. 3.88 and 3.96, for air
    a, b, omega = 22.86e-3, 10.16e-3, 2 * np.pi * result.line.frequency
    k = omega / speed_of_light * np.sqrt(1.00065)
    beta = np.sqrt(k**2 - (np.pi / a) ** 2)
    walls = np.sqrt(omega * mu_0 / (2 * 15e6)) * (2 * b * np.pi**2 + a**3 * k**2)
    alpha = walls / (a**3 * b * beta * omega * mu_0)
    assert result.line.gamma.imag == pytest.approx(beta + alpha, rel=1e-4)  # the walls slow it by α
    assert result.line.gamma.real.mean() == pytest.approx(alpha.mean(), rel=0.05)
    assert result.true_gamma.real == pytest.approx(alpha, rel=0.01)


@pytest.mark.parametrize(
    ("changes", "eps_eff"),
    [
        ({"dut": {"eps_eff": 4}, "simulation": {"line": None}}, 4),
        ({"dut": {"eps_eff": 2, "line": WR90["dut"]["line"] | {"size": "WR-430"}}}, EPS_EFF),
    ],
)
def test_a_rough_value_serves_too_but_a_stated_line_comes_first(tmp_path, changes, eps_eff):
    line = labrig.analyse(night(tmp_path, sweep={"averages": 1}, **changes).go().folder).line
    assert line.eps_eff.real == pytest.approx(eps_eff, rel=2e-3)


def test_a_temperature_coefficient_alone_warms_the_users_line_also_after_a_resume(tmp_path):
    def interrupt(event):
        if event.kind == "stored" and event.details["done"] == 3:
            raise KeyboardInterrupt

    line = {"eps_eff": None, "loss": None, "temperature_coefficient": "1000 ppm/K"}
    simulation = {"line": line, "room": {"temperature": "43 degC"}}
    run = night(tmp_path, dut={"eps_eff": 4}, sweep={"averages": 1}, simulation=simulation)
    result = labrig.analyse(run.go(interrupt).go().folder)
    assert result.line.eps_eff.real == pytest.approx(4 * (1 + 20 * 1000e-6), rel=2e-3)


def test_the_plots_draw_the_truth_and_the_result_does_not_depend_on_it(tmp_path):
    folder = night(tmp_path, sweep={"averages": 1}).go().folder
    result = labrig.analyse(folder)
    line = result.line
    budgets = line.budget("eps_eff"), line.budget("loss_db_per_cm")
    eps_eff, loss = (
        chart.draw.keywords["curves"][1]
        for chart in value_charts(line, *budgets, {TRUTH: result.true_gamma})
    )
    assert (eps_eff.value, loss.value) == (pytest.approx(EPS_EFF, rel=1e-5), pytest.approx(0.01))
    (folder / "true-line.json").write_text("{", encoding="utf-8")
    again = labrig.analyse(folder)
    assert again.true_gamma is None and (again.line.gamma == line.gamma).all()
