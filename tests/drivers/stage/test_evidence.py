"""The table of commands holds what the stage drivers send, and nothing unverified stops them."""

import re
from dataclasses import replace

import pytest

from labrig.instruments import Refused
from labrig_drivers.evidence import reliances
from labrig_simulators.stage.grbl import GrblController
from labrig_simulators.stage.grbl_builds import GRBL_09, Build
from labrig_simulators.stage.newport import NewportController, NewportModel
from labrig_simulators.stage.thorlabs import AptController, AptModel
from labrig_simulators.stage.zaber import ZaberController, ZaberModel
from tests.drivers.stage.rigs import START_M, rig_for

FAMILIES = {
    "GRBL": "grbl",
    "Zaber": "zaber",
    "SMC100": "smc100",
    "CONEX": "conex",
    "Thorlabs": "lts",
}
SIMULATORS = {
    "Zaber": (ZaberController, ZaberModel(0.047625e-6, 0.0508, device=2)),
    "SMC100": (NewportController, NewportModel(address=12)),
    "CONEX": (NewportController, NewportModel("CONEX-CC V2.0.0")),
    "Thorlabs": (AptController, AptModel()),
}
NO_SPEED = {"version": "CONEX-AGP V1.1.0", "has_speed": False}
OTHERWISE = {
    "get limit.home.preset": {"lacks": ("limit.home.preset",)},
    "get maxspeed.max": {"lacks": ("maxspeed.max",)},
    "(a move before homing is rejected)": {"moves_unhomed": True},
    "(a recovered stall stays flagged)": {"latches_recovered_stall": False},
    "VA?": NO_SPEED,
    "VA": NO_SPEED,
    "(the speed is at its limit until homing)": {"first_speed": 1e-3},
    "(TP is refused before homing, and has no exponent)": {
        "tells_unhomed_position": True,
        "exponents": True,
    },
    "(a move and a stop end in state 33)": {"state_after_move": "37", "state_after_stop": "32"},
    "(the fault bits of the PP and the AGP)": {"version": "CONEX-PP V1.0.0", "lasting_bits": 0x10},
    "0x0492": {"needs_server_alive": False, "bare_completion": True},
    "(the unit answers at address 0x50)": {"address": 0x21},
    "(a move out of range or before homing is made)": {
        "moves_unhomed": False,
        "out_of_range": "ignore",
    },
    "(status bit 8 shows a motor)": {"steady_bits": 0x8000_0000},
    "(a KST101's speed has the scale of an LTS)": {
        "name": "KST101",
        "serial": 0,
        "counts_per_mm": 2008645.63,
        "counts_per_mm_s": 2008645.63,
    },
}
UNVERIFIED = [
    (family, command)
    for row in reliances()
    for family in row.families
    for command in row.commands
    if row.evidence == "unverified" and family in FAMILIES
]


@pytest.mark.parametrize(("family", "command"), UNVERIFIED)
def test_what_is_unverified_may_differ(family, command):
    simulator, usual = SIMULATORS[family]
    model = replace(usual, **OTHERWISE[command])
    bench = {"speed": "22 mm/s"} | ({"timeout": "0.3 s"} if "0x50" in command else {})
    name = "kst101" if "KST101" in command else FAMILIES[family]
    with rig_for(name, make=lambda world: simulator(world, model), **bench) as rig:
        stage = rig.ready()
        for target_m in (0.02, 0.004):
            assert stage.move_to(target_m) == pytest.approx(target_m, abs=1e-6)
            assert rig.true_m == pytest.approx(target_m, abs=1e-6)
        assert command.startswith("VA") == ("`VA`" in "".join(rig.info.warnings))


def commands_in(family, message):
    if family == "Thorlabs":
        return f"0x{int.from_bytes(message[:2], 'little'):04x}"
    text = message.decode().strip()
    if family == "GRBL":
        return "0x18" if text == "\x18" else re.sub(r" X.*", "", text)
    if family == "Zaber":
        return re.search(r"[a-z][a-z. ]*[a-z]", text)[0]
    return re.search(r"[A-Z]{2}\??", text)[0]


@pytest.mark.parametrize("family", FAMILIES)
def test_the_table_lists_what_a_driver_sends(family):
    with rig_for(FAMILIES[family]) as rig:
        for _ in range(2):
            rig.ready().move_to(0.02)
            rig.stage.close()
        sent = {commands_in(family, data) for event, data in rig.traffic if event == "sent"}
    listed = {c for row in reliances() if family in row.families for c in row.commands}
    assert len(sent) > 5 and sent - {""} <= listed


@pytest.mark.parametrize("restarts", [True, False])
def test_grbl_09_is_named_and_not_reset(restarts):
    def old(world):
        controller = GrblController(world, Build(replace(GRBL_09, resets_on_open=restarts)))
        controller.exchange(b"")  # its banner is long gone
        return controller

    with rig_for("grbl", make=old) as rig:
        with pytest.raises(Refused, match=r"before 1\.1.*" + ("0.9j" if restarts else "MPos")):
            rig.stage.open()
        assert b"\x18" not in rig.sent and rig.true_m == START_M
