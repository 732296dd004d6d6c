"""Every shipped driver passes the contracts that other people's drivers are held to."""

from contextlib import closing
from dataclasses import replace

import pytest

from labrig.config.simulation import Simulation
from labrig.instruments.registry import driver_class, driver_names
from labrig.session.simulation.bench import SimulatedOperator
from labrig.testing import (
    FastClock,
    ManualStageContract,
    StageContract,
    StageUnderTest,
    VnaContract,
    VnaUnderTest,
)
from labrig.testing.harness import Harness
from labrig_simulators.world import World
from tests.drivers.stage import rigs as stages
from tests.drivers.vna import rig as vnas


def shipped(device):
    names = driver_names(device)
    return {n for n in names if driver_class(device, n).__module__.startswith("labrig_drivers.")}


def test_no_shipped_driver_is_left_out():
    assert shipped("vna") == {*vnas.DRIVERS, *vnas.SIBLINGS}
    assert shipped("stage") == {block["driver"] for block in stages.BLOCKS.values()} | {"manual"}


def under_test(rig):
    return VnaUnderTest(
        driver_class("vna", rig.block["driver"]).Settings(**rig.block),
        vnas.SWEEP,
        true_waves=lambda frequency: rig.world.waves(frequency, 1e-6, 0.0),
        user_setup=rig.user_setup,
        cut_link=lambda: rig.world.faults.inject("vna-drop"),
        clock=rig.world.clock,
    )


class TestVnas(VnaContract):
    @pytest.fixture(params=vnas.DRIVERS)
    def bench(self, request):
        with vnas.rig_for(request.param) as rig:
            yield under_test(rig)


def transposed(sweep):
    return replace(sweep, a=sweep.a.mT, b=sweep.b.mT)


@pytest.mark.parametrize(
    ("method", "fault", "caught_by"),
    [
        (
            "sweep",
            lambda real: lambda self: transposed(real(self)),
            "test_each_sweep_is_new_raw_and_as_asked",
        ),
        (
            "restore_setup",
            lambda real: lambda self, saved: None,
            "test_another_process_restores_the_setup_any_number_of_times",
        ),
    ],
    ids=["swaps its axes", "restores nothing"],
)
def test_the_contract_catches_a_vna_driver_that(monkeypatch, method, fault, caught_by):
    driver = driver_class("vna", "rs-zna")
    monkeypatch.setattr(driver, method, fault(getattr(driver, method)))
    with vnas.rig_for("rs-zna") as rig:
        bench = under_test(rig)
        harness = Harness(bench.settings, bench.clock, None)
        with closing(harness), pytest.raises(AssertionError):
            getattr(VnaContract(), caught_by)(bench, harness)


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
