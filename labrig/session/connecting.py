"""Connecting a run to its instruments by their addresses: real ones, or `labrig simulate`'s."""

import time
from dataclasses import dataclass
from typing import TYPE_CHECKING

from labrig.config.bench import Bench
from labrig.instruments import Clock, Context, Operator
from labrig.instruments.clock import FastClock, WallClock
from labrig.instruments.registry import DriverFactory
from labrig.sequencer.events import Observer
from labrig.sequencer.rig import Instruments
from labrig.sequencer.slider import StageLink
from labrig.store.run import Run

if TYPE_CHECKING:
    from labrig_simulators.world import World

# Only the pauses between tries to reconnect grow this long. With a 200th of each in real time, the
# default patience of 15 min gives a simulator in another process about four seconds to come back.
_LONG_PAUSE_S = 10.0
_REAL_SHARE_OF_A_PAUSE = 1 / 200
_LONGEST_REAL_PAUSE_S = 0.25


@dataclass(frozen=True)
class Connection:
    """The instruments of one run, not yet opened."""

    instruments: Instruments
    observers: tuple[Observer, ...] = ()
    """They must hear the run's events before anybody else does."""
    world: "World | None" = None
    """The simulated bench, if the run has its own."""
    served: Bench | None = None
    """The bench with the addresses of those simulators."""


class _ServedClock(FastClock):
    """Simulators in another process get a moment of real time, in long pauses, to come back."""

    def sleep(self, seconds: float) -> None:
        if seconds > _LONG_PAUSE_S:
            time.sleep(min(seconds * _REAL_SHARE_OF_A_PAUSE, _LONGEST_REAL_PAUSE_S))
        super().sleep(seconds)


def clock_for(bench: Bench, not_before: float = 0.0) -> Clock:
    """Real time, or that of served simulators. Theirs starts no earlier than `not_before`."""
    if bench.simulated is None:
        return WallClock()
    start = max(time.time(), not_before)
    speed = bench.simulated.speed
    return WallClock(speed, start) if speed else _ServedClock(start)


class Connector:
    """Makes the drivers for each run of a queue.

    A stage stays open from one run to the next, because reopening it may cost its position.

    Attributes:
        not_before: The latest time in the stored runs. A simulated clock runs ahead of real time,
            and must not step back.
        simulated_world: That of the latest run on simulators of its own.
    """

    def __init__(self, operator: Operator, make: DriverFactory, not_before: float = 0.0) -> None:
        self.make = make
        self.not_before = not_before
        self.simulated_world: World | None = None
        self._operator = operator
        self._stage: StageLink | None = None
        self._context: Context | None = None

    def connect(self, bench: Bench, *, attended: bool) -> Connection:
        """`attended` says that a person is at the bench now, so that the stage may be homed."""
        if self._stage is None or self._context is None or self._stage.settings != bench.stage:
            self.close()
            if self._context:
                self.not_before = max(self.not_before, self._context.clock.now())
            self._context = Context(clock_for(bench, self.not_before), self._operator)
            if bench.stage:
                driver = self.make(bench.stage, self._context)
                self._stage = StageLink(driver, bench.stage, attended=attended)
        elif attended:
            self._stage.attended = True
        vna = self.make(bench.vna, self._context)
        return Connection(Instruments(vna, self._stage, self._context, bench.patience))

    def connect_without_moving(self, bench: Bench) -> Connection:
        """For a run that will never open its stage. That of the run before stays as it is."""
        return Connector(self._operator, self.make, self.not_before).connect(bench, attended=False)

    def close(self) -> None:
        if self._stage:
            self._stage.close()
        self._stage = None


def last_time(run: Run) -> float:
    """The latest time that is stored in a run, in seconds since the epoch."""
    times = [header.time for header in run.headers()] + [event["time"] for event in run.events]
    return max([run.metadata.created, *times])
