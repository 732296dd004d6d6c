"""Where one maker differs, and where a real instrument may differ from what is known of it."""

import copy
import time
from dataclasses import replace

import pytest
from pydantic import ValidationError

from labrig.instruments import BadSweep, Refused, Segment
from labrig.instruments.clock import WallClock
from labrig_drivers.vna.base import ScpiSettings
from labrig_simulators.vna.models import Quirks
from tests.drivers.vna.rig import SHORT_TIMEOUT, SWEEP, rig_for


@pytest.mark.parametrize(
    ("driver", "missing", "named"),
    [
        ("anritsu-shockline", "SOUR:POW:PORT", ":SOUR1:POW:PORT1 -3"),
        ("rs-zna", "CALC:DATA:STIM", r":CALC1:DATA:STIM\?"),
        ("rs-znl", "MMEM:STOR:STAT", ":MMEM:STOR:STAT"),
        ("anritsu-shockline", "SYST:ERR", r":SYST:ERR\?"),
        ("keysight-ena", "TRIG:SING", ":INIT1;:TRIG:SING"),
    ],
)
def test_an_essential_command_that_is_missing_is_named(driver, missing, named):
    with (
        rig_for(driver, quirks=Quirks(lacks={missing}), timeout=SHORT_TIMEOUT) as rig,
        pytest.raises((Refused, BadSweep), match=f"refused `{named}") as raised,
    ):
        rig.ready()[0].sweep()
    assert "cable" not in str(raised.value)


def test_a_shockline_without_a_power_setting_runs_if_power_is_left_alone():
    quirks = Quirks(lacks={"SOUR:POW:PORT"})
    with rig_for("anritsu-shockline", quirks=quirks, timeout=SHORT_TIMEOUT, set_power=False) as rig:
        vna, _ = rig.ready()
        assert rig.applied.power_dbm is None
        assert vna.sweep().kind == "raw_s"


def test_a_vectorstar_sets_the_power_of_its_modules_above_54_ghz():
    with rig_for("anritsu-vectorstar") as rig:
        vna, _ = rig.ready()
        assert ":SOUR1:MODBB:POW:PORT2 -3" not in rig.sent()
        vna.configure(replace(SWEEP, segments=(Segment(50e9, 60e9, 3),)))
        assert ":SOUR1:MODBB:POW:PORT2 -3" in rig.sent()


def test_a_calibration_lost_with_no_file_to_bring_it_back_is_reported():
    with rig_for("anritsu-vectorstar", quirks=Quirks(lacks={"MMEM:STOR"})) as rig:
        _, saved = rig.ready()
        rig.front_panel("*RST")
        with pytest.raises(Refused, match=r"not wholly back.*CORR:STAT 1"):
            rig.restore(saved)
        assert rig.instrument.setup.channels[1].points == 37


def test_an_ena_whose_file_is_gone_says_that_calibrations_are_lost():
    with rig_for("keysight-ena") as rig:
        rig.front_panel("*CLS;:SENS1:CORR OFF")
        _, saved = rig.ready()
        rig.instrument.files.clear()
        with pytest.raises(Refused, match=r"not wholly back.*MMEM:LOAD"):
            rig.restore(saved)


def test_a_setting_that_is_clipped_on_its_way_back_is_reported():
    with rig_for("anritsu-shockline", quirks=Quirks(lacks={"MMEM:STOR"})) as rig:
        _, saved = rig.ready()
        rig.instrument.setup.band = (1e9, 2e9)
        with pytest.raises(Refused, match=r"not wholly back.*FREQ:STOP\?` gives 2\.0"):
            rig.restore(saved)


def test_a_refusal_does_not_keep_the_rest_from_coming_back():
    with rig_for("anritsu-vectorstar", quirks=Quirks(lacks={"FDH2"})) as rig:
        before, _ = rig.user_setup()
        _, saved = rig.ready()
        with pytest.raises(Refused, match=r"not wholly back.*FDH2"):
            rig.restore(saved)
        assert rig.user_setup()[0] == before


def test_a_value_that_only_begins_like_the_one_sent_is_refused():
    with rig_for("keysight-ena") as rig:
        rig.instrument.commands.add("DISPlay:SPLit", lambda call: None)
        with pytest.raises(Refused, match="with D12 after `:DISP:SPL D1`"):
            rig.ready()


def test_a_late_reply_is_not_taken_for_a_refusal():
    with rig_for("anritsu-vectorstar", timeout=SHORT_TIMEOUT) as rig:
        vna = rig.driver()
        vna.open()
        rig.front_panel("*CLS")
        rig.instrument._reply_fault = "vna-late"
        assert float(vna.scpi.ask_if_known(":SENS1:BWID?")) == 3e3


@pytest.mark.parametrize("late", [False, True])
def test_a_pna_that_takes_only_new_file_names_runs_twice(late):
    quirks = Quirks(overwrites_files=False, checks_files_late=late)
    with rig_for("keysight-pna", quirks=quirks) as rig:
        before = rig.user_setup()
        for _ in range(2):
            rig.restore(rig.ready()[1])
        assert len(rig.instrument.files) == 2
        assert rig.user_setup() == before


