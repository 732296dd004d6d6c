from pathlib import Path

import pytest

from labrig.config.bench import Bench
from labrig.config.loader import load
from labrig.config.simulation import Simulation
from labrig.errors import InputError
from labrig.instruments import Context
from labrig.instruments.clock import FastClock
from labrig.instruments.registry import make_stage
from labrig_simulators.stage.serve import serve_stage
from labrig_simulators.world import World

BENCHES = Path(__file__).parents[3] / "configs" / "benches"
NAMES = "zaber smc100 conex thorlabs-lts thorlabs-kst101 grblhal fluidnc"


@pytest.fixture
def world():
    return World(Simulation(), FastClock())


@pytest.mark.parametrize("name", NAMES.split())
def test_a_shipped_bench_reaches_both_its_limits_without_a_warning(world, name):
    settings = load(BENCHES / f"vectorstar-{name}.yaml", Bench).stage
    with serve_stage(world, settings.model_dump()) as keys:
        stage = make_stage(settings.model_copy(update=keys), Context(world.clock, None))
        assert stage.open().warnings == ()
        stage.home()
        for limit in settings.limits:
            stage.move_to(limit)
            assert world.carriage.motor_m == pytest.approx(limit, abs=1e-6)
        stage.close()


def test_a_manual_stage_needs_no_server(world):
    settings = load(BENCHES / "vectorstar-manual.yaml", Bench).stage
    with serve_stage(world, settings.model_dump()) as keys:
        assert keys == {}


def test_a_driver_without_a_simulator_is_named(world):
    with pytest.raises(InputError, match="'acme' has no"), serve_stage(world, {"driver": "acme"}):
        pass
