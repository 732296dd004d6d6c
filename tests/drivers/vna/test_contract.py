"""What the shipped VNA drivers must do beyond `labrig.testing`, on every transport."""

import time
from dataclasses import replace
from typing import get_args

import numpy as np
import pytest

from labrig.config.simulation import FaultKind
from labrig.instruments import BadSweep, LinkLost, Refused, Segment
from labrig_simulators.vna.serve import TRANSPORTS
from tests.drivers.vna.rig import (
    COARSE,
    DRIVERS,
    FAMILIES,
    SHORT_TIMEOUT,
    SWEEP,
    eventually,
    rig_for,
)

LINK_FAULTS = ["vna-drop", "vna-late", "vna-cut", "vna-garble", "vna-trickle", "vna-reboot"]
SILENT_FAULTS = ["vna-late", "vna-cut", "vna-trickle", "vna-preset"]
# A repeated sweep is for the sequencer to notice.
DATA_FAULTS = [
    kind
    for kind in get_args(FaultKind)
    if kind.startswith("vna-") and kind not in (*LINK_FAULTS, "vna-stale")
]

every_driver = pytest.mark.parametrize("driver", DRIVERS)
every_family = pytest.mark.parametrize("driver", FAMILIES)
every_transport = pytest.mark.parametrize("transport", TRANSPORTS)


@pytest.mark.parametrize(
    ("driver", "transport"),
    [(d, t) for d in DRIVERS for t in TRANSPORTS if d in FAMILIES or t != "socket"],
)
def test_a_whole_session_gives_raw_data_and_the_setup_back(driver, transport):
    with rig_for(driver, transport) as rig:
        before = rig.user_setup()
        vna = rig.driver()
        identity = vna.open()
        assert rig.instrument.model.identity.startswith(
            f"{identity.maker},{identity.model},{identity.serial},{identity.firmware}"
        )
        saved = vna.save_setup()
        for settings in (COARSE, SWEEP):
            applied = vna.configure(settings)
            np.testing.assert_allclose(applied.frequency, settings.frequency, rtol=0, atol=0.01)
            assert applied.if_bandwidth_hz == settings.if_bandwidth_hz
            assert applied.power_dbm == settings.power_dbm
            assert not applied.warnings
            vna.sweep()

        rig.world.carriage.drive(0.02)
        started = rig.world.clock.now()
        sweep = vna.sweep()
        assert 1 <= (rig.world.clock.now() - started) / applied.sweep_time_s <= 1.5
        assert sweep.kind == applied.kind
        rig.assert_true_to_the_bench(sweep)
        if sweep.a is not None:
            np.testing.assert_allclose(abs(sweep.a[:, [0, 1], [0, 1]]), 10 ** (-3 / 20), rtol=0.01)

        vna.restore_setup(saved)
        assert rig.user_setup() == before
        if driver in ("anritsu-vectorstar", "rs-zna", "keysight-e5080"):
            assert eventually(lambda: not rig.instrument.remote)


@every_driver
def test_the_setup_comes_back_after_a_reboot(driver):
    with rig_for(driver) as rig:
        before = rig.user_setup()
        vna, saved = rig.ready()
        rig.world.faults.inject("vna-reboot")
        with pytest.raises(LinkLost):
            vna.sweep()
        assert rig.recover(vna) > 1
        assert rig.world.clock.now() >= 90
        rig.restore(saved)
        assert rig.user_setup() == before


@every_driver
def test_a_second_save_does_not_overwrite_the_first(driver):
    with rig_for(driver) as rig:
        before = rig.user_setup()
        vna, saved = rig.ready()
        assert vna.save_setup() == saved
        rig.ready(COARSE)
        rig.restore(saved)
        assert rig.user_setup() == before


