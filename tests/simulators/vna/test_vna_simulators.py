"""The simulators, spoken to as their makers' manuals say, with no driver in between."""

import numpy as np
import pytest
import pyvisa

from labrig.config.simulation import Simulation
from labrig.errors import InputError
from labrig.instruments.clock import FastClock
from labrig.instruments.registry import driver_names
from labrig_simulators.vna.serve import SIMULATORS, TRANSPORTS, serve_vna, simulated_vna
from labrig_simulators.world import World


@pytest.fixture
def world():
    return World(Simulation(seed=2), FastClock(0.0))


def talker(world, driver):
    instrument = simulated_vna(world, {"driver": driver})

    def say(message):
        reply = instrument.respond(message.encode())
        return reply.data.removesuffix(b"\n") if reply else None

    say("*CLS")
    return say


def pairs(reply):
    return np.array(reply.split(b","), dtype=float).view(complex)


def test_headers_may_be_short_long_relative_and_in_any_case(world):
    say = talker(world, "rs-zna")
    assert say("sense1:frequency:start 2e9;*WAI;STOP 3e9;:SENS:FREQ:STAR?;stop?") == (
        b"2000000000;3000000000"
    )
    assert say("SENS:AVER:STAT OFF;:SENS:AVER?;:SYST:ERR?") == b'0;0,"No error"'


@pytest.mark.parametrize(
    ("driver", "message", "error"),
    [
        ("rs-zna", "SENS:FREQ:STAR 2e9;SENS:FREQ:STOP?", b"-113"),
        ("rs-zna", "SENS:FREQU:STAR?", b"-113"),
        ("rs-zna", "SENS:SWE:TYP?", b"-113"),
        ("rs-zna", "NO:SUCH 1;*OPC?", b"-113"),
        ("rs-zna", "SENS9:FREQ:STAR?", b"-114"),
        ("rs-zna", "SENS:FREQ:STOP 1e12", b"-222"),
        ("rs-zna", "SENS:FREQ:STOP nan", b"-222"),
        ("rs-zna", "SENS:FREQ:STOP", b"-109"),
        ("rs-zna", "CALC:DATA? UCD", b"-200"),
        ("rs-zna", "INIT1", b"-213"),
        ("rs-zna", "CALC:PAR:SDEF 'x','A1'", b"-224"),
        ("rs-zna", "CALC:PAR:SDEF x,'A1D1'", b"-104"),
        ("rs-zva", "CALC:DATA? UCD", b"-224"),
        ("rs-zva", "INIT:CONT:ALL OFF", b"-113"),
        ("keysight-pna", "CALC:PAR:EXT 'x','A1,1'", b"-224"),
        ("keysight-pna", "CALC:PAR:EXT 'CH1_S11_1','S21'", b"-221"),
        ("keysight-pna", "SENS:CORR OFF", b"-200"),
        ("keysight-e5080", "CALC:DATA? SDATA", b"-113"),
        ("keysight-ena", ":TRIG:SING", b"-211"),
        ("keysight-e5061b", ":CALC:PAR:DEF R1", b"-224"),
        ("anritsu-vectorstar", ":SENS:SWE:POINTS?", b"Undefined"),
        ("anritsu-vectorstar", ":FRCVCALON?", b"Undefined"),
        ("anritsu-vectorstar", ":SENS3:BWID?", b"Header suffix"),
        ("anritsu-shockline", ":CALC:PAR:DEF USR,A1,1,PORT1", b"Illegal"),
    ],
)
def test_a_wrong_command_gets_no_reply_and_queues_an_error(world, driver, message, error):
    say = talker(world, driver)
    assert say(message) is None
    assert say("SYST:ERR?").startswith(error)
    assert b"no error" in say("SYST:ERR?").lower()


def test_a_semicolon_in_quotes_is_text(world):
    assert talker(world, "rs-zna")("MEM:DEF 'a;b';SEL?") == b"'a;b'"


