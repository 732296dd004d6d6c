"""A kit's raw sweeps, grouped by standard and by connection."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from labrig.arrays import Complex, Real

Connections = tuple[Complex, ...]
"""For each time that a standard was connected, its sweeps: (sweep, F, 2, 2)."""


@dataclass(frozen=True)
class KitSweeps:
    """Raw S-parameters, free of switch terms."""

    frequency: Real
    """(F,), in Hz."""
    lines: tuple[Connections, ...]
    """In the order of the kit's lines, so the thru is first."""
    reflect: Connections | None
    devices: Mapping[str, Connections]
    sources: Mapping[str, str] = field(default_factory=dict)
    """For messages: the files of the standards and devices that have any, by their names."""

    def source(self, name: str) -> str:
        return self.sources.get(name, name)


def mean_s(raw: Connections) -> Complex:
    """(F, 2, 2). Each connection counts the same, however many sweeps it has."""
    return np.mean([sweeps.mean(axis=0) for sweeps in raw], axis=0)


def shows_noise(raw: Connections) -> bool:
    """Whether every connection was swept more than once."""
    return min(map(len, raw)) > 1
