"""Instrument failures, named by what can be done about them.

A message names the instrument, the command and the reply, and then the likely remedy.
"""

from labrig.errors import LabrigError


class InstrumentError(LabrigError):
    """Something on the bench failed."""


class LinkLost(InstrumentError):
    """No reply, or none that can be trusted. Reconnect, set up again and repeat."""


class BadSweep(LinkLost):
    """The data is not fit to store: a changed setup, an overload, missing values. Repeat it."""


class Refused(InstrumentError):
    """The instrument cannot do what was asked. Repeating will not help."""


class PositionLost(InstrumentError):
    """The controller restarted or was never homed. Only homing or a person can restore that."""


class Unsafe(InstrumentError):
    """A limit switch, a stall, or a stage that may still be moving. Stop and tell someone."""


def unforeseen(error: Exception) -> str:
    """The message for an exception that is no `LabrigError`, to show in place of its traceback."""
    return f"labrig or a driver failed ({error!r}). Please report this."