@pytest.mark.parametrize("driver", ["keysight-pna", "rs-zna"])
def test_a_new_run_clears_away_what_a_killed_one_left(driver):
    with rig_for(driver) as rig:
        channels = rig.user_setup()[0].channels
        rig.ready()
        rig.restore(rig.ready()[1])
        assert rig.user_setup()[0].channels == channels


def test_a_zna_goes_back_to_the_users_own_setup_and_keeps_the_others():
    with rig_for("rs-zna", state="extenders.znx") as rig:
        rig.restore(rig.ready(replace(SWEEP, segments=(Segment(50e9, 60e9, 3),)))[1])
        assert (list(rig.instrument.setups), rig.instrument.active) == (
            ["Set1", "Filter"],
            "Filter",
        )


@pytest.mark.parametrize("renames", [False, True])
@pytest.mark.parametrize("bench", [{}, {"set_power": False}, {"state": "extenders.znx"}])
def test_a_zna_keeps_no_setup_that_labrig_has_changed(bench, renames):
    with rig_for("rs-zna", quirks=Quirks(renames_setups=renames), **bench) as rig:
        before = copy.deepcopy(list(rig.instrument.setups.values()))
        rig.restore(rig.ready(replace(SWEEP, segments=(Segment(50e9, 60e9, 3),)))[1])
        assert list(rig.instrument.setups.values()) == before
        assert rig.instrument.setup == before[1]


@pytest.mark.parametrize("name", ["labrig", "Prüfling", "Voilà".encode().decode("latin-1")])
def test_a_zna_goes_back_to_a_setup_of_any_name(name):
    with rig_for("rs-zna") as rig:
        rig.instrument.respond(f"MEM:DEF '{name}'".encode("latin-1"))
        rig.restore(rig.ready()[1])
        assert list(rig.instrument.setups) == ["Set1", "Filter", name]
        assert rig.instrument.active == name


def test_a_zna_is_taken_out_of_an_emulation_and_put_back():
    with rig_for("rs-zna") as rig:
        rig.front_panel("*CLS;:SYST:LANG 'PNA'")
        _, saved = rig.ready()
        assert rig.instrument.interface.options["language"] == "SCPI"
        rig.restore(saved)
        assert rig.instrument.interface.options["language"] == "PNA"


def test_an_overload_that_lasts_spoils_every_sweep():
    with rig_for("rs-zna") as rig:
        vna, _ = rig.ready()
        for _ in range(2):
            rig.world.faults.inject("vna-overload")
            with pytest.raises(BadSweep, match="receiver overload"):
                vna.sweep()


def test_an_output_that_is_off_stays_off_if_power_is_left_alone():
    with rig_for("keysight-pna", set_power=False) as rig:
        with pytest.raises(Refused, match="RF output off"):
            rig.ready()
        assert not rig.instrument.setup.output


def test_a_state_with_too_much_power_is_refused():
    with (
        rig_for("keysight-pna", state="x.csa", set_power=False, max_power=-10.0) as rig,
        pytest.raises(Refused, match="-2 dBm"),
    ):
        rig.ready()


def test_an_ena_takes_waves_on_request_and_says_they_are_experimental():
    with rig_for("keysight-ena", experimental_waves=True) as rig:
        vna, _ = rig.ready()
        assert "experimental" in rig.applied.warnings[0]
        sweep = vna.sweep()
        assert sweep.kind == "waves"
        rig.assert_true_to_the_bench(sweep)


def test_an_ena_whose_waves_have_no_phase_is_refused():
    with (
        rig_for("keysight-ena", quirks=Quirks(scalar_waves=True), experimental_waves=True) as rig,
        pytest.raises(Refused, match=r"without their phase.*Remove `experimental_waves`"),
    ):
        rig.ready()[0].sweep()


@pytest.mark.parametrize("transport", ["socket", "vxi11", "hislip"])
def test_the_timeout_follows_a_slow_sweep(transport):
    slow = replace(SWEEP, segments=(Segment(1e9, 2e9, 201),), if_bandwidth_hz=10.0)
    with rig_for("rs-zna", transport, clock=WallClock(100), timeout=SHORT_TIMEOUT) as rig:
        vna, _ = rig.ready(slow)
        started = time.monotonic()
        rig.assert_true_to_the_bench(vna.sweep())
        assert time.monotonic() - started > 2 * SHORT_TIMEOUT


@pytest.mark.parametrize("transport", ["socket", "vxi11", "hislip"])
def test_a_sweep_larger_than_any_buffer_arrives_whole(transport):
    with rig_for("keysight-e5063a", transport) as rig:
        vna, _ = rig.ready(replace(SWEEP, segments=(Segment(1e9, 2e9, 8192),)))
        rig.assert_true_to_the_bench(vna.sweep())


@pytest.mark.parametrize("state", ["a';*RST;'", "a\n*RST", "µ.csa", ""])
def test_a_state_cannot_carry_a_command(state):
    with pytest.raises(ValidationError, match="plain ASCII"):
        ScpiSettings(driver="keysight-pna", address="anywhere", state=state)
