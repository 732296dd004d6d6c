"""A kit: the standards of a multiline TRL calibration, and the devices to correct with it."""

from datetime import datetime
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag

from labrig.arrays import Real
from labrig.config.conditions import Conditions
from labrig.config.kit.stated_errors import StatedLinearity, StatedPortChange
from labrig.config.line import LineDescription
from labrig.config.line.waveguide import Waveguide
from labrig.config.simulation import Simulation
from labrig.config.sweep import SweepBlock
from labrig.config.text import FileName, Label, Text
from labrig.config.uncertain import (
    UncertainCapacitance,
    UncertainExpansion,
    UncertainLength,
    UncertainNumber,
    UncertainTemperature,
)
from labrig.errors import bad_input
from labrig.units import Frequency, Length, Number, Resistance, Settings

MAX_LINES = 30

_Files = Annotated[tuple[FileName, ...], Field(min_length=1)]
DataFiles = Annotated[
    _Files,
    BeforeValidator(
        lambda given: (given,) if isinstance(given, str) else given,
        json_schema_input_type=FileName | _Files,
    ),
]


class TestPort(Settings):
    """An aperture. What is left out comes from the kit's `line`."""

    width: UncertainLength | None = None
    height: UncertainLength | None = None


class Certified(Settings):
    """What identifies a standard, a device or a whole kit. It is shown in the report."""

    serial: Label | None = None
    certificate: Text | None = None
    """Such as its number, who issued it, and its date."""


class _ShimKeys(TestPort, Certified):
    corner_radius: UncertainLength | None = None
    data: DataFiles | None = None
    """A file, archive or folder of sweeps; or a list of them, one for each connection."""


class KitLine(_ShimKeys):
    name: Label | None = None
    length: UncertainLength


class KitDevice(_ShimKeys):
    length: UncertainLength | None = None
    """That of a device which is one more of the kit's lines. It is then a check standard."""
    port: Annotated[int, Field(ge=1, le=2)] | None = None
    """Where a one-port device was connected."""


class PortFiles(Settings):
    """A reflect that was measured on each port in turn."""

    port1: DataFiles
    port2: DataFiles


def _kind_of_data(given: Any) -> str:
    return "by port" if isinstance(given, dict | PortFiles) else "two-port"


ReflectFiles = Annotated[
    Annotated[DataFiles, Tag("two-port")] | Annotated[PortFiles, Tag("by port")],
    Discriminator(_kind_of_data),
]


class Pairs(Settings):
    """The ports of four-port files at each end of a differential line, the positive one first."""

    input: tuple[int, int]
    output: tuple[int, int]


class KitReflect(Certified):
    kind: Literal["short", "open"]
    data: ReflectFiles | None = None
    offset: Length = 0.0
    """Roughly how far beyond the thru's ends it reflects; negative towards the VNA."""
    asymmetry: UncertainLength = UncertainLength(value=0.0)
    """How much farther away it is at port 2 than at port 1."""


class SwitchTermFiles(Settings):
    """One two-port `file` and the slots of its terms, or a one-port file for each term."""

    file: FileName | None = None
    forward: FileName
    """a2/b2 while port 1 is driven."""
    reverse: FileName
    """a1/b1 while port 2 is driven."""

    @property
    def files(self) -> dict[str, str]:
        """The keys that name files, with those names."""
        pair = {"forward": self.forward, "reverse": self.reverse}
        return {"file": self.file} if self.file else pair


class Flanges(Settings):
    """The two-pin flanges of every shim and test port. Each part errs by itself."""

    pin_diameter: UncertainLength
    hole_diameter: UncertainLength
    pin_distance: Annotated[Length, Field(gt=0)]
    """From the flange's centre to each pin."""
    aperture_offset: UncertainLength = UncertainLength(value=0.0)
    """From its place on the drawing, along the width and again along the height."""
    hole_offset: UncertainLength = UncertainLength(value=0.0)
    """The same for each pin's hole."""


class MonteCarlo(Settings):
    trials: Annotated[int, Field(ge=0, le=1_000_000)] = 1000
    """0 leaves it out."""
    seed: Annotated[int, Field(ge=0)] = 0


class KitAnalysis(Settings):
    at: Annotated[Frequency, Field(gt=0)] | None = None
    """The frequency of the headline values, such as Dk and Df."""


def _data_alone(given: Any) -> Any:
    """A device may be written as its data, or as nothing if it is yet to be measured."""
    return {"data": given or None} if isinstance(given, str | list) else given


class PortPlanes(Settings):
    """How far beyond the thru's end the reference plane of each port is."""

    port1: UncertainLength = UncertainLength(value=0.0)
    port2: UncertainLength = UncertainLength(value=0.0)


def _kind_of_plane(given: Any) -> str:
    if isinstance(given, PortPlanes) or (isinstance(given, dict) and {"port1", "port2"} & {*given}):
        return "by port"
    return "uncertain" if isinstance(given, dict | UncertainLength) else "exact"


def _planes_by_port(given: Any) -> Any:
    """A list of two holds the planes of port 1 and port 2."""
    is_pair = isinstance(given, list | tuple) and len(given) == 2
    return {"port1": given[0], "port2": given[1]} if is_pair else given


