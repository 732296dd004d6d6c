"""What a maker's driver says of its VNAs, for `ScpiVna` to set them up and sweep."""

from abc import abstractmethod
from typing import ClassVar

from labrig.instruments import (
    Context,
    Refused,
    SweepKind,
    SweepSettings,
    VnaSettings,
)
from labrig_drivers.links.visa import VisaLink
from labrig_drivers.vna.acquisition import Readout, StatusRegisters
from labrig_drivers.vna.processing import Processing
from labrig_drivers.vna.scpi import Scpi
from labrig_drivers.vna.stimulus import first_known
from labrig_drivers.vna.traces import Wave
from labrig_drivers.vna.user_setup import UserSetupKeeper


class Dialect(UserSetupKeeper):
    """The steps of a set-up that differ between makers, and what those steps may use."""

    models: ClassVar[str]
    """A regular expression for the start of the model's name."""
    binary_format: ClassVar[str | None]
    """The name of the 64-bit format; None for ASCII inside a block."""
    points_header: ClassVar[str] = "SWE:POIN"
    type_header: ClassVar[str] = "SWE:TYPE"
    time_header: ClassVar[str | None] = "SWE:TIME"
    bandwidth_headers: ClassVar[tuple[str, ...]] = ("BAND", "BWID")
    has_output_switch: ClassVar[bool] = True
    status: ClassVar[StatusRegisters] = StatusRegisters()

    best_kind: SweepKind
    """What the driver takes if the VNA can give it."""

    def __init__(self, settings: VnaSettings, context: Context) -> None:
        self.link = VisaLink(settings, context)
        scpi = Scpi(self.link, binary=self.binary_format is not None)
        super().__init__(scpi, settings, context.clock)
        self.channel = 1
        self.model = ""
        self.kind: SweepKind = self.best_kind
        self.warnings: list[str] = []

    # What a maker's driver provides

    @abstractmethod
    def take_channel(self, private: bool) -> bool:
        """Choose `channel`, and put it in hold. Returns whether it is labrig's own.

        With `private`, the driver may make a channel or setup of its own. Without it, the present
        one must be used, since it holds a power or a state that labrig cannot set.
        """

    @abstractmethod
    def power_headers(self, sweep: SweepSettings) -> list[str]:
        """The headers of all the power levels that this sweep uses."""

    def after_power_is_set(self) -> None:
        """Make the settings that would put the channel's former power on the line."""

    def prepare_channel(self) -> None:
        """Make the maker's own settings, and turn the factory correction off."""

    def why_no_waves(self) -> str:
        """The reason, if this VNA is known to lack some of the eight waves."""
        return ""

    @abstractmethod
    def define_traces(self, waves: list[Wave]) -> Readout:
        """Make a trace for each wave, or for each S-parameter if `kind` is `raw_s`."""

    @abstractmethod
    def processing(self, traces: int) -> list[Processing]:
        """All that may alter the data of the channel's first so many traces."""

    def set_segments(self, sweep: SweepSettings) -> None:
        """Fill the segment table. The data format is ASCII meanwhile."""
        raise Refused(
            f"labrig cannot make a segmented sweep on the {self.model}. Use a single band."
        )

    def announced_time(self, sweep: SweepSettings) -> float:
        """The seconds that the instrument expects a sweep from one source port to take, or 0."""
        header = self.time_header
        return self.scpi.number_if_known(f"{self.sense}:{header}?", 0.0) if header else 0.0

    # For its use

    @property
    def sense(self) -> str:
        return f":SENS{self.channel}"

    def channel_settings(self) -> list[str]:
        """The headers that `configure` sets in the channel, the correction apart.

        The start comes twice, in case the stop was in its way the first time.
        """
        names = (self.type_header, "FREQ:STAR", "FREQ:STOP", "FREQ:STAR", self.points_header)
        headers = [f"{self.sense}:{name}" for name in names]
        return [*headers, self.bandwidth_header(), f"{self.sense}:AVER"]

    def set_or_warn(self, header: str, value: str | int, advice: str) -> bool:
        """Returns whether an optional setting was taken. If not, `advice` says what to do."""
        if not (is_set := self.scpi.set_if_known(header, value)):
            self.warnings.append(f"The {self.model} refused `{header} {value}`. {advice}")
        return is_set

    def bandwidth_header(self) -> str:
        return first_known(self.scpi, [f"{self.sense}:{name}" for name in self.bandwidth_headers])
