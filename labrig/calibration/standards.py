"""A kit as a model: the S-parameters of its standards for any values of its inputs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property

import numpy as np

from labrig.arrays import Complex, Real
from labrig.models.flange import Face, Pins, mate
from labrig.models.junctions import Misalignment, validity_warnings
from labrig.models.media import expanded
from labrig.models.shim import ShimPort, shim
from labrig.models.waveguide import Guide, GuideModel, mode_warnings
from labrig.rf.waves import matrix
from labrig.uncertainty.inputs import NOMINAL, Input, Trials

MEASURED_AT = 20.0
"""The temperature at which lengths are stated, in °C (ISO 1)."""

InputPair = tuple[Input, Input]


@dataclass(frozen=True)
class Flange:
    """Displacements are along the guide's width and along its height."""

    aperture: InputPair
    holes: tuple[InputPair, InputPair]
    hole_diameters: InputPair

    def face(self, trials: Trials, back: bool = False) -> Face:
        """A shim's holes run through it, so its back is the mirror image of its front."""
        aperture, *holes = (
            (-1 if back else 1) * trials[x] + 1j * trials[y]
            for x, y in (self.aperture, *self.holes)
        )
        first, second = self.hole_diameters
        return Face((trials[first], trials[second]), aperture, (holes[0], holes[1]))


@dataclass(frozen=True)
class Joint:
    """The pins of one joint, and where in their play it has come to rest."""

    diameters: InputPair
    distance: Input
    shift: InputPair
    turn: Input

    def pins(self, trials: Trials) -> Pins:
        (first, second), (x, y) = self.diameters, self.shift
        diameters, shift = (trials[first], trials[second]), trials[x] + 1j * trials[y]
        return Pins(diameters, trials[self.distance], shift, trials[self.turn])


@dataclass(frozen=True)
class Aperture:
    width: Input
    height: Input
    corner_radius: Input
    flange: Flange | None = None


@dataclass(frozen=True)
class LineSection:
    """A length of line. Only a shim of empty waveguide has an aperture: a flush thru has none."""

    name: str
    length: Input
    aperture: Aperture | None = None
    joints: tuple[Joint, ...] = ()
    """One for each joint, if the flanges are described."""


@dataclass(frozen=True)
class Reflect:
    ideal: float
    """−1 for a short, +1 for an open."""
    offset: float
    asymmetry: Input
    """How much farther away it is at port 2 than at port 1."""

    def reflection(self, gamma: Complex) -> Complex:
        return np.asarray(self.ideal * np.exp(-2 * gamma * self.offset), dtype=complex)


@dataclass(frozen=True)
class WaveguideShims:
    """What all the shims of a waveguide kit share."""

    model: GuideModel
    conductivity: Input
    ports: tuple[Aperture, Aperture]