@every_family
def test_an_interrupted_restoration_can_be_repeated(driver):
    class InterruptingLog(list):
        def append(self, heard):
            super().append(heard)
            if len(self) == at:
                raise KeyboardInterrupt

    with rig_for(driver) as rig:
        before = rig.user_setup()
        vna, saved = rig.ready()
        for at in (4, 8, 16):  # noqa: B007
            rig.traffic = InterruptingLog()
            with pytest.raises(KeyboardInterrupt):
                vna.restore_setup(saved)
            vna.open()
        rig.restore(saved)
        assert rig.user_setup() == before


@every_family
def test_a_preset_in_the_midst_of_setting_up_again_passes(driver):
    class PresettingLog(list):
        def append(self, heard):
            if b"FREQ:STAR " in heard[2]:
                rig.traffic = []
                rig.instrument.respond(b"*RST;:SENS:CORR ON")  # and a key that does not apply

    with rig_for(driver) as rig:
        vna, _ = rig.ready()
        rig.traffic = PresettingLog()
        with pytest.raises(BadSweep, match="took this setup earlier"):
            vna.configure(SWEEP)
        vna.configure(SWEEP)
        rig.assert_true_to_the_bench(vna.sweep())


def survive(rig, fault, error):
    vna, _ = rig.ready()
    vna.sweep()
    if fault in SILENT_FAULTS:
        vna.close()
        vna = rig.driver(timeout=SHORT_TIMEOUT)
        rig.recover(vna)
    rig.world.faults.inject(fault)
    started = time.monotonic()
    with pytest.raises(error):
        vna.sweep()
    assert time.monotonic() - started < 4, "it must not hang"
    rig.recover(vna)
    rig.world.carriage.drive(0.02)
    rig.assert_true_to_the_bench(vna.sweep())


@every_transport
@pytest.mark.parametrize("fault", LINK_FAULTS)
@pytest.mark.parametrize("driver", ["anritsu-vectorstar", "keysight-pna"])
def test_a_fault_of_the_link_is_noticed_and_passes(driver, transport, fault):
    with rig_for(driver, transport) as rig:
        survive(rig, fault, LinkLost)


@every_driver
@pytest.mark.parametrize("fault", [*DATA_FAULTS, "vna-garble"])
def test_a_spoilt_sweep_is_noticed_and_passes(driver, fault):
    with rig_for(driver) as rig:
        survive(rig, fault, LinkLost if fault in ("vna-garble", "vna-preset") else BadSweep)


@every_family
@pytest.mark.parametrize(
    "change",
    [
        ":SENS{}:AVER ON",
        ":SENS{}:BWID 1000",
        ":SENS{}:FREQ:STOP 2.8e9",
        ":SENS{}:SWE:POIN 21",
        ":FORM:BORD NORM",
    ],
)
def test_a_change_from_the_front_panel_is_noticed(driver, change):
    with rig_for(driver) as rig:
        vna, _ = rig.ready()
        rig.front_panel(change.format(vna.channel))
        with pytest.raises(BadSweep, match="was changed"):
            vna.sweep()


@every_driver
def test_what_the_instrument_cannot_do_is_refused(driver):
    with rig_for(driver) as rig:
        before = rig.user_setup()
        vna, saved = rig.ready()
        for impossible in (
            replace(SWEEP, segments=(Segment(1e9, 80e9, 20),)),
            replace(SWEEP, segments=(Segment(1e9, 2e9, 100_002),)),
            replace(SWEEP, power_dbm=28.0),
        ):
            with pytest.raises(Refused, match=r"`:S|would sweep 20 points from 1 GHz"):
                vna.configure(impossible)
            with pytest.raises(BadSweep, match="not set up"):
                vna.sweep()
        vna.restore_setup(saved)
        assert rig.user_setup() == before


@every_family
def test_power_above_the_benchs_maximum_is_never_sent(driver):
    with rig_for(driver, max_power=-5.0) as rig:
        with pytest.raises(Refused, match="max_power"):
            rig.ready()
        assert not [message for message in rig.sent() if "POW" in message and " -3" in message]


