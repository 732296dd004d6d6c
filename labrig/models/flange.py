"""Where two flanges on two pins put their apertures: the appendix of NIST TN 2109.

A point on a flange's face is the complex number x + jy, seen from the front. x runs along the
guide's width and y along its height. Hole 1 is on the +y side and hole 2 opposite.
"""

from dataclasses import dataclass

import numpy as np

from labrig.arrays import Complex
from labrig.models.junctions import Misalignment
from labrig.models.media import Broadcastable

Point = complex | Broadcastable | Complex


@dataclass(frozen=True)
class Face:
    """One flange. Displacements are from where the drawing has them, in metres."""

    hole_diameters: tuple[Broadcastable, Broadcastable]
    aperture: Point = 0.0
    holes: tuple[Point, Point] = (0.0, 0.0)


@dataclass(frozen=True)
class Pins:
    """The two pins, and where in their play one connection has come to rest."""

    diameters: tuple[Broadcastable, Broadcastable]
    distance: Broadcastable
    """From the flange's centre to each pin."""
    shift: Point = 0.0
    """Within the unit circle: the position in the tighter pair of holes."""
    turn: Broadcastable = 0.0
    """From -1 to 1: the sideways position in the looser pair."""


def mate(first: Face, second: Face, pins: Pins, flipped: bool = False) -> Misalignment:
    """The second face's aperture against the first's. `flipped` turns the second by 180°.

    As in the note, a pin that wedges is not modelled, and one too thick for its holes has no play.
    """
    centres = (1j * pins.distance, -1j * pins.distance)
    u1, u2 = (hole + centre for hole, centre in zip(first.holes, centres, strict=True))
    # Turning the second face to meet the first mirrors its x.
    v1, v2 = (-np.conj(hole) + centre for hole, centre in zip(second.holes, centres, strict=True))
    aperture = -np.conj(second.aperture)
    facing = second.hole_diameters
    if flipped:
        v1, v2, aperture, facing = -v2, -v1, -aperture, facing[::-1]

    play1, play2 = (
        np.maximum((near + far) / 2 - pin, 0)
        for near, far, pin in zip(first.hole_diameters, facing, pins.diameters, strict=True)
    )
    first_is_tighter = play1 <= play2
    at1 = u1 + play1 * np.where(first_is_tighter, pins.shift, pins.turn)
    at2 = u2 + play2 * np.where(first_is_tighter, pins.turn, pins.shift)
    rotation = (at2 - at1) / (v2 - v1)
    rotation = rotation / np.abs(rotation)
    placed = np.where(
        first_is_tighter, (aperture - v1) * rotation + at1, (aperture - v2) * rotation + at2
    )
    offset = placed - first.aperture
    return Misalignment(e_plane=offset.imag, h_plane=offset.real, twist=-np.angle(rotation))
