"""A stage driver, wired over loopback to its simulated controller."""

from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from labrig.config.simulation import Simulation
from labrig.instruments import Context, PositionLost
from labrig.instruments.clock import FastClock
from labrig.instruments.registry import driver_class, make_stage
from labrig_simulators.servers.tcp import LoopbackServer
from labrig_simulators.stage.serve import make_controller
from labrig_simulators.world import World

START_M = 0.012
BLOCKS = {
    "grbl": {"driver": "grbl"},
    "grblhal": {"driver": "grbl", "firmware": "grblhal", "axis": "Y"},
    "fluidnc": {"driver": "grbl", "firmware": "fluidnc", "axis": "Z"},
    "zaber": {"driver": "zaber", "microstep": "0.047625 um", "travel": "50.8 mm", "device": 2},
    "smc100": {"driver": "newport-smc100", "device": 12},
    "conex": {"driver": "newport-conex"},
    "lts": {"driver": "thorlabs-apt", "counts_per_mm": 409600, "travel": "150 mm"},
    "kst101": {
        "driver": "thorlabs-apt",
        "counts_per_mm": 2008645.63,
        "travel": "25 mm",
        "speed": "1 mm/s",
    },
}


@dataclass
class Rig:
    world: World
    controller: Any
    server: LoopbackServer
    settings: Any
    clock: Any
    traffic: list = field(default_factory=list)
    on_traffic: Any = None

    def __post_init__(self):
        self.stage = self.new_stage()

    def new_stage(self):
        return make_stage(self.settings, Context(self.clock, None, self._hear))

    def _hear(self, device, event, data):
        self.traffic.append((event, data))
        if self.on_traffic:
            self.on_traffic(event, data)

    def ready(self):
        self.info = self.stage.open()
        self.stage.home()
        return self.stage

    def recover(self):
        """What a run does after a lost link."""
        self.stage.close()
        self.stage.open()
        try:
            return self.stage.position()
        except PositionLost:
            self.stage.home()
            return self.stage.position()

    @property
    def true_m(self):
        self.world.carriage.catch_up()
        return self.world.carriage.motor_m

    @property
    def sent(self):
        return b"".join(data for event, data in self.traffic if event == "sent")

    def is_still(self):
        self.world.carriage.catch_up()
        return not self.controller.motor.moving


def settings_for(name, **keys):
    block = {"port": "none", "limits": ["2 mm", "24 mm"], "origin": "4 mm", "timeout": "2 s"}
    block |= BLOCKS[name] | keys
    return driver_class("stage", block["driver"]).Settings.model_validate(block)


@contextmanager
def rig_for(name, *, make=None, clock=None, drivers_clock=None, **keys):
    """`make(world)` gives another controller than the one that suits the bench."""
    clock = clock or FastClock()
    world = World(Simulation(), clock, start_m=START_M)
    settings = settings_for(name, **keys)
    controller = make(world) if make else make_controller(world, settings.model_dump())
    with LoopbackServer(controller.serve) as server:
        settings = settings.model_copy(update={"port": f"socket://127.0.0.1:{server.port}"})
        rig = Rig(world, controller, server, settings, drivers_clock or clock)
        try:
            yield rig
        finally:
            rig.stage.close()


class SteppedClock(FastClock):
    """Claims to be real time, so that simulators wait for it, but passes only in `sleep`."""

    speed = 1.0
