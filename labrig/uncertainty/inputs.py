"""Stated inputs, and the values that they take in a sensitivity analysis or a Monte Carlo.

A set of trials maps each input to a column of values, shape (trial, 1), which broadcasts against
frequency. One trial is a whole sweep, so errors stay correlated across the band.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from labrig.arrays import Real

Distribution = Literal["normal", "rectangular", "triangular", "arcsine"]

LIMIT_OVER_U = {"rectangular": math.sqrt(3), "triangular": math.sqrt(6), "arcsine": math.sqrt(2)}
"""The half-width of each bounded distribution, in standard uncertainties."""


@dataclass(frozen=True)
class Input:
    """A stated quantity and its standard uncertainty `u`, both in `unit`.

    Each is one mechanism. Equal inputs are the same mechanism, wherever they are used.
    """

    name: str
    value: float
    u: float = 0.0
    distribution: Distribution = "normal"
    unit: str = "m"
    group: str = ""
    """The line of the budget that it shares with others, if any."""

    def __hash__(self) -> int:
        return hash(self.name)  # A Monte Carlo looks each input up in every block.

    def quantile(self, probability: Real) -> Real:
        """The values below which the input lies with these probabilities."""
        centred = 2 * probability - 1
        match self.distribution:
            case "normal":
                from scipy.special import ndtri

                return self.value + self.u * ndtri(probability)
            case "rectangular":
                shape = centred
            case "triangular":
                shape = np.sign(centred) * (1 - np.sqrt(1 - np.abs(centred)))
            case "arcsine":
                shape = np.sin(np.pi / 2 * centred)
        return self.value + self.u * LIMIT_OVER_U[self.distribution] * shape


@dataclass(frozen=True)
class Trials:
    """Some values for each input. An input that is not listed keeps its stated value."""

    count: int
    columns: dict[Input, Real]

    def __getitem__(self, stated: Input) -> Real:
        column = self.columns.get(stated)
        return np.full((1, 1), stated.value) if column is None else column


NOMINAL = Trials(1, {})


def stepped(inputs: Sequence[Input], block: int) -> Iterator[Trials]:
    """One trial for each input, in blocks, with that input alone raised by its uncertainty.

    The step is a whole standard uncertainty because some effects, such as a misaligned flange's
    reflection, have no slope at the stated value.
    """
    for start in range(0, len(inputs), block):
        moved = inputs[start : start + block]
        steps = np.eye(len(moved))[..., None]
        columns = {x: x.value + x.u * step for x, step in zip(moved, steps, strict=True)}
        yield Trials(len(moved), columns)


def drawn(inputs: Sequence[Input], count: int, seed: int, block: int) -> Iterator[Trials]:
    """`count` random trials, in blocks. The draws do not depend on the size of a block."""
    generator = np.random.default_rng(seed)
    for start in range(0, count, block):
        size = min(block, count - start)
        chances = generator.uniform(np.finfo(float).tiny, 1, (size, len(inputs))).T[..., None]
        yield Trials(size, {x: x.quantile(p) for x, p in zip(inputs, chances, strict=True)})
