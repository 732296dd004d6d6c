"""A typical error of an input whose uncertainty nobody has stated."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from labrig.arrays import Complex


@dataclass(frozen=True)
class TypicalError:
    """Its arrays hold the change that one standard uncertainty of each mechanism causes."""

    missing: str
    """The entry of a budget's `missing` that it stands for."""
    assumed: str
    """Its standard uncertainty, in words."""
    gamma: Complex | None = None
    """(mechanism, F), in 1/m."""
    devices: Mapping[str, Complex] = field(default_factory=dict)
    """(mechanism, 2, 2): in each device's S, at the point of its headlines."""
    materials: Mapping[str, float] = field(default_factory=dict)
    """The standard uncertainty that it gives each material property, by its key."""
    what: str = ""
    """Its name, if it is only a part of `missing`."""
    leads: bool = False
    """Whether it is named first whatever its typical size, because nothing bounds it."""
