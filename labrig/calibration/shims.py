"""The model of a kit's waveguide shims, with each dimension as an uncertain input.

`labrig.models` has the physics. These classes look up its arguments in a set of `Trials`.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from labrig.arrays import Complex, Real
from labrig.models.flange import Face, Pins, mate
from labrig.models.junctions import Misalignment, validity_warnings
from labrig.models.media import AIR
from labrig.models.shim import ShimPort, shim
from labrig.models.waveguide import Guide, GuideModel
from labrig.uncertainty.inputs import Input, Trials

InputPair = tuple[Input, Input]


@dataclass(frozen=True)
class Flange:
    """How far a flange's aperture and two pin holes lie from where the drawing has them.

    Each displacement is a pair: along the guide's width, and along its height.
    """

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
class WaveguideShims:
    """What all the shims of a kit share: their metal, and the two test ports that they sit between.

    A flush thru has no `aperture`. It is modelled as no length of test port 1, so its only joint
    is at port 2.
    """

    model: GuideModel
    conductivity: Input
    ports: tuple[Aperture, Aperture]
    air: float = AIR
    """The relative permittivity of the air inside."""

    def guide(self, aperture: Aperture | None, trials: Trials) -> Guide:
        aperture = aperture or self.ports[0]
        return Guide(
            trials[aperture.width],
            trials[aperture.height],
            np.abs(trials[self.conductivity]),  # a draw may be negative
            np.abs(trials[aperture.corner_radius]),
            self.model,
            self.air,
        )

    def network(
        self,
        aperture: Aperture | None,
        joints: tuple[Joint, ...],
        frequency: Real,
        length: Real,
        trials: Trials,
    ) -> Complex:
        """(trial, F, 2, 2): S of one shim. `length` is in metres, shape (trial, 1)."""
        ports = self._ports(aperture, joints, trials)
        return shim(frequency, self.guide(aperture, trials), length, *ports)

    def warnings(
        self, aperture: Aperture | None, joints: tuple[Joint, ...], frequency: Real, trials: Trials
    ) -> Iterator[str]:
        """Each limit of the model of misalignment that this shim's joints pass in some trial."""
        if joints:
            guide = self.guide(aperture, trials)
            for port in self._ports(aperture, joints, trials):
                yield from validity_warnings(frequency, guide, port.misalignment)

    def _ports(
        self, aperture: Aperture | None, joints: tuple[Joint, ...], trials: Trials
    ) -> Iterator[ShimPort]:
        flange = (aperture or self.ports[0]).flange
        joint_at_each_port = (None, None, *joints)[-2:]
        for side, (port, joint) in enumerate(zip(self.ports, joint_at_each_port, strict=True)):
            misalignment = Misalignment()
            if flange and port.flange and joint:
                facing = flange.face(trials, back=side == 1 and aperture is not None)
                misalignment = mate(port.flange.face(trials), facing, joint.pins(trials))
            yield ShimPort(trials[port.width], trials[port.height], misalignment)
