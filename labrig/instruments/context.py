"""What a driver is given besides its settings."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol

from labrig.instruments.clock import Clock


@dataclass(frozen=True)
class Identity:
    """What an instrument says that it is. A run refuses to go on with another one.

    Example:
        Identity("Anritsu", "MS4647B", serial="1523456", firmware="V2023.4")
    """

    maker: str
    model: str
    serial: str = ""
    firmware: str = ""

    def is_same(self, other: "Identity") -> bool:
        """Whether `other` has the same model and serial number, whatever its firmware."""
        return (self.model, self.serial) == (other.model, other.serial)

    def __str__(self) -> str:
        return f"{self.maker} {self.model}" + (f" (serial {self.serial})" if self.serial else "")


class Operator(Protocol):
    """The person at the bench. Both methods raise `Refused` if nobody is there, or they decline.

    Example:
        operator.confirm("Connect the short to port 1.")
        position_m = operator.ask_position("Move the slider to 21 mm.", 0.021)
    """

    def confirm(self, request: str) -> None:
        """Show `request`, one or more whole sentences, and wait until it has been carried out."""

    def ask_position(self, request: str, expected_m: float) -> float:
        """Ask for the carriage to be placed, or for where it is.

        Args:
            request: What to show, in whole sentences.
            expected_m: The position in metres that a plain "yes" stands for.

        Returns:
            The position that the person gives, in metres.
        """


WireEvent = Literal["open", "sent", "received", "close"]
Wire = Callable[[str, WireEvent, bytes], None]
"""Is called for all traffic on a link, with the instrument's name, the event and its bytes."""


def unrecorded(device: str, event: WireEvent, data: bytes) -> None:
    """The default `Wire`, which discards the traffic."""


@dataclass(frozen=True)
class Context:
    """A driver's clock, its way to reach a person, and the recorder of its traffic.

    Example:
        driver = Slide(settings, Context(FastClock(), operator))
    """

    clock: Clock
    operator: Operator
    wire: Wire = unrecorded
    """Is told of all traffic, for transcripts. The links in `labrig_drivers.links` call it."""
    name: str = ""
    """The instrument's name in the bench. It may be empty where a kind has only one instrument."""
