"""The model that was fitted to a described line: what a result hands on to a designer."""

from collections.abc import Mapping
from dataclasses import dataclass

from labrig.arrays import Complex, Real


@dataclass(frozen=True)
class ModelParameter:
    """One number to type into a field simulator."""

    key: str
    """Its name in `result.json`, with the unit."""
    label: str
    value: float
    unit: str = ""


@dataclass(frozen=True)
class LineModel:
    """A line's fitted model. It is written into the result's files, but not loaded from them."""

    gamma: Complex
    """(F,): at the result's frequencies; not a number beyond the band that was fitted."""
    inputs: Mapping[str, float]
    """The fitted and the stated inputs, for the description's `gamma` and `admittance`."""
    dielectric: Mapping[str, Real]
    """The columns of `materials.csv`. There are none for a line in air."""
    parameters: tuple[ModelParameter, ...]
    roughness_model: str | None
    """That of `parameters`, or None for smooth metal."""