@every_driver
def test_a_rounded_bandwidth_is_recorded_and_a_log_sweep_is_logarithmic(driver):
    with rig_for(driver) as rig:
        vna, _ = rig.ready(replace(SWEEP, if_bandwidth_hz=270.0, log=True))
        assert rig.applied.if_bandwidth_hz == 300
        sweep = vna.sweep()
        np.testing.assert_allclose(sweep.frequency[1:] / sweep.frequency[:-1], 2.9 ** (1 / 19))


@every_driver
def test_segments_are_swept_or_refused(driver):
    segmented = replace(SWEEP, segments=(Segment(1e9, 1.2e9, 3), Segment(2e9, 2.3e9, 4)))
    with rig_for(driver) as rig:
        before = rig.user_setup()
        vna, saved = rig.ready()
        assert vna.settings.can_segment != driver.startswith("anritsu")
        if driver.startswith("anritsu"):
            with pytest.raises(Refused, match="segmented"):
                vna.configure(segmented)
        else:
            for _ in range(2):
                vna.configure(segmented)
                sweep = vna.sweep()
            np.testing.assert_allclose(sweep.frequency / 1e8, [10, 11, 12, 20, 21, 22, 23])
            rig.assert_true_to_the_bench(sweep)
        assert len(vna.configure(SWEEP).frequency) == 20
        vna.restore_setup(saved)
        assert rig.user_setup() == before


@pytest.mark.parametrize(
    ("driver", "ports"),
    [(d, (2, 1)) for d in FAMILIES] + [("rs-zna", (1, 3)), ("keysight-pna", (4, 2))],
)
def test_the_bench_names_the_ports(driver, ports):
    with rig_for(driver, ports=ports) as rig:
        vna, _ = rig.ready()
        rig.assert_true_to_the_bench(vna.sweep())


@every_family
def test_a_port_that_the_instrument_lacks_is_refused(driver):
    with rig_for(driver, timeout=SHORT_TIMEOUT, ports=(1, 5)) as rig:
        vna = rig.driver()
        vna.open()
        with pytest.raises(Refused, match=r"refused `.*5"):
            vna.configure(SWEEP)


@pytest.mark.parametrize("driver", ["anritsu-vectorstar", "rs-zna", "rs-zva", "keysight-pna"])
def test_extenders_start_from_a_state_whose_power_is_left_alone(driver):
    wr15 = replace(SWEEP, segments=(Segment(50e9, 110e9, 7),))
    with rig_for(driver, state=r"C:\lab\wr 15.csa", set_power=False) as rig:
        rig.instrument.setup.output = True
        before = rig.user_setup()
        vna, saved = rig.ready(wr15)
        assert rig.applied.power_dbm == -2
        rig.front_panel("*RST")
        rig.recover(vna, wr15)
        rig.assert_true_to_the_bench(vna.sweep())
        assert not [m for m in rig.sent() if m.startswith((":SOUR", ":OUTP")) and "?" not in m]
        rig.restore(saved)
        assert rig.user_setup() == before


@every_family
def test_a_missing_state_file_is_refused_by_name(driver):
    with rig_for(driver) as rig, pytest.raises(Refused, match="nowhere"):
        rig.ready(state="nowhere")


@pytest.mark.parametrize("driver", [*FAMILIES, "keysight-e5080"])
def test_without_a_state_the_users_power_is_the_one_left_alone(driver):
    with rig_for(driver, set_power=False) as rig:
        rig.instrument.setup.output = True
        before = rig.user_setup()
        vna, saved = rig.ready()
        vna.configure(SWEEP)
        assert rig.applied.power_dbm == -17
        assert len(vna.sweep().frequency) == 20
        vna.restore_setup(saved)
        assert rig.user_setup() == before


@every_driver
def test_another_makers_instrument_is_refused_untouched(driver):
    other = "rs-zna" if driver.startswith("keysight") else "keysight-pna"
    with rig_for(other) as rig:
        with pytest.raises(Refused, match=r"(ZNA67|N5245A).*`driver`"):
            rig.driver(driver=driver).open()
        assert rig.sent() == ["*IDN?"]
