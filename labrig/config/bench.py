"""A bench: the instruments, and whom to tell."""

import re
from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import Field, SerializeAsAny, ValidationInfo, field_validator

from labrig.instruments import StageSettings, VnaSettings
from labrig.instruments.registry import Device, driver_class
from labrig.units import Duration, Number, Settings

PLACEHOLDER = re.compile(r"<[^<>]*>")
FROM_ENVIRONMENT = re.compile(r"\$\{(\w+)\}")


class Simulated(Settings):
    """Written by `labrig simulate`: these addresses lead to simulators."""

    speed: Annotated[Number, Field(gt=0)] | None = None
    """Of their clock; absent for as fast as possible."""
    seed: int = 0


class Bench(Settings):
    vna: SerializeAsAny[VnaSettings]
    stage: SerializeAsAny[StageSettings] | None = None
    """A bench that only measures kits needs none."""
    patience: Annotated[Duration, Field(ge=0)] = 900.0
    """How long to keep trying after a fault before the run stops."""
    notify: tuple[str, ...] = Field(default=(), exclude=True, repr=False)
    """Apprise addresses. ${NAME} takes one, or a part of one, from the environment."""
    simulated: Simulated | None = None

    @field_validator("vna", "stage", mode="before")
    @classmethod
    def _as_its_driver_reads_it(cls, block: Any, info: ValidationInfo) -> Any:
        if not isinstance(block, dict) or not isinstance(block.get("driver"), str):
            return block
        device: Device = "vna" if info.field_name == "vna" else "stage"
        return driver_class(device, block["driver"]).Settings.model_validate(block)

    @field_validator("notify", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

    def placeholders(self) -> Iterator[tuple[str, str, str]]:
        """Block, key and text of each `<placeholder>` that is still to be filled in."""
        for block, settings in (("vna", self.vna), ("stage", self.stage)):
            for key, value in settings or ():
                if isinstance(value, str) and (found := PLACEHOLDER.search(value)):
                    yield block, key, found.group()
