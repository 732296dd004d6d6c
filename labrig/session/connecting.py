"""A run's instruments: real ones, those of `labrig simulate`, or simulators of its own."""

import time
from dataclasses import dataclass

from labrig.cli.terminal.prompts import TerminalOperator
from labrig.config.bench import Bench
from labrig.instruments import Clock, Context
from labrig.instruments.clock import FastClock, WallClock
from labrig.instruments.registry import DriverFactory, make_driver
from labrig.sequencer.events import Observer
from labrig.sequencer.rig import Instruments
from labrig.sequencer.slider import StageLink
from labrig.store.writer import RunWriter

_LONG_PAUSE_S = 10.0


@dataclass(frozen=True)
class Connection:
    instruments: Instruments
    observers: tuple[Observer, ...] = ()


class _ServedClock(FastClock):
    """Simulators in another process get a moment of real time, in long pauses, to come back."""

    def sleep(self, seconds: float) -> None:
        if seconds > _LONG_PAUSE_S:
            time.sleep(min(seconds / 200, 0.25))
        super().sleep(seconds)


def clock_for(bench: Bench, not_before: float = 0.0) -> Clock:
    if bench.simulated is None:
        return WallClock()
    start = max(time.time(), not_before)
    speed = bench.simulated.speed
    return WallClock(speed, start) if speed else _ServedClock(start)


class Connector:
    """Connects to benches by their addresses. A stage stays open from one run to the next."""

    def __init__(self, make: DriverFactory = make_driver) -> None:
        self.make = make
        self._stage: StageLink | None = None
        self._context: Context | None = None

    def connect(self, bench: Bench, *, attended: bool, not_before: float = 0.0) -> Connection:
        if self._stage is None or self._context is None or self._stage.settings != bench.stage:
            self.close()
            self._context = Context(clock_for(bench, not_before), TerminalOperator())
            if bench.stage:
                driver = self.make(bench.stage, self._context)
                self._stage = StageLink(driver, bench.stage, attended=attended)
        elif attended:
            self._stage.attended = True
        vna = self.make(bench.vna, self._context)
        return Connection(Instruments(vna, self._stage, self._context, bench.patience))

    def close(self) -> None:
        if self._stage:
            self._stage.close()
        self._stage = None


def last_time(writer: RunWriter) -> float:
    """The latest time in a run. A simulated clock runs ahead, and must not step back."""
    run = writer.run
    times = [item.time for item in run.headers()] + [event["time"] for event in run.events]
    return max([run.metadata.created, *times])
