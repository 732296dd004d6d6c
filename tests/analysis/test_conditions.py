"""From the sensors of a simulated run to its conditions, its correction, its report and exports."""

import csv
from dataclasses import replace

import numpy as np
import pytest
import xarray
import yaml

import labrig
from labrig.analysis.conditions import conditions_of
from labrig.analysis.kit import analyse_kit, read_kit_run
from labrig.analysis.slide.run import analyse_run
from labrig.config.conditions import Conditions
from labrig.report.sensor_sections import sensors_section
from labrig.session.operators import Nobody
from labrig.session.session import Session
from tests import nights
from tests.climates import BOARD, MULTIMETER, SCREW, WEATHER
from tests.nights import EPS_EFF, night

STAGE = {"expansion": "23 ppm/K", "expansion_uncertainty": "1 ppm/K", "scale_uncertainty": "0 ppm"}
ROOM = {"temperature": "35 degC", "humidity": "70 %", "pressure": "950 hPa"}


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    """A hot room. One sensor reads nonsense throughout, and the weather's line is garbled once."""
    sensors = {"board": BOARD, "screw": SCREW | {"u": "0.2 K"}, "broken": MULTIMETER, **WEATHER}
    faults = [
        {"kind": "sensor-nonsense", "sensor": "broken", "at_sweep": 0, "duration": "9 h"},
        {"kind": "sensor-garble", "sensor": "air", "at_sweep": 5},
    ]
    return night(
        tmp_path_factory.mktemp("sensors"),
        {"sensors": sensors, "stage": STAGE},
        conditions={"temperature": "23 degC", "humidity": "40 %"},
        simulation={"room": ROOM, "faults": faults, "noise": 1e-5},
    ).go()


@pytest.fixture(scope="module")
def result(measured):
    return labrig.analyse(measured.folder)


def test_readings_take_the_place_of_what_was_typed(measured, result):
    assert measured.ending.kind == "complete"
    assert len(measured.said("sensor-lost")) == 1
    values = {key: each.value for key, each in result.conditions.items()}
    assert values == pytest.approx(
        {"humidity": 0.7, "pressure": 95e3}
        | dict.fromkeys(["temperature", "air_temperature", "stage_temperature"], 35),
        rel=1e-3,
    )
    line = result.conditions["temperature"]
    assert (line.sensors, line.u) == (("board",), pytest.approx(0.1))
    assert (result.about["temperature"], result.about["humidity"]) == ("35 °C", "70 %")
    assert any("states 23 °C, but 35 °C was measured" in text for text in result.warnings)
    assert any("broken gave no reading" in text for text in result.warnings)


def test_the_air_has_the_permittivity_of_its_readings(measured):
    # ITU-R P.453 by hand: 70 % of 56.3 hPa of vapour, so N = 239.2 + 154.8.
    air = conditions_of(measured.run, Conditions(), list(measured.run.headers())).air
    assert air.air == pytest.approx(1 + 2e-6 * 394.0, abs=1e-6)
    assert 8e-6 < air.u_air < 12e-6  # mostly 2 % of the vapour's 221 N, twice


def test_the_stages_expansion_is_corrected_with_its_uncertainty(result):
    # 15 K at 23 ppm/K would put ε_eff 690 ppm too high.
    mean = result.line.band_average("eps_eff")
    assert mean.value == pytest.approx(EPS_EFF, rel=20e-6)
    u = {part.name: float(part.u) / EPS_EFF for part in mean.contributions}
    assert u["stage temperature"] == pytest.approx(2 * 23e-6 * 0.2, rel=0.01)
    assert u["expansion coefficient"] == pytest.approx(2 * 1e-6 * 15, rel=0.01)
    assert not any("thermal expansion" in text for text in mean.missing)
    assert any("+345.0 ppm" in note.text and "15.7 ppm" in note.text for note in result.all_notes)


