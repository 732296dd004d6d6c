"""What a simulated VNA remembers, and what a state file holds."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from labrig.arrays import Complex, Real


class SimulatedWave(NamedTuple):
    receiver: str
    """`a` for the reference receiver, `b` for the test receiver."""
    port: int
    source: int


@dataclass
class Trace:
    definition: str
    """In the maker's words."""
    numerator: SimulatedWave
    denominator: SimulatedWave | None = None
    name: str = ""
    number: int = 0
    format: str = "MLOG"
    processing: set[str] = field(default_factory=set)
    """Which of smoothing, gating, mathematics and conversion are on."""
    title: str = ""
    on_screen: int = 0
    """Its number in the window of a PNA, or 0 if it is not displayed."""
    data: Complex | None = field(default=None, compare=False, repr=False)
    """Before any correction."""

    @property
    def is_s_parameter(self) -> bool:
        return self.definition.startswith("S")


def s_parameter(port: int, source: int, name: str = "", number: int = 0) -> Trace:
    waves = SimulatedWave("b", port, source), SimulatedWave("a", source, source)
    return Trace(f"S{port}{source}", *waves, name=name, number=number)


@dataclass
class SimulatedSegment:
    start: float
    stop: float
    points: int
    if_bandwidth: float = 10e3
    power: float = -10.0


@dataclass
class Channel:
    start: float
    stop: float
    traces: list[Trace]
    points: int = 201
    sweep_type: str = "LIN"
    cw: bool = False
    segments: list[SimulatedSegment] = field(default_factory=list)
    if_bandwidth: float = 10e3
    power: dict[int, float] = field(default_factory=lambda: dict.fromkeys(range(1, 33), -10.0))
    mode: str = "CONT"
    calibrated: bool = False
    correction: bool = False
    factory_correction: bool = True
    averaging: bool = False
    processing: set[str] = field(default_factory=set)
    """Which of the fixture simulator and the frequency offset are on."""
    gain_switches: bool = False
    """Whether the test receivers choose their gain by the level."""
    selected: int = 0
    options: dict[str, str] = field(default_factory=dict)
    """Settings that only one maker has, as their queries give them."""

    @property
    def frequency(self) -> Real:
        if self.cw or self.sweep_type == "CW":
            return np.full(self.points, self.start)
        if self.sweep_type == "SEGM":
            return np.concatenate([np.linspace(s.start, s.stop, s.points) for s in self.segments])
        space = np.geomspace if self.sweep_type == "LOG" else np.linspace
        return space(self.start, self.stop, self.points)

    @property
    def sweep_time(self) -> float:
        """As announced: for one source port, and without overhead."""
        return len(self.frequency) * (1 / self.if_bandwidth + 20e-6)

    def forget_data(self) -> None:
        for trace in self.traces:
            trace.data = None


@dataclass
class Setup:
    band: tuple[float, float]
    channels: dict[int, Channel]
    output: bool = True
    options: dict[str, str] = field(default_factory=dict)
    """Settings that only one maker has, as their queries give them."""


@dataclass
class Interface:
    """Settings of the instrument as a whole, which neither a preset nor a state file touches."""

    byte_order: str
    bits: int = 0
    """Of a number in an array; 0 is ASCII."""
    options: dict[str, str] = field(default_factory=dict)
