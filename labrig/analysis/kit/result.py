"""A result of multiline TRL, and the names of its devices' files."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, count

from labrig.analysis.kit.saved import SavedCalibration
from labrig.analysis.results.result import Result
from labrig.config.kit import Kit
from labrig.models.waveguide import Guide
from labrig.store.files import safe_name
from labrig.uncertainty.inputs import Input
from labrig.uncertainty.spread import Spread


@dataclass(frozen=True, kw_only=True, repr=False)
class KitResult(Result):
    """A result of multiline TRL, with what its files and its report say of the kit."""

    kit: Kit
    calibration: SavedCalibration | None
    """None for a kit without a reflect."""
    inputs: tuple[Input, ...]
    """The kit's inputs that have an uncertainty."""
    reference_plane: str
    reference_impedance: str
    gamma_monte_carlo: Spread | None = None
    walls: Guide | None = None
    """An empty waveguide, with the conductivity that fits its loss."""

    @cached_property
    def stems(self) -> dict[str, str]:
        return file_stems(device.name for device in self.devices)


def file_stems(names: Iterable[str]) -> dict[str, str]:
    """A file name for each device. They differ even where case does not count."""
    stems: dict[str, str] = {}
    taken: set[str] = set()
    for name in names:
        choices = (safe_name(name) + end for end in chain([""], (f"-{n}" for n in count(2))))
        stems[name] = next(stem for stem in choices if stem.casefold() not in taken)
        taken.add(stems[name].casefold())
    return stems
