"""What a driver is given besides its settings."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol

from labrig.instruments.clock import Clock


@dataclass(frozen=True)
class Identity:
    maker: str
    model: str
    serial: str = ""
    firmware: str = ""

    def is_same(self, other: "Identity") -> bool:
        """Whether both name one instrument, whatever its firmware."""
        return (self.model, self.serial) == (other.model, other.serial)

    def __str__(self) -> str:
        return f"{self.maker} {self.model}" + (f" (serial {self.serial})" if self.serial else "")


class Operator(Protocol):
    """The person at the bench. Both methods raise `Refused` if nobody is there, or they decline."""

    def confirm(self, request: str) -> None:
        """Ask for something to be done, and wait until it is."""

    def ask_position(self, request: str, expected_m: float) -> float:
        """Ask for the carriage to be put at `expected_m`; returns where the person says it is."""


WireEvent = Literal["open", "sent", "received", "close"]
Wire = Callable[[str, WireEvent, bytes], None]
"""Hears all traffic: the device (`vna` or `stage`), what happened, and the bytes."""


def unrecorded(device: str, event: WireEvent, data: bytes) -> None:
    """The wire that nobody listens to."""


@dataclass(frozen=True)
class Context:
    clock: Clock
    operator: Operator
    wire: Wire = unrecorded
    name: str = ""
    """The instrument's name in the bench. It may be empty where a kind has only one instrument."""
