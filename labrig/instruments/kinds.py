"""The kinds of instrument that a bench can hold, each described once.

Plug-in look-up, locks, placeholders, identities, transcripts, `resume --bench`, `doctor` and the
serving of simulators all work from `KINDS`. docs/development.md says how to add a kind.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from labrig.instruments.controller import Controller, ControllerSettings
from labrig.instruments.sensor import Sensor, SensorSettings
from labrig.instruments.settings import InstrumentSettings
from labrig.instruments.stage import Stage, StageSettings
from labrig.instruments.vna import Vna, VnaSettings, sweep_settings_from_json

CONNECTION_KEYS = frozenset({"address", "port", "baud", "visa_library", "timeout"})
"""Settings that say how an instrument is reached. A resume may change them for every kind."""


@dataclass(frozen=True)
class InstrumentKind:
    """What labrig must know to handle an instrument without knowing what it measures."""

    key: str
    """Its key in a bench file, and the name of its field in `Bench`."""
    label: str
    """Its name in messages."""
    entry_point_group: str
    """The group in which packages register their drivers for it."""
    settings: type[InstrumentSettings]
    """The model that each driver's `Settings` must extend."""
    protocol: type
    """The methods that each driver must have, among them `open` and `close`.

    `open` returns the instrument's `Identity`, unless the kind has its own steps in `doctor`.
    """
    address_keys: tuple[str, ...]
    """The settings that may hold its address: `address` for VISA, and `port` for a serial port."""
    may_change_on_resume: frozenset[str] = CONNECTION_KEYS
    """The settings that `resume --bench` may change. They do not affect what is measured."""
    is_named: bool = False
    """Whether its key holds several blocks, each under a name, in place of a single block."""
    argument_readers: Mapping[str, Callable[[Any], Any]] = field(default_factory=dict)
    """For each method whose arguments are not plain JSON, what rebuilds one from a transcript."""

    @property
    def methods(self) -> frozenset[str]:
        return frozenset(name for name in vars(self.protocol) if not name.startswith("_"))


VNA = InstrumentKind(
    key="vna",
    label="VNA",
    entry_point_group="labrig.vnas",
    settings=VnaSettings,
    protocol=Vna,
    address_keys=("address",),
    argument_readers={"configure": sweep_settings_from_json},
)
STAGE = InstrumentKind(
    key="stage",
    label="stage",
    entry_point_group="labrig.stages",
    settings=StageSettings,
    protocol=Stage,
    address_keys=("port",),
    may_change_on_resume=CONNECTION_KEYS | {"homing", "speed"},
)
_TEXT_LINK_KEYS = CONNECTION_KEYS | {"framing", "line_end", "boot_time"}
SENSOR = InstrumentKind(
    key="sensors",
    label="sensor",
    entry_point_group="labrig.sensors",
    settings=SensorSettings,
    protocol=Sensor,
    address_keys=("address", "port"),
    may_change_on_resume=_TEXT_LINK_KEYS | {"query", "field", "setup", "unit", "range"},
    is_named=True,
)
CONTROLLER = InstrumentKind(
    key="controllers",
    label="controller",
    entry_point_group="labrig.controllers",
    settings=ControllerSettings,
    protocol=Controller,
    address_keys=("address", "port"),
    may_change_on_resume=_TEXT_LINK_KEYS | {"set", "reply", "query", "field", "limits", "idle"},
    is_named=True,
)

KINDS: dict[str, InstrumentKind] = {kind.key: kind for kind in (VNA, STAGE, SENSOR, CONTROLLER)}
"""Every kind by its key, in the order in which a bench lists its instruments."""


@dataclass(frozen=True)
class BenchInstrument:
    """One instrument of a bench."""

    name: str
    """Its place in the bench file: `vna`, or `KEY.NAME` for one of a named kind.

    Transcripts and a run's manifest know the instrument by this name.
    """
    settings: InstrumentSettings

    @property
    def kind(self) -> InstrumentKind:
        return kind_of_name(self.name)

    @property
    def location(self) -> tuple[str, ...]:
        """The keys that lead to its block in the bench file."""
        return tuple(self.name.split("."))

    @property
    def address(self) -> str | None:
        """Where it is connected. None for an instrument that a person operates."""
        return next(filter(None, (getattr(self.settings, k) for k in self.kind.address_keys)), None)


def kind_of_name(name: str) -> InstrumentKind:
    """The kind of the instrument with this `BenchInstrument.name`. Raises `KeyError` if none."""
    return KINDS[name.partition(".")[0]]


def kind_of_settings(settings: InstrumentSettings) -> InstrumentKind:
    return next(kind for kind in KINDS.values() if isinstance(settings, kind.settings))


def label_of(name: str) -> str:
    """An instrument's name in messages: "VNA", or the kind's label and then its own name."""
    return f"{kind_of_name(name).label} {name.partition('.')[2]}".rstrip()