def test_a_dead_sensor_on_the_stage_widens_the_interval_to_hold_the_truth(measured):
    run = measured.run
    sweeps = [replace(sweep, readings={"board": 35.0}) for sweep in run.headers()]
    run.headers = lambda role="measurement": iter(sweeps if role == "measurement" else ())
    dead = analyse_run(run)
    mean = dead.line.band_average("eps_eff")
    assert 600e-6 < mean.value / EPS_EFF - 1 < mean.u95 / EPS_EFF
    assert any("expansion is not corrected" in text for text in dead.warnings)


def test_a_wild_reading_is_left_out_and_disagreeing_sensors_widen_u(measured):
    sweeps = [
        replace(sweep, readings={"board": 85.0 if sweep.step == 4 else 30.0, "broken": 30.6})
        for sweep in measured.run.headers()
    ]
    found = conditions_of(measured.run, Conditions(), sweeps)
    line = found.conditions["temperature"]
    assert (line.value, line.u) == pytest.approx((30.3, np.hypot(0.1, 0.3 / np.sqrt(3))))
    assert any("far from their neighbours" in note.text for note in found.notes)


def test_a_dead_sensor_on_the_line_does_not_pass_the_air_off_as_the_line(measured):
    sweeps = [replace(sweep, readings={"air": 21.0}) for sweep in measured.run.headers()]
    found = conditions_of(measured.run, Conditions(temperature=60), sweeps).conditions
    assert (found["temperature"].value, found["temperature"].sensors) == (60, ())


def test_the_report_plots_each_sensor_that_read(result):
    section = sensors_section(result.sensor_logs)
    assert len(section.charts) == 5
    rows = {row.cells[0]: row for row in section.tables[0].rows}
    assert rows["broken"].marked and rows["pressure"].cells[2] == "950 hPa"


def test_exports_hold_the_readings_and_give_the_same_conditions(measured, result, tmp_path):
    for name in ("touchstone", "netcdf"):
        nights.labrig("export", measured.folder, "--format", name, "--out", tmp_path / name)
        again = labrig.analyse(tmp_path / name)
        assert again.conditions == result.conditions
        assert not any("readings.csv" in note.text for note in again.all_notes)
    with (tmp_path / "touchstone" / "readings.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 24 and rows[9]["temperature_broken_degC"] == ""
    assert float(rows[9]["humidity_humidity_percent"]) == pytest.approx(70, abs=0.2)
    with xarray.open_dataset(tmp_path / "netcdf" / "trial.nc") as data:
        assert data["pressure_pressure_hpa"].values == pytest.approx(950, abs=0.2)


def test_a_kits_run_takes_its_air_from_the_sensors_too(tmp_path):
    kit = yaml.safe_load((nights.CONFIGS / "kits" / "nist-wr15.yaml").read_text(encoding="utf-8"))
    changes = {
        "sweep": {"points": 11, "averages": 1},
        "simulation": {"room": ROOM},
    }
    extenders = {"driver": "keysight-pna", "state": "wr15.csa", "set_power": False}
    nights.write_recipe(tmp_path, {"sensors": WEATHER, "vna": extenders})
    path = tmp_path / "kit.yaml"
    text = yaml.safe_dump(nights.merged(kit, changes | {"bench": "bench.yaml", "connections": 1}))
    path.write_text(text, encoding="utf-8")
    Session(Nobody(), analyses=False).run([path], tmp_path / "run", simulate=True)
    data = read_kit_run(labrig.open_run(tmp_path / "run"))
    assert data.kit.conditions.air == pytest.approx(1 + 2e-6 * 394.0, abs=1e-6)
    assert analyse_kit(data).about["pressure"] == "950 hPa"


def test_doctor_reads_each_sensor_and_heats_nothing(tmp_path):
    bench = nights.CONFIGS / "benches" / "vectorstar-grbl-heated.yaml"
    done = nights.labrig("doctor", bench, "--simulate", "--transcript", tmp_path / "wire.txt")
    assert (
        done.exit_code == 0 and "sensor pressure: read. The air's pressure reads 101" in done.stdout
    )
    wire = (tmp_path / "wire.txt").read_text(encoding="utf-8")
    assert r"sensors.screw > KRDG? B\n" in wire and "> SETP 1" not in wire