@pytest.mark.parametrize(
    ("driver", "stimulus", "header", "dtype"),
    [
        ("anritsu-vectorstar", "FDH1;:SENS:SWE:CW 0;:SENS:FREQ:DATA?", b"#9000000296", ">f8"),
        ("keysight-ena", ":SENS:FREQ:DATA?", b"#6000296", ">f8"),
        ("rs-zna", ":CALC:DATA:STIM?", b"#3148", ">f4"),
        ("keysight-pna", ":SENS:X?", b"#3148", ">f4"),
    ],
)
def test_a_bare_real_means_what_the_maker_says(world, driver, stimulus, header, dtype):
    reply = talker(world, driver)(f":FORM:DATA REAL;{stimulus}")
    assert reply.startswith(header)
    assert np.frombuffer(reply.removeprefix(header), dtype)[-1] == 2.5e9


def test_an_ena_clips_in_silence_and_an_anritsu_takes_the_nearest_bandwidth(world):
    ena = talker(world, "keysight-ena")
    assert ena(":SENS:FREQ:STOP 18e9;STOP?;:SYST:ERR?") == b'+1.40000000000E+10;+0,"No error"'
    assert float(talker(world, "anritsu-vectorstar")(":SENS:BWID 120;BWID?")) == 100


class TestSweeps:
    SWEEP = ":TRIG:SING;*OPC?"

    @pytest.fixture
    def say(self, world):
        say = talker(world, "keysight-ena")
        say(":OUTP ON;:TRIG:SOUR BUS;:SOUR:POW 0;:SENS:BAND 10;AVER OFF;CORR OFF")
        say(":SENS:OFFS OFF;:CALC:FSIM:STAT OFF")
        for trace in (2, 1):
            say(f":CALC:PAR{trace}:SEL;:CALC:MATH:FUNC NORM;:CALC:FILT:TIME:STAT OFF")
        return say

    def take(self, say):
        say(self.SWEEP)
        return pairs(say(":CALC:DATA:SDAT?"))

    def test_correction_left_on_spoils_the_data(self, say):
        raw = self.take(say)
        assert np.abs(self.take(say) - raw).max() < 1e-3
        say(":SENS:CORR ON")
        assert np.abs(self.take(say) - raw).max() > 0.05

    def test_averaging_left_on_blends_in_the_last_offset(self, say, world):
        say(":SENS:AVER ON;:CALC:PAR2:SEL")
        self.take(say)
        world.carriage.drive(0.03)
        blended = self.take(say)
        say(":SENS:AVER OFF")
        assert np.abs(self.take(say) - blended).max() > 0.05

    def test_data_read_before_the_sweep_ends_is_zeros(self, say):
        assert not pairs(say(":TRIG:SING;:CALC:DATA:SDAT?")).any()
        assert pairs(say("*WAI;:CALC:DATA:SDAT?")).all()

    def test_a_stale_sweep_repeats_the_last_exactly_and_once(self, say, world):
        first = self.take(say)
        world.faults.inject("vna-stale")
        assert np.array_equal(self.take(say), first)
        assert not np.array_equal(self.take(say), first)


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_plain_pyvisa_can_use_every_transport(world, transport):
    with serve_vna(world, {"driver": "rs-zna"}, transport) as overrides:
        manager = pyvisa.ResourceManager(overrides["visa_library"])
        with manager.open_resource(overrides["address"], read_termination="\n") as vna:
            if transport != "socket":
                vna.clear()
            vna.write("FORM REAL,64;:FORM:BORD SWAP;:SENS:SWE:TYPE LIN;POIN 5001")
            frequency = vna.query_binary_values("CALC:DATA:STIM?", datatype="d")
            np.testing.assert_allclose(frequency, np.linspace(1.234567891e9, 2.5e9, 5001))
            assert vna.query("*IDN?").startswith("Rohde-Schwarz,ZNA67")


def test_the_source_is_on_for_a_bench_that_may_not_switch_it(world):
    with serve_vna(world, {"driver": "keysight-pna", "set_power": False}) as overrides:
        manager = pyvisa.ResourceManager(overrides["visa_library"])
        with manager.open_resource(overrides["address"], read_termination="\n") as vna:
            assert vna.query("OUTP?") == "1"


def test_a_placeholder_for_the_state_is_filled_in(world):
    with serve_vna(world, {"driver": "keysight-pna", "state": "<state-file>"}) as overrides:
        assert "<" not in overrides["state"]


def test_every_shipped_driver_has_a_simulator_and_others_are_refused(world):
    assert set(SIMULATORS) <= set(driver_names("vna"))
    with pytest.raises(InputError, match="no simulator"), serve_vna(world, {"driver": "acme"}):
        pass
