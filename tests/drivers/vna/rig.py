"""A driver wired to its simulator over loopback."""

import copy
import json
import time
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from labrig.config.simulation import Simulation
from labrig.instruments import Context, LinkLost, Segment, SweepSettings
from labrig.instruments.clock import FastClock
from labrig.instruments.registry import driver_class
from labrig_simulators.vna.instrument import Instrument
from labrig_simulators.vna.serve import SIMULATORS, serve, simulated_vna
from labrig_simulators.world import World

# These differ from a sibling in little but their name, so one session each is enough.
SIBLINGS = [
    *("rs-zvb", "rs-zvt", "rs-znd", "rs-znl"),
    *("keysight-pna-l", "keysight-e5081a", "keysight-streamline", "keysight-pxi"),
]
DRIVERS = [driver for driver in SIMULATORS if driver not in SIBLINGS]
FAMILIES = ["anritsu-vectorstar", "rs-zna", "keysight-pna", "keysight-ena"]
# A band that every model covers, with ends that six digits cannot hold.
SWEEP = SweepSettings((Segment(1_000_000_123.0, 2_900_000_123.0, 20),), 100.0, -3.0)
COARSE = SweepSettings((Segment(2.6e9, 2.9e9, 5),), 1e3, -6.0)
# For a test that waits for a timeout. The others are patient, to pass on a busy computer.
SHORT_TIMEOUT = 0.25


@dataclass
class Rig:
    world: World
    instrument: Instrument
    block: dict
    traffic: list = field(default_factory=list)
    drivers: list = field(default_factory=list)

    def driver(self, **changes):
        """A new driver, which knows no more than one in another process would."""
        block = self.block | changes
        kind = driver_class("vna", block["driver"])
        context = Context(self.world.clock, None, lambda *heard: self.traffic.append(heard))
        self.drivers.append(kind(kind.Settings(**block), context))
        return self.drivers[-1]

    def ready(self, sweep=SWEEP, **changes):
        """A driver that is set up, and what it saved, as read back from a run folder."""
        vna = self.driver(**changes)
        vna.open()
        saved = json.loads(json.dumps(vna.save_setup()))
        self.applied = vna.configure(sweep)
        return vna, saved

    def restore(self, saved):
        vna = self.driver()
        vna.open()
        vna.restore_setup(saved)
        vna.close()

    def recover(self, vna, sweep=SWEEP):
        """Reconnect and set up again. Returns how many attempts it took."""
        for attempt in range(1, 20):
            try:
                vna.close()
                vna.open()
                vna.configure(sweep)
            except LinkLost:
                continue
            return attempt
        raise AssertionError("the VNA never came back")

    def front_panel(self, message):
        self.instrument.respond(message.encode())
        assert not self.instrument.errors

    def user_setup(self):
        """All that the user would notice, the choice of active trace apart."""
        setup, interface = copy.deepcopy((self.instrument.setup, self.instrument.interface))
        for channel in setup.channels.values():
            channel.selected = 0
        return setup, interface

    def sent(self):
        return [data.decode().strip() for _, event, data in self.traffic if event == "sent"]

    def assert_true_to_the_bench(self, sweep):
        """The sweep is what the receivers see, uncorrected, to within the noise."""
        a, b = self.world.waves(sweep.frequency, 1e-6, 0.0)
        incident = np.diagonal(a, axis1=1, axis2=2)[:, np.newaxis, :]
        if sweep.kind == "raw_s":
            assert sweep.a is None
            np.testing.assert_allclose(sweep.b, b / incident, atol=3e-3)
        else:
            own = np.diagonal(sweep.a, axis1=1, axis2=2)[:, np.newaxis, :]
            np.testing.assert_allclose(sweep.a / own, a / incident, atol=3e-3)
            np.testing.assert_allclose(sweep.b / own, b / incident, atol=3e-3)


@contextmanager
def rig_for(driver, transport="socket", *, quirks=None, model=None, clock=None, **settings):
    world = World(Simulation(seed=1), clock or FastClock(0.0))
    block = {"driver": driver, "timeout": 5.0, **settings}
    instrument = simulated_vna(world, block, quirks, model)
    with serve(instrument, transport) as address:
        rig = Rig(world, instrument, block | {"address": address})
        try:
            yield rig
        finally:
            for vna in rig.drivers:
                vna.close()


def eventually(condition, seconds=5.0):
    """For what happens in another thread, with no reply to wait for."""
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.002)
    return condition()
