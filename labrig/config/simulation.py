"""The `simulation` block of a recipe or kit. Only the simulators read it."""

from typing import Annotated, Any, Literal

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer

from labrig.units import (
    Angle,
    Decibels,
    Duration,
    Expansion,
    Fraction,
    Frequency,
    Length,
    Loss,
    Number,
    Pressure,
    Settings,
    Temperature,
)

FaultKind = Literal[
    "vna-drop",
    "vna-late",
    "vna-cut",
    "vna-garble",
    "vna-trickle",
    "vna-reboot",
    "vna-preset",
    "vna-stale",
    "vna-zeros",
    "vna-missing",
    "vna-overload",
    "vna-unlevelled",
    "vna-unlocked",
    "stage-drop",
    "stage-late",
    "stage-cut",
    "stage-garble",
    "stage-reboot",
    "stage-alarm",
    "lost-steps",
    "cable-moved",
    "stage-rejected",
    "stage-wrong-target",
]
LASTING_FAULTS = ("stage-alarm", "lost-steps", "cable-moved", "stage-wrong-target")
"""The faults that do not simply pass."""
ClimateFaultKind = Literal[
    "sensor-drop",
    "sensor-late",
    "sensor-garble",
    "sensor-nonsense",
    "sensor-dead",
    "controller-drop",
    "controller-rejected",
    "controller-dead",
    "heater-dead",
    "heater-runaway",
]
LINE_TEMPERATURE = 23.0
"""In °C. A simulated line has its stated values here."""


class SimulatedLine(Settings):
    """With only `eps_eff` and `loss`, both are constant."""

    eps_eff: Annotated[Number, Field(ge=1, le=1e4)] = 1.0
    """At low frequency; for a waveguide, that of its filling."""
    loss: Annotated[Loss, Field(ge=0)] = 0.0
    """The part that is the same at every frequency."""
    skin_loss: Annotated[Loss, Field(ge=0)] = 0.0
    """At 1 GHz. It grows with the root of frequency, and slows the wave as in a real metal."""
    loss_tangent: Annotated[Number, Field(ge=0, le=0.5)] = 0.0
    """Of a causal dielectric, whose permittivity is `eps_eff` at 1 GHz."""
    eps_eff_high: Annotated[Number, Field(ge=1, le=1e4)] | None = None
    """What `eps_eff` rises to, as in a microstrip."""
    dispersion_frequency: Annotated[Frequency, Field(gt=0)] = 40e9
    """Where it is half way there."""
    cutoff: Annotated[Frequency, Field(ge=0)] = 0.0
    """Of the empty waveguide."""
    temperature_coefficient: Annotated[Expansion, Field(ge=-2e-3, le=2e-3)] = 0.0
    """The relative change of ε_eff, from 23 °C."""


class TabulatedLine(SimulatedLine):
    """A line whose γ, in 1/m, is given at rising frequencies. No file can state one."""

    frequency_hz: tuple[float, ...]
    gamma: tuple[complex, ...]


class SimulatedSlider(Settings):
    kind: Literal["post", "dielectric"] = "post"
    reflection: Annotated[Number, Field(ge=0, lt=1)] = 0.65
    """Of a post."""
    permittivity: Annotated[Number, Field(ge=1, le=1e3)] = 4.0
    """Of a dielectric slider, relative to the bare line."""
    length: Annotated[Length, Field(gt=0)] = 6e-3
    """Of a dielectric slider. It reflects nothing where it is a whole number of half waves."""
    change: Annotated[Fraction, Field(ge=0, le=0.2)] = 0.0
    """The scatter of its reflection from place to place."""


class PositionErrors(Settings):
    """Standard deviations of the true position about the stated one."""

    independent: Annotated[Length, Field(ge=0)] = 0.0
    smooth: Annotated[Length, Field(ge=0)] = 0.0
    correlation_length: Annotated[Length, Field(gt=0)] = 10e-3
    scale: Annotated[Fraction, Field(ge=-0.01, le=0.01)] = 0.0
    """Not a deviation, but the share by which every true distance is longer than stated."""


