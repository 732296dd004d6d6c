"""The bench for `doctor`, `stage` and `tune`: real and locked, or simulated."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from labrig.cli.terminal.console import say
from labrig.cli.terminal.prompts import TerminalOperator
from labrig.config.bench import Bench
from labrig.config.job import BenchFile
from labrig.config.simulation import Simulation
from labrig.errors import InputError, LabrigError
from labrig.instruments import Context, Refused
from labrig.instruments.clock import FastClock
from labrig.instruments.errors import unforeseen
from labrig.sequencer.locks import lock_instruments
from labrig.session.connecting import clock_for
from labrig.session.signals import signals_interrupt

if TYPE_CHECKING:
    from labrig_simulators.world import World


@dataclass(frozen=True)
class OpenBench:
    bench: Bench
    """With the addresses to use."""
    context: Context
    world: "World | None" = None
    """Under --simulate."""


@contextmanager
def open_bench(
    file: BenchFile, simulate: bool, simulation: Simulation | None = None
) -> Iterator[OpenBench]:
    """Signals act like Ctrl-C meanwhile."""
    if file.placeholders and not simulate:
        raise InputError(*file.placeholders)
    if simulate or file.bench.simulated:
        say("This bench is SIMULATED.")
    with signals_interrupt(), _without_traceback():
        if simulate:
            from labrig.session.simulation.bench import (
                SimulatedOperator,
                make_world,
                simulated_bench,
            )

            world = make_world(file.bench, simulation or Simulation(), FastClock())
            with simulated_bench(world, file.bench) as bench:
                yield OpenBench(bench, Context(world.clock, SimulatedOperator(world)), world)
        else:
            with lock_instruments([file.bench]):
                yield OpenBench(file.bench, Context(clock_for(file.bench), TerminalOperator()))


@contextmanager
def _without_traceback() -> Iterator[None]:
    try:
        yield
    except (LabrigError, OSError):
        raise
    except Exception as error:
        raise Refused(unforeseen(error)) from error
