"""What labrig needs of a vector network analyser."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, Protocol, Self

import numpy as np
from pydantic import Field, model_validator

from labrig.arrays import Complex, Real
from labrig.errors import bad_input
from labrig.instruments.context import Identity
from labrig.instruments.settings import InstrumentSettings
from labrig.units import Duration, Power

SweepKind = Literal["waves", "ratios", "raw_s"]
_Port = Annotated[int, Field(ge=1, le=32)]


class VnaSettings(InstrumentSettings):
    """The `vna` block of a bench. A driver's own settings extend it.

    Values are read with their units, and held in seconds and dBm.
    """

    can_segment: ClassVar[bool] = True
    """Whether the driver makes segmented sweeps."""

    address: str
    """A VISA resource, such as TCPIP::<vna-host>::INSTR."""
    ports: tuple[_Port, _Port] = (1, 2)
    """The VNA's ports at the two ends of the line."""
    max_power: Power | None = None
    """Recipes that ask for more are refused."""
    set_power: bool = True
    """False forbids labrig to touch the power, as with millimetre-wave extenders."""
    state: str | None = None
    """A state file on the instrument to start from."""
    visa_library: str = "@py"
    """@py is pyvisa-py; @ivi, or a path, is an installed VISA library."""
    timeout: Annotated[Duration, Field(gt=0)] = 10.0
    """How long a reply may take. The time that a sweep needs is added."""

    @model_validator(mode="after")
    def _two_ports(self) -> Self:
        if self.ports[0] == self.ports[1]:
            raise bad_input("`ports` names one port twice", "Name two ports, like [1, 2]")
        return self


@dataclass(frozen=True)
class Segment:
    """A band of evenly spaced frequencies, with both of its ends among the `points`."""

    start_hz: float
    stop_hz: float
    points: int


@dataclass(frozen=True)
class SweepSettings:
    """The sweep that is asked for. Several segments make a segmented sweep.

    Example:
        SweepSettings((Segment(3e9, 18e9, 151),), if_bandwidth_hz=100.0, power_dbm=0.0)
    """

    segments: tuple[Segment, ...]
    if_bandwidth_hz: float
    power_dbm: float | None
    """None leaves the power as it is."""
    log: bool = False
    """Logarithmic spacing, for one segment only."""

    @property
    def frequency(self) -> Real:
        """All frequencies of the sweep in Hz, (F,)."""
        space = np.geomspace if self.log else np.linspace
        return np.concatenate([space(s.start_hz, s.stop_hz, s.points) for s in self.segments])


def sweep_settings_from_json(fields: Mapping[str, Any]) -> SweepSettings:
    """Rebuild the `SweepSettings` that a transcript recorded."""
    segments = tuple(Segment(**segment) for segment in fields["segments"])
    return SweepSettings(**{**fields, "segments": segments})


@dataclass(frozen=True)
class AppliedSweep:
    """The sweep as the instrument read it back."""

    frequency: Real
    """In Hz, (F,)."""
    if_bandwidth_hz: float
    power_dbm: float | None
    sweep_time_s: float
    """The duration of one sweep in both directions."""
    kind: SweepKind
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Sweep:
    """One raw sweep. `a` and `b` are (F, receiving port, driving port).

    With `waves` and `ratios`, S = b a⁻¹; `ratios` have each column's phase referred to its source.
    With `raw_s`, `b` holds b_ij / a_jj, which still has the switch terms in it, and `a` is None.
    """

    frequency: Real
    """In Hz, (F,)."""
    kind: SweepKind
    a: Complex | None
    b: Complex


class Vna(Protocol):
    """The methods of a VNA's driver.

    A driver is a class with a `Settings` model, built as `Driver(settings, context)`. Building it
    touches nothing. Methods raise only `InstrumentError`s, and never hang.

    Example:
        vna.open()
        saved = vna.save_setup()
        vna.configure(SweepSettings((Segment(3e9, 18e9, 151),), 100.0, 0.0))
        sweep = vna.sweep()
        vna.restore_setup(saved)
        vna.close()
    """

    def open(self) -> Identity:
        """Connect and check the model, changing no setting. It may follow `close`."""

    def save_setup(self) -> Mapping[str, Any]:
        """Save the user's setup. Returns plain JSON values, which a run stores for its resume."""

    def configure(self, settings: SweepSettings) -> AppliedSweep:
        """Set up the sweep in `settings`, from any state and any number of times.

        Returns:
            The sweep as read back. Read back every other setting that the data relies on, too.

        Raises:
            Refused: If the instrument clips the band, the point count or the power.
        """

    def sweep(self) -> Sweep:
        """Take one new sweep. Raises `BadSweep` if the setup changed or the data is not sound."""

    def restore_setup(self, saved: Mapping[str, Any]) -> None:
        """Restore the setup that `save_setup` returned as `saved`, and go to local.

        It must work after only `open`, even in another process, and more than once.
        """

    def close(self) -> None:
        """Drop the link. Harmless at any time."""
