"""A bench that is opened for the person at the terminal."""

from contextlib import AbstractContextManager

from labrig.cli.terminal.console import say
from labrig.cli.terminal.prompts import TerminalOperator
from labrig.config.job import BenchFile
from labrig.config.simulation import Simulation
from labrig.session.open_bench import OpenBench, open_bench


def open_bench_at_terminal(
    file: BenchFile, simulate: bool, simulation: Simulation | None = None
) -> AbstractContextManager[OpenBench]:
    return open_bench(file, simulate, simulation, operator=TerminalOperator(), say=say)
