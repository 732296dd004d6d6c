"""Which traces make up a sweep, and how they are put together."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from labrig.instruments import Sweep, SweepKind


class Wave(NamedTuple):
    """One receiver with one source. In a `raw_s` sweep, `b` stands for the S-parameter."""

    receiver: Literal["a", "b"]
    port: int
    source: int

    @property
    def is_incident(self) -> bool:
        """Whether this is the wave that the source sends out."""
        return self.receiver == "a" and self.port == self.source


def waves_of(kind: SweepKind, ports: tuple[int, int]) -> list[Wave]:
    receivers: list[Literal["a", "b"]] = ["b"] if kind == "raw_s" else ["a", "b"]
    return [Wave(each, port, source) for source in ports for each in receivers for port in ports]


def assemble(
    kind: SweepKind, frequency: NDArray[np.float64], traces: NDArray[np.complex128]
) -> Sweep:
    """A sweep from its traces, (trace, F), in the order of `waves_of`.

    Traces for `ratios` are each over their incident wave, which itself comes as it is.
    """
    # From (source, receiver, port, F) to (receiver, F, port, source).
    matrices = traces.reshape(2, -1, 2, len(frequency)).transpose(1, 3, 2, 0).copy()
    if kind == "raw_s":
        return Sweep(frequency, kind, None, matrices[0])
    a, b = matrices
    if kind == "ratios":
        level = np.abs(a[:, [0, 1], [0, 1]])[:, np.newaxis, :]
        a[:, [0, 1], [0, 1]] = 1
        a, b = a * level, b * level
    return Sweep(frequency, kind, a, b)
