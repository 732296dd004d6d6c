"""Serves the simulator for any instrument of a bench, by its kind."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from typing import Any

from labrig.errors import bad_input
from labrig.instruments.kinds import BenchInstrument
from labrig_simulators.stage.serve import serve_stage
from labrig_simulators.text_instrument import serve_text
from labrig_simulators.vna.serve import serve_vna
from labrig_simulators.world import World

Serving = AbstractContextManager[dict[str, Any]]
"""Runs a simulator on loopback while it is entered, and gives the settings that lead to it."""

SERVERS: dict[str, Callable[[World, Mapping[str, Any]], Serving]] = {
    "vna": lambda world, block: serve_vna(world, block, world.simulation.transport),
    "stage": serve_stage,
    "sensors": lambda world, block: serve_text(world.climate, block),
    "controllers": lambda world, block: serve_text(world.climate, block),
}
"""For each kind of instrument, what serves a simulator for its block, which is in SI units."""


def serve_instrument(world: World, instrument: BenchInstrument) -> Serving:
    """Serve a simulator in place of `instrument`. Raises `InputError` if there is none for it.

    Example:
        with serve_instrument(world, instrument) as changes:
            bench = bench.with_changes({instrument.name: changes})
    """
    if instrument.kind.key not in SERVERS:
        raise bad_input(
            f"there is no simulator for a {instrument.kind.label}",
            f"Simulate with a bench that has no `{instrument.kind.key}`",
        )
    block = instrument.settings.model_dump()
    if instrument.kind.is_named:
        block["name"] = instrument.location[-1]
    return SERVERS[instrument.kind.key](world, block)