class SimulatedRoom(Settings):
    """What simulated sensors read. The line starts at the room's temperature."""

    temperature: Annotated[Temperature, Field(ge=-273, le=400)] = LINE_TEMPERATURE
    humidity: Annotated[Fraction, Field(ge=0, le=1)] = 0.5
    pressure: Annotated[Pressure, Field(ge=0)] = 101325.0
    time_constant: Annotated[Duration, Field(gt=0)] = 240.0
    """With which the line's temperature follows its set point."""
    stage_share: Annotated[Fraction, Field(ge=0, le=1)] = 0.1
    """How much of the line's warming reaches the stage."""


class SimulatedDrift(Settings):
    """Of one cable: the total of a warm-up, or without a time constant the change in an hour."""

    phase: Angle = 0.0
    """At 18 GHz, and in proportion elsewhere."""
    level: Decibels = 0.0
    time_constant: Annotated[Duration, Field(gt=0)] | None = None


class SimulatedCableBend(Settings):
    """A cable that bends with the carriage.

    `level` and `phase` are its one-way change across the stage's whole travel. In between, both
    are in proportion to the carriage's position.
    """

    level: Decibels = 0.0
    """The extra loss."""
    phase: Angle = 0.0
    """The extra phase at 18 GHz, and in proportion elsewhere."""
    port: Annotated[int, Field(ge=1, le=2)] = 1
    """Whose cable it is."""


class Fault(Settings):
    kind: Literal[FaultKind, ClimateFaultKind]
    at_sweep: Annotated[int, Field(ge=0)]
    """Counted from 0. A fault of the stage waits for the next move."""
    duration: Annotated[Duration, Field(ge=0)] = 90.0
    """How long a rebooting VNA is away, or a sensor, a controller or a heater fails."""
    distance: Annotated[Length, Field(gt=0)] = 0.3e-3
    """How much travel `lost-steps` loses."""
    sensor: str | None = None
    """The name of the sensor whose instrument it strikes. By default the next that is read."""
    in_run: Annotated[int, Field(ge=1)] | None = None
    """The run of a series that it strikes, from 1. By default it strikes each."""


class RandomFaults(Settings):
    count: Annotated[int, Field(ge=0, le=10_000)]
    kinds: (
        Annotated[tuple[Literal[FaultKind, ClimateFaultKind], ...], Field(min_length=1)] | None
    ) = None
    """By default, every fault that passes, except `stage-rejected`."""


class Simulation(Settings):
    seed: Annotated[int, Field(ge=0)] = 0
    line: SimulatedLine = SimulatedLine(eps_eff=1.006, skin_loss=0.0016 * 11.513)
    """By default the line that the recipe or kit describes, or else an airline."""
    slider: SimulatedSlider = SimulatedSlider()
    noise: Annotated[Number, Field(ge=0, le=1)] = 1e-4
    """Of each part of each wave, relative to the source, at 100 Hz and 0 dBm."""
    switch_terms: Annotated[Number, Field(ge=0, le=0.6)] = 0.12
    """The smallest magnitude of either."""
    backlash: Annotated[Length, Field(ge=0)] = 20e-6
    position_errors: PositionErrors = PositionErrors()
    drift: SimulatedDrift = SimulatedDrift()
    cable_bend: SimulatedCableBend = SimulatedCableBend()
    room: SimulatedRoom | None = None
    """By default it has the recipe's `conditions`."""
    transport: Literal["socket", "vxi11", "hislip"] = "socket"
    faults: tuple[Fault, ...] = ()
    random_faults: RandomFaults | None = None

    @property
    def states_its_line(self) -> bool:
        """A `temperature_coefficient` alone states no line: it warms the one that is described."""
        only_warms = self.line.model_fields_set == {"temperature_coefficient"}
        return "line" in self.model_fields_set and not only_warms

    @model_serializer(mode="wrap")
    def _store_only_a_stated_line(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """A resume must simulate the same line as the run's start did."""
        stored: dict[str, Any] = dump(self)
        if not self.states_its_line:
            line = stored.pop("line", {})
            if "line" in self.model_fields_set:
                stored["line"] = {"temperature_coefficient": line["temperature_coefficient"]}
        return stored
