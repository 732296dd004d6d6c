"""A bench for the short jobs that a person watches: real and locked, or simulated."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from labrig.config.bench import Bench
from labrig.config.job import BenchFile
from labrig.config.simulation import Simulation
from labrig.errors import InputError, LabrigError, bad_input
from labrig.instruments import Context, Operator, Refused
from labrig.instruments.clock import FastClock
from labrig.instruments.errors import unforeseen
from labrig.instruments.transcript import Transcript
from labrig.sequencer.locks import lock_instruments
from labrig.session.connecting import clock_for
from labrig.session.signals import signals_interrupt

if TYPE_CHECKING:
    from labrig_simulators.world import World


@dataclass(frozen=True)
class OpenBench:
    """A bench that is ours for now. Its drivers are still to be made."""

    bench: Bench
    """With the addresses to use."""
    context: Context
    world: "World | None" = None
    """The simulated bench, if it is in this process."""


@contextmanager
def open_bench(
    file: BenchFile,
    simulate: bool,
    simulation: Simulation | None = None,
    *,
    operator: Operator,
    say: Callable[[str], None],
) -> Iterator[OpenBench]:
    """Lock a bench, or serve simulators in its place. Meanwhile, signals act like Ctrl-C.

    Args:
        file: The bench.
        simulate: Whether to use simulators, and never the bench's addresses.
        simulation: What they simulate.
        operator: The person at a bench that is not simulated here.
        say: Is told if the bench is simulated.

    Raises:
        InputError: The bench has placeholders, or another labrig is using it.
        Refused: In place of any exception from within that labrig did not foresee.
    """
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
            from labrig.session.simulation.stand_ins import describe_stand_ins

            for sentence in describe_stand_ins(file.bench):
                say(sentence)
            world = make_world(file.bench, simulation or Simulation(), FastClock())
            with simulated_bench(world, file.bench) as bench:
                yield OpenBench(bench, Context(world.clock, SimulatedOperator(world)), world)
        else:
            with lock_instruments([file.bench]):
                yield OpenBench(file.bench, Context(clock_for(file.bench), operator))


@contextmanager
def recording(path: Path, warn: Callable[[str], None]) -> Iterator[Transcript]:
    """A transcript that is added to `path`. If it fails on the way, `warn` hears at the end."""
    transcript = Transcript(path)
    if transcript.trouble:
        raise bad_input(transcript.trouble, "Choose another file for the transcript")
    try:
        yield transcript
    finally:
        transcript.close()
        if transcript.trouble:
            warn(transcript.trouble)


@contextmanager
def _without_traceback() -> Iterator[None]:
    try:
        yield
    except (LabrigError, OSError):
        raise
    except Exception as error:
        raise Refused(unforeseen(error)) from error
