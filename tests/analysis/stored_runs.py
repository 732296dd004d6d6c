"""Stored runs made straight from the simulated bench, with no drivers in between."""

from dataclasses import replace

import numpy as np

from labrig.config.simulation import Simulation
from labrig.instruments.clock import FastClock
from labrig.sequencer.order import passes
from labrig.store.run import Run
from labrig.store.sweep import StoredSweep
from labrig.store.writer import RunWriter
from labrig_simulators import physics
from labrig_simulators.world import World

PAPER_OFFSETS = tuple(x / 1000 for x in (0, 21, 66, 81, 84, 93, 117, 123, 171, 192))
ORIGIN_M, RUN_UP_M, SPEED_M_PER_S, SWEEP_S = 4e-3, 0.5e-3, 5e-3, 3.0
ROUGH = {
    "position_errors": {"independent": "20 um"},
    "slider": {"change": "0.4 %"},
    "drift": {"phase": "1 deg", "level": "0.01 dB", "time_constant": "1 min"},
}
"""A good bench that is as rough as the paper's, and is still warming up."""


class Night(Run):
    """A run in memory. `mishaps` maps a step to a function of the world that comes before it.

    `events` are as the sequencer records them, and `room_m` is the travel below offset 0.
    """

    def __init__(
        self,
        offsets=PAPER_OFFSETS,
        averages=4,
        count=None,
        *,
        frequency=None,
        mishaps=None,
        kind="waves",
        stage=None,
        recipe=None,
        events=(),
        room_m=ORIGIN_M,
        **simulation,
    ):
        self.frequency = np.linspace(3e9, 18e9, 31) if frequency is None else frequency
        self.plan = [
            (number, offsets[index], sweeps)
            for number, visits in enumerate(passes(offsets, averages, count))
            for index, sweeps in visits
        ]
        self.path, self.name, self.simulated, self.damaged = None, "night", True, {}
        self.sweeps_planned = len(offsets) * averages
        rail = {"origin_m": ORIGIN_M, "scale": 1.0, "low_m": ORIGIN_M - room_m, "high_m": 0.3}
        self.manifest = {
            "id": "night",
            "name": self.name,
            "simulated": True,
            "recipe": recipe or {},
            "bench": {"stage": {"driver": "not-installed", "run_up": RUN_UP_M, **(stage or {})}},
            "plan": {"sweeps": self.sweeps_planned, "rail": rail},
        }
        self.checks = []
        self.recorded = [{"time": 0, "level": "info", "message": "", **event} for event in events]
        self.world = World(Simulation.model_validate(simulation), FastClock(1.8e9))
        self.gamma = physics.gamma(self.world.simulation.line, self.frequency)
        # As after the trial trip, the slider rests at the lowest offset, reached from above.
        self._move(self.world.carriage.motor_m - ORIGIN_M, min(offsets), room_m)
        self.taken = list(self._measure(mishaps or {}, kind, room_m, min(offsets)))
        self.duration_s = self.world.clock.now() - self.world.switched_on

    def add_round(self, visits):
        """Go on with these visits of a sequencer's plan, with no mishaps."""
        first_visit, at_m = len(self.plan), self.plan[-1][1]
        self.plan += [(visit.pass_index, visit.offset_m, visit.sweeps) for visit in visits]
        self.taken += self._measure({}, "waves", ORIGIN_M, at_m, first_visit, len(self.taken))
        self.sweeps_planned = len(self.taken)

    def _measure(self, mishaps, kind, room_m, at_m, first_visit=0, step=0):
        world = self.world
        for visit, (number, offset_m, sweeps) in enumerate(self.plan[first_visit:], first_visit):
            for _ in range(sweeps):
                world.begin(step, 0)
                mishaps.get(step, lambda world: None)(world)
                if at_m != offset_m:
                    self._move(at_m, offset_m, room_m)
                    world.clock.sleep(abs(offset_m - at_m) / SPEED_M_PER_S)
                    at_m = offset_m
                world.clock.sleep(SWEEP_S)
                a, b = world.waves(self.frequency, 100, 0)
                if kind == "raw_s":
                    a, b = None, b / np.diagonal(a, axis1=1, axis2=2)[:, None, :]
                yield StoredSweep(
                    run_id="", role="measurement", step=step, visit=visit, pass_index=number,
                    offset_m=offset_m, measured_offset_m=offset_m, time=world.clock.now(),
                    kind=kind, simulated=True, frequency=self.frequency, a=a, b=b,
                )  # fmt: skip
                step += 1

    def _move(self, from_m, to_m, room_m):
        run_up_m = min(RUN_UP_M, to_m + room_m) if to_m < from_m else 0.0
        self.world.carriage.drive(to_m - from_m - run_up_m)
        self.world.carriage.drive(run_up_m)

    def sweeps(self, role="measurement"):
        return iter(self.taken if role == "measurement" else self.checks)

    headers = sweeps

    @property
    def steps_done(self):
        return [sweep.step for sweep in self.taken]

    @property
    def events(self):
        return self.recorded

    def store(self, path):
        """The same run on disk."""
        with RunWriter(path, self.manifest) as writer:
            for sweep in self.taken:
                writer.add_sweep(replace(sweep, run_id=writer.run.manifest["id"]))
        return Run(path)


def stall(distance_m):
    return lambda world: world.carriage.stall(distance_m)


def bend_cable(world):
    world.cable_moves += 1


def warnings_of(result):
    return " ".join(note.text for note in result.notes if note.warning)


def term_of(budget, name):
    """The standard uncertainty of one line of a budget."""
    return {part.name: part.u for part in budget.contributions}[name]


def is_stalled(line):
    return any(flag.name == "stall" for flag in line.flags)


def is_wrong(line, night):
    """Whether a point without a flag is five standard uncertainties from the truth."""
    return (np.abs(line.gamma - night.gamma) > 5 * line.gamma_budget.u)[line.ok].any()
