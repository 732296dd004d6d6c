"""All that a driver may import from labrig: protocols, settings, units and errors.

These names are public, and keep working from release to release. docs/drivers.md shows how to
write a driver with them.
"""

from labrig.errors import InputError, LabrigError, bad_input
from labrig.instruments.clock import Clock
from labrig.instruments.context import Context, Identity, Operator
from labrig.instruments.controller import Controller, ControllerSettings
from labrig.instruments.errors import (
    BadSweep,
    InstrumentError,
    LinkLost,
    PositionLost,
    Refused,
    Unsafe,
)
from labrig.instruments.sensor import Sensor, SensorSettings
from labrig.instruments.stage import Stage, StageInfo, StageSettings
from labrig.instruments.vna import (
    AppliedSweep,
    Segment,
    Sweep,
    SweepKind,
    SweepSettings,
    Vna,
    VnaSettings,
)
from labrig.units import Duration, Frequency, Length, Number, Power, Speed, hz, mm

__all__ = [
    "AppliedSweep",
    "BadSweep",
    "Clock",
    "Context",
    "Controller",
    "ControllerSettings",
    "Duration",
    "Frequency",
    "Identity",
    "InputError",
    "InstrumentError",
    "LabrigError",
    "Length",
    "LinkLost",
    "Number",
    "Operator",
    "PositionLost",
    "Power",
    "Refused",
    "Segment",
    "Sensor",
    "SensorSettings",
    "Speed",
    "Stage",
    "StageInfo",
    "StageSettings",
    "Sweep",
    "SweepKind",
    "SweepSettings",
    "Unsafe",
    "Vna",
    "VnaSettings",
    "bad_input",
    "hz",
    "mm",
]
