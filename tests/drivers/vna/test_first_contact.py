"""What the makers' documents say will happen on a real bench, and what a last user leaves."""

import math
from dataclasses import replace

import pytest

from labrig.instruments import BadSweep, Refused, Segment
from labrig_simulators.vna.models import N5245A, Quirks
from tests.drivers.vna.rig import COARSE, FAMILIES, SIBLINGS, SWEEP, rig_for


def keysight(name, **changes):
    identity = f"Agilent Technologies,{name},MY1,A.07.50.67"
    return replace(N5245A, identity=identity, **changes)


def whole_session(rig, **bench):
    """Two set-ups with a true sweep, and the user's setup back. Returns the warnings."""
    before = rig.user_setup()
    vna, saved = rig.ready(COARSE, **bench)
    rig.applied = vna.configure(SWEEP)
    rig.assert_true_to_the_bench(vna.sweep())
    rig.restore(saved)
    assert rig.user_setup() == before
    return " ".join(rig.applied.warnings)


@pytest.mark.parametrize("driver", [name for name in SIBLINGS if name != "rs-znl"])
def test_a_sibling_runs(driver):
    with rig_for(driver) as rig:
        warnings = whole_session(rig)
    assert (rig.applied.kind == "raw_s") == bool(warnings) == (driver == "keysight-pna-l")


def test_a_znl_without_setups_is_given_back_from_its_file():
    with rig_for("rs-znl") as rig:
        before = rig.user_setup()
        vna, saved = rig.ready()
        assert vna.sweep().kind == "waves" and not rig.applied.warnings
        rig.restore(saved)
        assert rig.user_setup() == before


NO_COUNTS = ("SYST:CAP:HARD:REC:INT:COUN", "SYST:CAP:HARD:PORT:INT:COUN")


@pytest.mark.parametrize(
    ("model", "gives_nonsense", "reason"),
    [
        (keysight("N5239A", shares_reference=True, lacks=NO_COUNTS), True, "one reference"),
        (keysight("N5230C", shares_reference=True), True, "5 receivers"),
        (keysight("N5230A", shares_reference=True, lacks=NO_COUNTS), True, "four-port"),
        (keysight("N5249Z", shares_reference=True, lacks=NO_COUNTS), False, "'a2/a1,1'"),
        (keysight("N5230C", ports=2), False, None),
    ],
    ids=["by name", "by its receivers", "in doubt", "by its refusal", "two-port N5230"],
)
def test_a_pna_with_one_reference_receiver_takes_raw_s_and_says_so(model, gives_nonsense, reason):
    quirks = Quirks(hides_shared_reference=gives_nonsense)
    with rig_for("keysight-pna", model=model, quirks=quirks) as rig:
        warnings = whole_session(rig)
    assert rig.applied.kind == ("raw_s" if reason else "ratios")
    assert (reason in warnings and "raw S-parameters" in warnings) if reason else not warnings


def test_a_shared_reference_that_nothing_gives_away_is_named_and_has_a_way_round():
    model = keysight("N5249Z", shares_reference=True, lacks=NO_COUNTS)
    with rig_for("keysight-pna", model=model, quirks=Quirks(hides_shared_reference=True)) as rig:
        vna, saved = rig.ready()
        with pytest.raises(Refused, match="`waves: false`"):
            vna.sweep()
        rig.restore(saved)
        assert not whole_session(rig, waves=False)


@pytest.mark.parametrize(
    ("driver", "lacks"),
    [
        ("keysight-pna", {"SYST:CHAN:DEL", "SYST:MEAS:CAT", "CALC:PAR:CAT:EXT? DEF", "TRIG:SCOP"}),
        ("keysight-pna", {"DISP:WIND:TRAC:FEED"}),
        ("keysight-pna", {"MMEM:STOR"}),
        ("keysight-e5080", {"SYST:CHAN:DEL"}),
        ("anritsu-shockline", {"SENS:BWID", "TRIG:SOUR", "DISP:COUN", "SENS:SWE:CW"}),
        ("anritsu-shockline", {"SENS:BAND"}),
    ],
    ids=["old firmware", "never active", "no file", "delete by number", "examples only", "BWID"],
)
def test_a_vna_runs_without(driver, lacks):
    with rig_for(driver, quirks=Quirks(lacks=lacks)) as rig:
        whole_session(rig)


def test_a_channel_that_stays_blocked_is_named():
    quirks = Quirks(lacks={"DISP:WIND:TRAC:SEL", "SYST:ACT:CHAN"})
    with rig_for("keysight-pna", quirks=quirks) as rig, pytest.raises(Refused, match="SWE:BLOC"):
        rig.ready()


@pytest.mark.parametrize("bench", [{}, {"set_power": False}])
@pytest.mark.parametrize("twins", [False, True])
def test_a_zna_that_does_not_name_its_setup_goes_back_to_it(bench, twins):
    with rig_for("rs-zna", quirks=Quirks(lacks={"MEM:SEL?"}), **bench) as rig:
        if twins:  # only what labrig does not read tells it from Set1
            rig.front_panel("*CLS;:MEM:DEF 'Twin';:CALC:SMO ON")
        rig.instrument.setups["Last"] = rig.instrument.default_setup()
        names = set(rig.instrument.setups)
        whole_session(rig)
        added = set(rig.instrument.setups) - names
        assert added <= {rig.instrument.active} and bool(added) == bool(twins or bench)


