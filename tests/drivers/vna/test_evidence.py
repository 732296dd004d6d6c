"""The table of commands is what the drivers send, and nothing unverified in it stops a run."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import labrig
from labrig.instruments import Refused, Segment
from labrig_drivers.evidence import VNA_FAMILIES, manual_page, reliances
from labrig_simulators.vna.models import Quirks
from tests.cli.lab import lab, rewrite
from tests.drivers.vna.rig import SWEEP, rig_for
from tests.nights import true_gamma

DRIVERS = {
    "VectorStar": "anritsu-vectorstar",
    "ShockLine": "anritsu-shockline",
    "ENA": "keysight-ena",
    "PNA": "keysight-pna",
    "E5080": "keysight-e5080",
    "ZNA": "rs-zna",
    "ZVA": "rs-zva",
    "ZND": "rs-znd",
}
SEGMENTED = replace(SWEEP, segments=(Segment(1e9, 1.2e9, 3), Segment(2e9, 2.3e9, 4)))
REPLY_FORMS = {
    "(a setting's query answers)": Quirks(lacks={"SENS:SWE:POIN?"}),
    "(replies to one line share a line)": Quirks(joins_replies=False),
    "(an unknown query leaves an error)": Quirks(lacks={"SENS:AVER?"}, is_mute_on_errors=True),
    "(a line feed follows a block)": Quirks(ends_blocks=False),
    "(the hold function reads SING after a sweep)": Quirks(says_single=False),
    "(a socket's client is greeted)": Quirks(greets=False),
    "(a wave's definition reads back as it was sent)": Quirks(slashes_waves=True),
    "(unformatted data is free of smoothing)": Quirks(processes_all_data=True),
    "(storing a setup keeps its name)": Quirks(renames_setups=True),
    "(the RF switch is common to all setups)": Quirks(output_per_setup=True),
}
# A command that is sent only when another has been refused.
BEHIND = {":SENS:DATA:RAWD?": "CALC:FSIM:STAT", ":CALC:TRAN:VNET": "CALC:PAR:SDEF 'LABRIG_A1D1'"}
# These are refused by silence, which has to be waited for.
SLOW = ("LANG?", ":SENS:DATA:RAWD?", "(an unknown query")


def unverified():
    for row in reliances():
        # What all VNAs share is tried on one of them.
        families = ["ShockLine"] if row.families == VNA_FAMILIES else row.families
        for family in families if row.evidence == "unverified" else ():
            for command in row.commands if family in DRIVERS else ():
                yield pytest.param(family, command, row.otherwise, id=f"{family} {command}")


def headers(messages):
    units = (unit for message in messages for unit in message.split(";"))
    names = (unit.partition(" ")[0].removesuffix("?") for unit in units)
    return {re.sub(r"\d", "", name) if name.startswith(":") else name for name in names}


def assert_true_but_for_a_factory_correction(rig, vna):
    """That multiplies each trace by a gain of its own, which the error boxes absorb."""
    measured, true = [], []
    for _ in range(2):
        sweep = vna.sweep()
        a, b = rig.world.waves(sweep.frequency, 1e-6, 0.0)
        true.append(b / np.diagonal(a, axis1=1, axis2=2)[:, np.newaxis, :])
        own = 1 if sweep.a is None else np.diagonal(sweep.a, axis1=1, axis2=2)[:, np.newaxis, :]
        measured.append(sweep.b / own)
        rig.world.carriage.drive(0.02)
    np.testing.assert_allclose(measured[0] * true[1], measured[1] * true[0], atol=3e-4)


@pytest.mark.parametrize(("family", "command", "otherwise"), list(unverified()))
def test_what_is_unverified_may_differ(family, command, otherwise):
    warns, name = otherwise.startswith("Warns"), command.removeprefix(":")
    lacks = {name, *(first for then, first in BEHIND.items() if command.startswith(then))}
    # Where labrig can only warn, the user has done by hand what the warning asks.
    by_hand = "by hand" in otherwise or command in (":SENS:SWE:CW", ":SENS:DATA:RAWD?")
    quirks = Quirks(lacks=lacks, keeps_what_it_lacks=not by_hand)
    bench = {"timeout": 0.3} if command.startswith(SLOW) else {}
    bench |= {"set_power": False} if "in your own setup" in otherwise else {}
    bench |= {"experimental_waves": True} if "experimental_waves" in otherwise else {}
    quirks = REPLY_FORMS[command] if command.startswith("(") else quirks
    with rig_for(DRIVERS[family], quirks=quirks, **bench) as rig:
        if "set_power" in bench:
            rig.front_panel("*CLS;:OUTP ON;:SOUR:POW -3")
        if "LANG '" in command:
            rig.instrument.interface.options["language"] = "PNA"
        before = rig.user_setup()
        if otherwise.startswith("Stops"):
            with pytest.raises(Refused) as raised:
                rig.ready(SEGMENTED if "SEGM" in command else SWEEP)
            assert name in re.sub(r"\d", "", str(raised.value))
            assert "cable" not in str(raised.value)
            return
        vna, saved = rig.ready()
        warnings = " ".join(rig.applied.warnings)
        if warns:
            named = "SWE:POIN" if command.startswith("(") else name.partition(" ")[0]
            assert named in re.sub(r"\d", "", warnings)
        has_no_switch = family.startswith("ZN") and rig.applied.kind == "raw_s"
        if has_no_switch or re.search("(factory|system) correction", otherwise + warnings):
            assert_true_but_for_a_factory_correction(rig, vna)
        else:
            rig.assert_true_to_the_bench(vna.sweep())
        vna.restore_setup(saved)
        assert rig.user_setup() == before


@pytest.mark.parametrize("family", ["ShockLine", "ZVA"])
def test_a_whole_run_finds_the_line_with_all_that_is_unverified_refused(tmp_path, family):
    cases = [case.values for case in unverified() if case.values[0] == family]
    lacks = {name.removeprefix(":") for _, name, otherwise in cases if otherwise[:5] != "Stops"}
    quirks = Quirks(lacks={name for name in lacks if not name.startswith("(")})
    with lab(tmp_path, vna=DRIVERS[family], quirks=quirks) as bench:
        rewrite(bench.bench, {"stage": {"homing": "unattended"}})
        before = bench.vna.user_setup()
        outcome = labrig.run(bench.recipe, out=tmp_path / "night")
        assert outcome.state == "complete" and bench.vna.user_setup() == before
    line = outcome.result.line
    assert np.abs(line.gamma - true_gamma(line.frequency)).max() < 0.02


def everything_sent(family):
    """Sessions that between them take every path of a driver."""
    detours = {
        "VectorStar": {"CALC:DATA:SDAT"},
        "ENA": {"CALC:FSIM:STAT"},
        "PNA": {"CALC:PAR:SEL 'LABRIG_SCREEN'", "SYST:CHAN:DEL", "DISP:CAT", "MMEM:STOR"},
        "E5080": {"SYST:CHAN:DEL", "DISP:CAT", "MMEM:STOR"},
        "ZNA": {"CALC:PAR:SDEF 'LABRIG_A1D1'"},
        "ZVA": {"MEM:SEL?"},
    }
    sent = []
    for lacks in (set(), detours.get(family, set())):
        bench = {"experimental_waves": not lacks} if family == "ENA" else {}
        bench |= {"set_power": False} if lacks and family[0] == "Z" else {}
        quirks = Quirks(lacks=lacks)
        with rig_for(DRIVERS[family], quirks=quirks, timeout=0.5 if lacks else 5, **bench) as rig:
            rig.instrument.interface.options["language"] = "PNA" if family[0] == "Z" else "LIGHT"
            vna, saved = rig.ready()
            vna.sweep()
            vna.configure(SEGMENTED if vna.settings.can_segment else SWEEP)
            vna.restore_setup(saved)
            sent += rig.sent()
    return headers(sent)


@pytest.mark.parametrize("family", VNA_FAMILIES)
def test_the_table_lists_what_a_driver_sends_and_no_more(family):
    commands = [c for row in reliances() if family in row.families for c in row.commands]
    assert headers(c for c in commands if not c.startswith("(")) == everything_sent(family)


def test_the_manual_has_the_table():
    page = Path(__file__).parents[3] / "docs" / "commands.md"
    assert page.read_text(encoding="utf-8") == manual_page()
    assert {row.evidence for row in reliances()} <= {"run", "maker", "code", "unverified"}
