"""What a run stores when it measures devices for a saved calibration. No user writes it."""

from typing import Any

from labrig.config.kit import Kit
from labrig.config.simulation import Simulation
from labrig.config.sweep import SweepBlock
from labrig.config.text import Label
from labrig.instruments import Identity
from labrig.units import Settings


class Correction(Settings):
    name: Label
    calibration_file: str
    """Where the run takes its own copy from."""
    sha256: str
    """Of that file."""
    kit: Kit
    devices: tuple[Label, ...]
    port: int | None = None
    """Where the devices are connected, if they have only one port."""
    check: Label | None = None
    """The standard that is measured again."""
    vna: Identity | None = None
    settings: dict[str, Any] | None = None
    """As the VNA read them back, if labrig measured the standards. `vna` is then complete too."""

    @property
    def sweep(self) -> SweepBlock | None:
        return self.kit.sweep

    @property
    def simulation(self) -> Simulation:
        return self.kit.simulation

    def standards(self) -> tuple[str, ...]:
        """All that is connected, in order. The check comes last, so that it bounds the drift."""
        return (*self.devices, *([self.check] if self.check else []))