@pytest.mark.parametrize("driver", ["keysight-pna-l", "rs-zva"])
def test_nothing_left_on_in_the_users_own_channel_reaches_the_data(driver):
    """The Anritsus and the ENAs always work there, so every test of them shows the same."""
    with rig_for(driver, set_power=False, waves=False) as rig:
        rig.instrument.setup.output = True
        assert rig.instrument.setup.channels[1].processing == {"fixture", "offset"}
        assert not whole_session(rig)


def test_a_fixture_that_is_switched_on_in_the_night_is_noticed():
    with rig_for("keysight-ena") as rig:
        vna, _ = rig.ready()
        rig.front_panel(":CALC1:FSIM:STAT ON")
        with pytest.raises(BadSweep, match="FSIM"):
            vna.sweep()


def test_a_frequency_offset_that_extenders_may_need_is_only_reported():
    with rig_for("keysight-pna", state="wr15.csa", set_power=False) as rig:
        rig.instrument.setup.output = True
        rig.instrument.files["wr15.csa"].channels[1].processing.add("offset")
        rig.ready(replace(SWEEP, segments=(Segment(50e9, 75e9, 3),)))
        assert "offset" in rig.instrument.setup.channels[1].processing
    assert "frequency offset" in rig.applied.warnings[0]


@pytest.mark.parametrize(
    ("driver", "quirks", "state"),
    [
        *((driver, Quirks(), None) for driver in (*FAMILIES, "keysight-e5080", "rs-zva")),
        ("rs-zva", Quirks(output_per_setup=True), None),
        ("keysight-pna", Quirks(), "loud"),
        ("rs-zna", Quirks(), "loud"),
    ],
)
def test_the_power_never_rises_above_the_benchs_maximum(driver, quirks, state):
    weak = replace(SWEEP, power_dbm=-20.0)
    with rig_for(driver, quirks=quirks, max_power=-20.0, state=state) as rig:
        # The line gets little at first, but a channel that is out of use would give it much.
        instrument, (first, second, *_) = rig.instrument, rig.instrument.setup.channels.values()
        first.power, first.mode = dict.fromkeys(first.power, 5.0), "HOLD"
        second.power = dict.fromkeys(second.power, -25.0)
        for stored in instrument.files.values():
            stored.band = instrument.model.band
        instrument.setup.output = driver.startswith("anritsu")
        instrument.power_record = [instrument.emitted_dbm()]
        assert instrument.power_record[0] in (-25, -math.inf)
        vna, _ = rig.ready(weak)
        vna.sweep()
        two_bands = replace(weak, segments=(Segment(1e9, 1.2e9, 3), Segment(2e9, 2.3e9, 4)))
        vna.configure(two_bands if vna.settings.can_segment else weak)
        vna.sweep()
    assert instrument.power_record[-1] == max(instrument.power_record) == -20


@pytest.mark.parametrize("lacks", [{"DISP:COUN"}, {"DISP:COUN 1"}, {"DISP:COUN", "MMEM:STOR"}])
def test_a_channel_that_cannot_be_hidden_is_swept_within_the_maximum(lacks):
    quirks = Quirks(lacks=lacks, keeps_what_it_lacks=True)
    with rig_for("anritsu-shockline", quirks=quirks, max_power=-20.0) as rig:
        instrument, (first, second, *_) = rig.instrument, rig.instrument.setup.channels.values()
        instrument.setup.options["active"] = "1"
        first.power = dict.fromkeys(first.power, -25.0)
        second.power, second.mode = dict.fromkeys(second.power, 5.0), "HOLD"
        instrument.power_record = [instrument.emitted_dbm()]
        before = rig.user_setup()
        vna, saved = rig.ready(replace(SWEEP, power_dbm=-20.0))
        vna.sweep()
        assert max(instrument.power_record) == -20
        rig.restore(saved)
        assert rig.user_setup() == before


def test_without_a_maximum_the_record_shows_a_new_channels_power():
    with rig_for("keysight-pna") as rig:
        rig.front_panel("*CLS;:OUTP ON")
        rig.ready()
    assert rig.instrument.power_record[-3:] == [-17, 0, -3]


@pytest.mark.parametrize("driver", ["anritsu-vectorstar", "keysight-ena"])
def test_a_state_that_brings_too_much_power_with_it_is_lowered_and_refused(driver):
    with rig_for(driver, max_power=-10.0, state="loud") as rig:
        with pytest.raises(Refused, match="`state` has -2 dBm"):
            rig.ready(replace(SWEEP, power_dbm=-10.0))
        assert rig.instrument.power_record[-1] <= -10


def test_overlapped_hislip_points_to_the_socket(capsys):
    with (
        rig_for("rs-zna", "hislip", quirks=Quirks(prefers_overlap=True), timeout=0.5) as rig,
        pytest.raises(Refused, match=r"overlapped.*TCPIP::127.0.0.1::5025::SOCKET"),
    ):
        rig.driver().open()
    assert not capsys.readouterr().out