Planes = Annotated[
    Annotated[Length, Tag("exact")]
    | Annotated[UncertainLength, Tag("uncertain")]
    | Annotated[PortPlanes, Tag("by port")],
    Discriminator(_kind_of_plane),
    BeforeValidator(
        _planes_by_port,
        json_schema_input_type=UncertainLength
        | PortPlanes
        | tuple[UncertainLength, UncertainLength],
    ),
]


def _a_date(text: str) -> str:
    try:
        datetime.fromisoformat(text).timestamp()
    except (ValueError, OverflowError, OSError):
        remedy = "Write it like 2027-01-05 or 2027-01-05 07:30"
        raise bad_input(f"{text!r} is not a date", remedy) from None
    return text


class Kit(Certified):
    name: Label
    description: Text | None = None
    lines: Annotated[tuple[KitLine, ...], Field(min_length=2, max_length=MAX_LINES)]
    """The first is the thru."""
    reflect: KitReflect | None = None
    """Without one, the kit gives only the propagation constant."""
    duts: dict[
        Label,
        Annotated[
            KitDevice,
            BeforeValidator(_data_alone, json_schema_input_type=KitDevice | DataFiles),
        ],
    ] = Field(default_factory=dict)
    switch_terms: SwitchTermFiles | None = None
    """Not needed with waves."""
    pairs: Pairs | None = None
    """With it, the files have four ports, and are read as their differential mode."""
    line: LineDescription | None = None
    """The lines' cross-section. It gives material properties, and a waveguide's model."""
    eps_eff: Annotated[Number, Field(gt=0, le=1e4)] | None = None
    """A rough estimate, needed only where the result says that the data leave γ open."""
    reference_plane: Planes = 0.0
    """How far beyond the thru's ends to put both planes, or `port1` and `port2`. Half the thru's
    length is its centre."""
    reference_impedance: Annotated[Resistance, Field(ge=0.1, le=1e4)] | None = None
    """To renormalise the devices to. It needs `capacitance` or `line`."""
    capacitance: UncertainCapacitance | None = None
    """The lines', for each metre."""
    loss_tangent: UncertainNumber | None = None
    """The lines' G/ωC. It goes with `capacitance`."""
    cable_movement: StatedPortChange | None = None
    """What each connection changes."""
    drift: StatedPortChange | None = None
    """What changes between the calibration and a device's measurement."""
    linearity: StatedLinearity | None = None
    measured_on: Annotated[Label, AfterValidator(_a_date)] | None = None
    """For a kit of files: the local date, and perhaps the time. A run knows its own."""
    vna_model: Label | None = None
    vna_serial: Label | None = None
    """For a kit of files. A run records what the VNA says that it is."""
    temperature: UncertainTemperature | None = None
    """Of the lines while they are measured. Their lengths are stated at 20 °C."""
    conditions: Conditions = Conditions()
    """Of the air. Without a temperature of its own, it has that of the lines."""
    expansion: UncertainExpansion | None = None
    test_ports: tuple[TestPort, TestPort] | None = None
    flanges: Flanges | None = None
    analysis: KitAnalysis = KitAnalysis()
    monte_carlo: MonteCarlo = MonteCarlo()
    bench: FileName | None = None
    """The bench file, relative to this one. With it and `sweep`, labrig can measure the kit."""
    sweep: SweepBlock | None = None
    connections: Annotated[int, Field(ge=1, le=100)] = 1
    """How many times each standard and device is connected and measured."""
    simulation: Simulation = Simulation()

    @property
    def line_names(self) -> tuple[str, ...]:
        return tuple(
            line.name or (f"line {number}" if number > 1 else "thru")
            for number, line in enumerate(self.lines, 1)
        )

    def standards(self) -> tuple[str, ...]:
        """The names of all that is measured, in order: lines, reflect, devices."""
        return (*self.line_names, *([self.reflect.kind] if self.reflect else []), *self.duts)

    @property
    def parts(self) -> tuple[KitLine | KitReflect | KitDevice, ...]:
        """In the order of `standards`."""
        return (*self.lines, *([self.reflect] if self.reflect else []), *self.duts.values())

    @property
    def planes(self) -> tuple[UncertainLength, UncertainLength]:
        """The reference plane of each port."""
        stated = self.reference_plane
        if isinstance(stated, PortPlanes):
            return stated.port1, stated.port2
        both = stated if isinstance(stated, UncertainLength) else UncertainLength(value=stated)
        return both, both

    @property
    def air(self) -> Conditions:
        """`conditions`, with the lines' temperature if the air has none of its own."""
        if self.conditions.temperature is not None or self.temperature is None:
            return self.conditions
        return self.conditions.model_copy(update={"temperature": self.temperature.nominal})

    @property
    def empty_guide(self) -> Waveguide | None:
        """The waveguide, if the lines are shims whose steps and flanges have a model."""
        return self.line.shim_guide if self.line else None

    def is_flush(self, part: KitLine | KitDevice) -> bool:
        """Whether it is no shim at all, but the two test ports of a waveguide bolted together."""
        return bool(self.empty_guide and part.length and part.length.nominal == 0)

    def expected_eps_eff(self, frequency: Real) -> Real | None:
        if self.eps_eff is not None:
            return np.full(len(frequency), self.eps_eff)
        return self.line.eps_eff(frequency) if self.line else None
