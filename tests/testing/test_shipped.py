"""Every shipped driver passes the contracts that other people's drivers are held to."""

import pytest

from labrig.cli.simulated import SimulatedOperator
from labrig.config.simulation import Simulation
from labrig.instruments.registry import driver_class, driver_names
from labrig.testing import (
    FastClock,
    ManualStageContract,
    StageContract,
    StageUnderTest,
    VnaContract,
    VnaUnderTest,
)
from labrig_simulators.world import World
from tests.drivers.stage import rigs as stages
from tests.drivers.vna import rig as vnas


def shipped(device):
    names = driver_names(device)
    return {n for n in names if driver_class(device, n).__module__.startswith("labrig_drivers.")}


def test_no_shipped_driver_is_left_out():
    assert shipped("vna") == set(vnas.DRIVERS)
    assert shipped("stage") == {block["driver"] for block in stages.BLOCKS.values()} | {"manual"}


class TestVnas(VnaContract):
    @pytest.fixture(params=vnas.DRIVERS)
    def bench(self, request):
        with vnas.rig_for(request.param) as rig:
            yield VnaUnderTest(
                driver_class("vna", request.param).Settings(**rig.block),
                vnas.SWEEP,
                true_waves=lambda frequency: rig.world.waves(frequency, 1e-6, 0.0),
                user_setup=rig.user_setup,
                cut_link=lambda: rig.world.faults.inject("vna-drop"),
                clock=rig.world.clock,
            )


class TestStages(StageContract):
    @pytest.fixture(params=stages.BLOCKS)
    def bench(self, request):
        with stages.rig_for(request.param) as rig:
            yield StageUnderTest(
                rig.settings, lambda: rig.true_m, rig.server.drop_clients, rig.clock
            )


class TestManualStage(ManualStageContract):
    @pytest.fixture
    def bench(self):
        world = World(Simulation(), FastClock())
        settings = driver_class("stage", "manual").Settings(
            driver="manual", limits=(0.0, 0.2), origin=0.0, tolerance=1e-6
        )
        return StageUnderTest(
            settings,
            true_position=lambda: world.carriage.motor_m,
            cut_link=lambda: None,
            clock=world.clock,
            operator=SimulatedOperator(world),
        )
