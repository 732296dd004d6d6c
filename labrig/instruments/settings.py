"""The keys that every instrument's block in a bench has."""

from typing import Annotated

from pydantic import Field

from labrig.units import Duration, Settings


class InstrumentSettings(Settings):
    """The base of each kind's settings, such as `VnaSettings`."""

    driver: str
    timeout: Annotated[Duration, Field(gt=0)] = 5.0
    """How long a reply may take."""
