"""Put the simulator for a bench's VNA on a loopback port."""

import socket
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from labrig.errors import bad_input
from labrig_simulators import physics
from labrig_simulators.servers import hislip, scpi_socket, vxi11
from labrig_simulators.servers.messages import turn_away
from labrig_simulators.servers.tcp import LoopbackServer
from labrig_simulators.vna import anritsu, keysight_ena, keysight_pna, models, rohde_schwarz
from labrig_simulators.vna.instrument import Instrument
from labrig_simulators.vna.models import Model, Quirks
from labrig_simulators.world import World

SIMULATORS: dict[str, tuple[type[Instrument], Model]] = {
    "anritsu-vectorstar": (anritsu.SimulatedVectorStar, models.MS4647B),
    "anritsu-shockline": (anritsu.SimulatedShockLine, models.MS46522B),
    "rs-zna": (rohde_schwarz.SimulatedZna, models.ZNA67),
    "rs-znb": (rohde_schwarz.SimulatedZna, models.ZNB20),
    "rs-zva": (rohde_schwarz.SimulatedZva, models.ZVA50),
    "rs-zvb": (rohde_schwarz.SimulatedZva, models.ZVB20),
    "rs-zvt": (rohde_schwarz.SimulatedZva, models.ZVT20),
    "rs-znd": (rohde_schwarz.SimulatedZna, models.ZND),
    "rs-znl": (rohde_schwarz.SimulatedZna, models.ZNL20),
    "keysight-pna": (keysight_pna.SimulatedPna, models.N5245A),
    "keysight-e5080": (keysight_pna.SimulatedE5080, models.E5080B),
    "keysight-pna-l": (keysight_pna.SimulatedPna, models.N5232B),
    "keysight-e5081a": (keysight_pna.SimulatedE5080, models.E5081A),
    "keysight-streamline": (keysight_pna.SimulatedE5080, models.P5004A),
    "keysight-pxi": (keysight_pna.SimulatedE5080, models.M9804A),
    "keysight-ena": (keysight_ena.SimulatedEna, models.E5071C),
    "keysight-e5061b": (keysight_ena.SimulatedEna, models.E5061B),
    "keysight-e5063a": (keysight_ena.SimulatedEna, models.E5063A),
}
STAND_IN_ADDRESS = "<stand-in>"
"""Asks for a model that takes any plausible sweep, in place of a VNA of which nothing is known."""
_STAND_IN = Model("Simulated,ZNA-stand-in,0,0", (1.0, 2e12), ports=32, power=(-120, 40))
TRANSPORTS = {
    "socket": (scpi_socket.serve, scpi_socket.ADDRESS),
    "vxi11": (vxi11.serve, vxi11.ADDRESS),
    "hislip": (hislip.serve, hislip.ADDRESS),
}


@contextmanager
def serve_vna(
    world: World, settings: Mapping[str, Any], transport: str = "socket"
) -> Iterator[dict[str, Any]]:
    """Serve the VNA of a bench's `vna` block. Yields the keys to override in that block."""
    overrides = {"visa_library": "@py"}
    if "<" in (settings.get("state") or ""):
        overrides["state"] = "simulated-extenders"
    model = _STAND_IN if settings.get("address") == STAND_IN_ADDRESS else None
    instrument = simulated_vna(world, {**settings, **overrides}, model=model)
    if not settings.get("set_power", True):
        # In a rehearsal, nobody could do by hand what such a bench leaves to its user.
        instrument.setup.output = True
        for channel in instrument.setup.channels.values():
            channel.processing.discard("offset")
    with serve(instrument, transport) as address:
        yield {**overrides, "address": address}


def simulated_vna(
    world: World,
    settings: Mapping[str, Any],
    quirks: Quirks | None = None,
    model: Model | None = None,
) -> Instrument:
    """The instrument for a `vna` block, with the line at its ports and its state file on disk."""
    if settings["driver"] not in SIMULATORS:
        raise bad_input(
            f"there is no simulator for the VNA driver {settings['driver']!r}",
            f"Simulate with a bench that uses one of {', '.join(SIMULATORS)}",
        )
    simulator, usual_model = SIMULATORS[settings["driver"]]
    first, second = settings.get("ports", (1, 2))
    instrument = simulator(world, model or usual_model, (first, second), quirks or Quirks())
    if settings.get("state"):
        instrument.add_state_file(settings["state"])
    return instrument


@contextmanager
def serve(instrument: Instrument, transport: str = "socket") -> Iterator[str]:
    """Yields the instrument's VISA address."""
    converse, address = TRANSPORTS[transport]

    def attend(connection: socket.socket) -> None:
        if instrument.admits():
            converse(instrument, connection)
        else:
            turn_away(connection)

    # The first cascade imports scikit-rf, which would make the first sweep miss a short timeout.
    thru = physics.matched(np.ones(1, dtype=complex))
    physics.cascade(thru, thru)
    with LoopbackServer(attend) as server:
        instrument.on_reboot = server.drop_clients
        yield address.format(port=server.port)
