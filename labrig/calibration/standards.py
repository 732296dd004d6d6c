"""A kit as a model: the S-parameters of its standards for any values of its inputs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cached_property

import numpy as np

from labrig.arrays import Complex, Real
from labrig.calibration.bench_errors import BenchErrors
from labrig.calibration.boxes import from_entries
from labrig.calibration.reference import LineAdmittance, Reference
from labrig.calibration.shims import Aperture, Joint, WaveguideShims
from labrig.models.media import expanded
from labrig.models.waveguide import mode_warnings
from labrig.uncertainty.inputs import NOMINAL, Input, Trials

MEASURED_AT = 20.0
"""The temperature at which lengths are stated, in °C (ISO 1)."""
_ZERO = np.zeros((), dtype=complex)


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
    """How far beyond the thru's ends it reflects, in metres."""
    asymmetry: Input
    """How much farther away it is at port 2 than at port 1."""

    def reflection(self, gamma: Complex) -> Complex:
        return np.asarray(self.ideal * np.exp(-2 * gamma * self.offset), dtype=complex)


@dataclass(frozen=True)
class KitModel:
    """A kit's standards as functions of its uncertain inputs. `config.kit.model_of` makes one.

    In the methods, `frequency` is in Hz and `gamma` in 1/m, both (F,). `gamma` is that of matched
    lines, and shims ignore it. `trials` gives the inputs' values, and `NOMINAL` the stated ones.
    """

    lines: tuple[LineSection, ...]
    reflect: Reflect | None
    checks: Mapping[str, LineSection]
    """The devices that have a model."""
    temperature: Input
    expansion: Input
    shims: WaveguideShims | None = None
    """The model of lines of empty waveguide. Any other line is taken as matched."""
    missing: tuple[str, ...] = ()
    """What the kit states no uncertainty for."""
    reference: Reference = field(default_factory=Reference)
    bench: BenchErrors = field(default_factory=BenchErrors)

    @cached_property
    def all_inputs(self) -> tuple[Input, ...]:
        """Each input once, however often it is used."""
        return tuple(dict.fromkeys(_inputs_in(self)))

    @property
    def inputs(self) -> tuple[Input, ...]:
        """Those that are uncertain."""
        return tuple(stated for stated in self.all_inputs if stated.u)

    @cached_property
    def lengths(self) -> Real:
        """(N,): the lines' stated lengths in metres, at their stated temperature."""
        return np.array([self._length(line, NOMINAL).item() for line in self.lines])

    def _length(self, section: LineSection, trials: Trials) -> Real:
        warming = trials[self.temperature] - MEASURED_AT
        return np.asarray(expanded(trials[section.length], trials[self.expansion], warming))

    def network(
        self, section: LineSection, frequency: Real, gamma: Complex, trials: Trials
    ) -> Complex:
        """(trial, F, 2, 2): S of one line or check standard, between the test ports."""
        length = self._length(section, trials)
        if self.shims is None:
            transmission = np.exp(-gamma * length)
            s = from_entries(_ZERO, transmission, transmission, _ZERO)
        else:
            s = self.shims.network(section.aperture, section.joints, frequency, length, trials)
        return np.broadcast_to(s, (trials.count, *s.shape[1:]))

    def line_networks(self, frequency: Real, gamma: Complex, trials: Trials) -> Complex:
        """(trial, N, F, 2, 2): S of every line."""
        # Each entry of S stays in one piece of memory, which halves the solver's time.
        s = np.empty((2, 2, trials.count, len(self.lines), len(frequency)), dtype=complex)
        s = s.transpose(2, 3, 4, 0, 1)
        for index, line in enumerate(self.lines):
            s[:, index] = self.network(line, frequency, gamma, trials)
        return s

    def reflect_network(self, gamma: Complex, trials: Trials) -> Complex | None:
        """(trial, F, 2, 2): the reflect on both ports, or None if the kit has none."""
        if self.reflect is None:
            return None
        mean = self.reflect.reflection(gamma)
        lead = np.exp(gamma * trials[self.reflect.asymmetry])
        return from_entries(mean * lead, _ZERO, _ZERO, mean / lead)

    def line_gamma(self, frequency: Real, gamma: Complex, trials: Trials) -> Complex:
        """(trial, F): what a faultless calibration would find."""
        mean = self.mean_aperture
        if mean is None or self.shims is None:
            return gamma[None]
        return self.shims.guide(mean, trials).gamma(frequency)

    @cached_property
    def mean_aperture(self) -> Aperture | None:
        """The cross-section that a waveguide kit's γ belongs to."""
        apertures = [line.aperture for line in self.lines if line.aperture]
        sizes = [(a.width.value, a.height.value, a.corner_radius.value) for a in apertures]
        if not sizes:
            return None
        width, height, radius = (Input("", size) for size in np.mean(sizes, axis=0))
        return Aperture(width, height, radius)

    def with_conductivity(self, metal: Input) -> "KitModel":
        assert self.shims is not None
        return replace(self, shims=replace(self.shims, conductivity=metal))

    def with_admittance(self, admittance: LineAdmittance) -> "KitModel":
        return replace(self, reference=replace(self.reference, admittance=admittance))

    def alike(self) -> "KitModel":
        """This kit as multiline TRL assumes it: lines of one cross-section, their mean."""
        mean = self.mean_aperture
        lines = (replace(line, aperture=mean) if line.aperture else line for line in self.lines)
        return replace(self, lines=tuple(lines))

    @property
    def apertures(self) -> tuple[Aperture, ...]:
        """Those of all shims and test ports."""
        own = (section.aperture for section in (*self.lines, *self.checks.values()))
        return (*filter(None, own), *(self.shims.ports if self.shims else ()))

    def warnings(self, frequency: Real, trials: Trials) -> tuple[str, ...]:
        """A sentence for each limit of the models' validity that one of these trials passes."""
        if self.shims is None:
            return ()
        of_flanges = (
            warning
            for section in (*self.lines, *self.checks.values())
            for warning in self.shims.warnings(section.aperture, section.joints, frequency, trials)
        )
        mean = self.mean_aperture
        modes = mode_warnings(frequency, self.shims.guide(mean, NOMINAL)) if mean else ()
        return (*modes, *dict.fromkeys(of_flanges))


def _inputs_in(part: object) -> Iterator[Input]:
    """Every `Input` within `part`. Its order is that of the Monte Carlo's draws."""
    if isinstance(part, Input):
        yield part
    elif is_dataclass(part):
        yield from _inputs_in(tuple(getattr(part, each.name) for each in fields(part)))
    elif isinstance(part, Mapping):
        yield from _inputs_in(tuple(part.values()))
    elif isinstance(part, tuple):
        for each in part:
            yield from _inputs_in(each)
