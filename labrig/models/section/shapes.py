"""The right half of each printed line's cross-section, as rectangles. Lengths are in metres.

The strip's centre is at x = 0. Every outer boundary that is not metal is a magnetic wall, which is
exact on the plane of symmetry, and too far away to matter elsewhere.
"""

from dataclasses import dataclass
from typing import NamedTuple

_OPEN_SPACE = 60
"""The box of an open line, in sizes of the line. Its error falls as the square, to under 1e-4."""
_BETWEEN_PLANES = 4
"""How many spacings a stripline's box reaches past the strip. The field has fallen by exp(−4π)."""


class Rectangle(NamedTuple):
    left: float
    right: float
    bottom: float
    top: float

    def grown(self, by: float) -> "Rectangle":
        """With a layer on its top and its sides."""
        return Rectangle(self.left - by, self.right + by, self.bottom, self.top + by)


@dataclass(frozen=True)
class CrossSection:
    """Where rectangles overlap, metal wins over the mask, and the mask over the substrate."""

    box: Rectangle
    strip: Rectangle
    grounds: tuple[Rectangle, ...]
    substrate: Rectangle
    mask: tuple[Rectangle, ...]
    edges: tuple[float, ...]
    """The x of each of the metal's sharp edges, towards which the mesh is graded."""
    smallest: float
    """The smallest of the line's dimensions, the mask aside."""


def microstrip(width: float, thickness: float, height: float, mask: float = 0.0) -> CrossSection:
    """A strip on a substrate over a ground plane. `mask` is the solder mask's thickness."""
    far = _OPEN_SPACE * (width + thickness + height + mask)
    strip = Rectangle(0, width / 2, height, height + thickness)
    return CrossSection(
        box=Rectangle(0, far, -thickness, far),
        strip=strip,
        grounds=(Rectangle(0, far, -thickness, 0),),
        substrate=Rectangle(0, far, 0, height),
        mask=_mask(mask, far, strip),
        edges=(strip.right,),
        smallest=min(width, thickness, height),
    )


def stripline(
    width: float, thickness: float, spacing: float, offset: float = 0.0, mask: float = 0.0
) -> CrossSection:
    """A strip between two planes, with its centre `offset` above the middle."""
    far = width / 2 + mask + _BETWEEN_PLANES * spacing
    bottom = (spacing - thickness) / 2 + offset
    strip = Rectangle(0, width / 2, bottom, bottom + thickness)
    box = Rectangle(0, far, -thickness, spacing + thickness)
    return CrossSection(
        box=box,
        strip=strip,
        grounds=(box._replace(top=0), box._replace(bottom=spacing)),
        substrate=box,
        mask=_mask(mask, far, strip),
        edges=(strip.right,),
        smallest=min(width, thickness, bottom, spacing - strip.top),
    )


def coplanar(
    width: float,
    gap: float,
    thickness: float,
    height: float,
    via_distance: float | None = None,
    mask: float = 0.0,
) -> CrossSection:
    """A strip between two wide grounds on a substrate.

    With a `via_distance` there is a plane beneath, and a solid wall that far beyond each gap.
    Without one there is air beneath.
    """
    far = _OPEN_SPACE * (width + 2 * gap + thickness + mask) + height + (via_distance or 0)
    strip = Rectangle(0, width / 2, height, height + thickness)
    beside = Rectangle(strip.right + gap, far, strip.bottom, strip.top)
    beneath: tuple[Rectangle, ...] = ()
    if via_distance is not None:
        wall = Rectangle(beside.left + via_distance, far, 0, height)
        beneath = (Rectangle(0, far, -thickness, 0), wall)
    return CrossSection(
        box=Rectangle(0, far, -thickness if beneath else -far, height + far),
        strip=strip,
        grounds=(beside, *beneath),
        substrate=Rectangle(0, far, 0, height),
        mask=_mask(mask, far, strip, beside),
        edges=(strip.right, beside.left),
        smallest=min(width, gap, thickness, height),
    )


def _mask(thickness: float, far: float, *metal: Rectangle) -> tuple[Rectangle, ...]:
    """A layer of one thickness on the surface that carries the metal, and on the metal."""
    if not thickness:
        return ()
    surface = metal[0].bottom
    return Rectangle(0, far, surface, surface + thickness), *(m.grown(thickness) for m in metal)
