"""A bench's simulators, served on loopback in place of its instruments."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from labrig.config.bench import Bench
from labrig.config.simulation import Simulation
from labrig.instruments import Clock
from labrig.session.simulation.stand_ins import with_stand_ins
from labrig_simulators.serve import serve_instrument
from labrig_simulators.world import World


@dataclass(frozen=True)
class SimulatedOperator:
    """Does at once what is asked."""

    world: World

    def confirm(self, request: str) -> None:
        self.world.clock.sleep(20)

    def ask_position(self, request: str, expected_m: float) -> float:
        carriage = self.world.carriage
        for target_m in (expected_m - self.world.simulation.backlash, expected_m):
            carriage.drive(target_m - carriage.motor_m, homing=True)
        self.world.clock.sleep(20)
        return expected_m


def make_world(
    bench: Bench,
    simulation: Simulation,
    clock: Clock,
    *,
    sweeps: int = 100,
    start_m: float | None = None,
    run_index: int = 0,
) -> World:
    """The carriage starts wherever the last user left it, unless `start_m` says where."""
    if bench.stage is None:
        return World(simulation, clock, sweeps=sweeps)
    low, high = bench.stage.limits
    if start_m is None:
        start_m = bench.stage.origin if bench.stage.homing == "never" else 0.7 * low + 0.3 * high
    world = World(
        simulation, clock, start_m=start_m, length_m=high, sweeps=sweeps, run_index=run_index
    )
    expansion, holds_at = bench.stage.expansion, bench.stage.scale_temperature
    if expansion and any(sensor.of == "stage" for sensor in bench.sensors.values()):
        world.stage_growth = lambda celsius: expansion * (celsius - holds_at)
    return world


@contextmanager
def serve_bench(world: World, bench: Bench) -> Iterator[dict[str, dict[str, Any]]]:
    """Yields, for each instrument by its name, the settings that lead to its simulator."""
    with ExitStack() as servers:
        yield {
            instrument.name: servers.enter_context(serve_instrument(world, instrument))
            for instrument in bench.instruments
        }


@contextmanager
def simulated_bench(world: World, bench: Bench, timeout_s: float | None = None) -> Iterator[Bench]:
    """The same bench with the simulators' addresses, and timeouts of at most `timeout_s`."""
    bench = with_stand_ins(bench)
    with serve_bench(world, bench) as served:
        for instrument in bench.instruments:
            timeout = instrument.settings.timeout
            served[instrument.name]["timeout"] = min(timeout, timeout_s or timeout)
        yield bench.with_changes(served)