@dataclass(frozen=True)
class KitModel:
    """The methods take `gamma`, (F,), for lines whose cross-section has no model: they are then
    matched lines with that propagation constant. Results have a leading axis of trials."""

    lines: tuple[LineSection, ...]
    reflect: Reflect | None
    checks: Mapping[str, LineSection]
    """The devices that have a model."""
    temperature: Input
    expansion: Input
    walls: WaveguideShims | None = None
    missing: tuple[str, ...] = ()
    """What the kit states no uncertainty for."""

    @cached_property
    def all_inputs(self) -> tuple[Input, ...]:
        """Each input once, however often it is used."""
        return tuple(dict.fromkeys(_inputs_in(self)))

    @property
    def inputs(self) -> tuple[Input, ...]:
        """Those that are uncertain."""
        return tuple(stated for stated in self.all_inputs if stated.u)

    @property
    def lengths(self) -> Real:
        """(N,): what the calibration takes the lines to be."""
        return np.array([self._length(line, NOMINAL).item() for line in self.lines])

    def _length(self, section: LineSection, trials: Trials) -> Real:
        warming = trials[self.temperature] - MEASURED_AT
        return np.asarray(expanded(trials[section.length], trials[self.expansion], warming))

    def guide(self, aperture: Aperture, trials: Trials) -> Guide:
        assert self.walls is not None
        return Guide(
            trials[aperture.width],
            trials[aperture.height],
            np.abs(trials[self.walls.conductivity]),
            np.abs(trials[aperture.corner_radius]),
            self.walls.model,
        )

    def _ports(self, section: LineSection, trials: Trials) -> Iterator[ShimPort]:
        assert self.walls is not None
        flange = self._aperture(section).flange
        # A flush thru is more of test port 1, so its only joint is at port 2.
        joints = (None, None, *section.joints)[-2:]
        for side, (port, joint) in enumerate(zip(self.walls.ports, joints, strict=True)):
            by = Misalignment()
            if flange and port.flange and joint:
                facing = flange.face(trials, back=side == 1 and section.aperture is not None)
                by = mate(port.flange.face(trials), facing, joint.pins(trials))
            yield ShimPort(trials[port.width], trials[port.height], by)

    def _aperture(self, section: LineSection) -> Aperture:
        assert self.walls is not None
        return section.aperture or self.walls.ports[0]

    def network(
        self, section: LineSection, frequency: Real, gamma: Complex, trials: Trials
    ) -> Complex:
        """(trial, F, 2, 2), between the test ports."""
        length = self._length(section, trials)
        if self.walls is None:
            transmission = np.exp(-gamma * length)
            s = matrix(0 * transmission, transmission, transmission, 0 * transmission)
        else:
            guide = self.guide(self._aperture(section), trials)
            s = shim(frequency, guide, length, *self._ports(section, trials))
        return np.broadcast_to(s, (trials.count, *s.shape[1:]))

    def line_networks(self, frequency: Real, gamma: Complex, trials: Trials) -> Complex:
        """(trial, N, F, 2, 2)"""
        return np.stack([self.network(line, frequency, gamma, trials) for line in self.lines], 1)

    def reflect_network(self, gamma: Complex, trials: Trials) -> Complex | None:
        if self.reflect is None:
            return None
        mean = self.reflect.reflection(gamma)
        lead = np.exp(gamma * trials[self.reflect.asymmetry])
        return matrix(mean * lead, 0 * lead, 0 * lead, mean / lead)

    def line_gamma(self, frequency: Real, gamma: Complex, trials: Trials) -> Complex:
        """(trial, F): what a faultless calibration would find."""
        mean = self.mean_aperture
        return gamma[None] if mean is None else self.guide(mean, trials).gamma(frequency)

    @cached_property
    def mean_aperture(self) -> Aperture | None:
        """The cross-section that a waveguide kit's γ belongs to."""
        apertures = [line.aperture for line in self.lines if line.aperture]
        sizes = [(a.width.value, a.height.value, a.corner_radius.value) for a in apertures]
        if not sizes:
            return None
        width, height, radius = (Input("", size) for size in np.mean(sizes, axis=0))
        return Aperture(width, height, radius)

    def alike(self) -> "KitModel":
        """This kit as multiline TRL assumes it: lines of one cross-section, their mean."""
        mean = self.mean_aperture
        lines = (replace(line, aperture=mean) if line.aperture else line for line in self.lines)
        return replace(self, lines=tuple(lines))

    @property
    def apertures(self) -> tuple[Aperture, ...]:
        """Those of all shims and test ports."""
        shims = (section.aperture for section in (*self.lines, *self.checks.values()))
        return (*filter(None, shims), *(self.walls.ports if self.walls else ()))

    def warnings(self, frequency: Real, trials: Trials) -> tuple[str, ...]:
        """The limits of the models that these trials pass."""
        found = (
            warning
            for section in (*self.lines, *self.checks.values())
            if section.joints
            for port in self._ports(section, trials)
            for warning in validity_warnings(
                frequency, self.guide(self._aperture(section), trials), port.misalignment
            )
        )
        modes = (
            mode_warnings(frequency, self.guide(self.mean_aperture, NOMINAL))
            if self.mean_aperture
            else ()
        )
        return (*modes, *dict.fromkeys(found))


def _inputs_in(part: object) -> Iterator[Input]:
    if isinstance(part, Input):
        yield part
    elif is_dataclass(part):
        yield from _inputs_in(tuple(getattr(part, field.name) for field in fields(part)))
    elif isinstance(part, Mapping):
        yield from _inputs_in(tuple(part.values()))
    elif isinstance(part, tuple):
        for each in part:
            yield from _inputs_in(each)
