"""A bench file: the instruments, and whom to notify."""

import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, SerializeAsAny, StringConstraints, field_validator

from labrig.instruments import ControllerSettings, SensorSettings, StageSettings, VnaSettings
from labrig.instruments.kinds import KINDS, BenchInstrument
from labrig.instruments.registry import driver_class, driver_names
from labrig.instruments.settings import InstrumentSettings
from labrig.units import Duration, Number, Settings

PLACEHOLDER = re.compile(r"<[^<>]*>")
FROM_ENVIRONMENT = re.compile(r"\$\{(\w+)\}")

InstrumentName = Annotated[str, StringConstraints(pattern=r"^[\w-]{1,40}$")]
"""The name of one instrument of a named kind. Transcripts need it without spaces or dots."""


def read_by_driver(kind: str) -> BeforeValidator:
    """Annotates a field of `Bench`, to validate its block with the `Settings` of its `driver`."""

    def validate(block: Any) -> Any:
        if not isinstance(block, dict) or not isinstance(block.get("driver"), str):
            return block
        name, installed = block["driver"], driver_names(kind)
        if name not in installed and name.lower() in installed:
            name = name.lower()
        return driver_class(kind, name).Settings.model_validate({**block, "driver": name})

    return BeforeValidator(validate)


class Simulated(Settings):
    """Written by `labrig simulate`: these addresses lead to simulators."""

    speed: Annotated[Number, Field(gt=0)] | None = None
    """The speed of their clock over real time. Leave it out for as fast as possible."""
    seed: int = 0


class Bench(Settings):
    """The instruments of one set-up. Each kind of instrument has a key of its own."""

    vna: Annotated[SerializeAsAny[VnaSettings], read_by_driver("vna")]
    stage: Annotated[SerializeAsAny[StageSettings] | None, read_by_driver("stage")] = None
    """A bench that only measures kits needs none."""
    sensors: dict[
        InstrumentName, Annotated[SerializeAsAny[SensorSettings], read_by_driver("sensors")]
    ] = Field(default={})
    """By a name of your choice. Each measures one quantity, and several may share a link."""
    controllers: dict[
        Literal["temperature"],
        Annotated[SerializeAsAny[ControllerSettings], read_by_driver("controllers")],
    ] = Field(default={})
    """Only a series over temperature uses the controller."""
    patience: Annotated[Duration, Field(ge=0)] = 900.0
    """How long to keep trying after a fault before the run stops."""
    notify: tuple[str, ...] = Field(default=(), exclude=True, repr=False)
    """Apprise addresses. ${NAME} takes one, or a part of one, from the environment."""
    simulated: Simulated | None = None

    @field_validator("notify", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

    @property
    def controller(self) -> ControllerSettings | None:
        return self.controllers.get("temperature")

    @property
    def instruments(self) -> list[BenchInstrument]:
        """Every instrument of the bench, whatever its kind."""
        found: list[BenchInstrument] = []
        for key, kind in KINDS.items():
            block = getattr(self, key)
            if kind.is_named:
                found += (BenchInstrument(f"{key}.{name}", each) for name, each in block.items())
            elif block is not None:
                found.append(BenchInstrument(key, block))
        return found

    def with_changes(self, changes: Mapping[str, Mapping[str, Any]]) -> Self:
        """A copy with some settings changed. The new values are in SI units and are not validated.

        Example:
            bench.with_changes({"stage": {"port": "COM4"}})
        """
        blocks: dict[str, Any] = {}
        for instrument in self.instruments:
            settings: InstrumentSettings = instrument.settings.model_copy(
                update=changes.get(instrument.name)
            )
            if instrument.kind.is_named:
                key, name = instrument.location
                blocks.setdefault(key, {})[name] = settings
            else:
                blocks[instrument.name] = settings
        return self.model_copy(update=blocks)

    def placeholders(self) -> Iterator[tuple[BenchInstrument, str, str]]:
        """The instrument, key and text of each `<placeholder>` that is still to be filled in."""
        for instrument in self.instruments:
            for key, value in instrument.settings:
                if isinstance(value, str) and (found := PLACEHOLDER.search(value)):
                    yield instrument, key, found.group()
