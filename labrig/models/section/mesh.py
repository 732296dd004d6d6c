"""A tensor mesh of a cross-section, graded towards the metal's edges."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from skfem import MeshQuad

from labrig.arrays import Index, Mask, Real
from labrig.models.section.shapes import CrossSection, Rectangle

Matrix = Any
"""A sparse matrix of scipy's."""

_SLIVER = 1e-3
"""Lines of the mesh that are nearer than this share of its finest cell are merged."""
_SEGMENT_MASS = {
    2: np.array([[2, 1], [1, 2]]) / 6,
    3: np.array([[4, -1, 2], [-1, 4, 2], [2, 2, 16]]) / 30,
}
"""∫uv along a segment of unit length: for its two ends, or for its ends and then its middle."""


@dataclass(frozen=True)
class SectionMesh:
    """The space between the conductors. Its unit of length is `unit` metres."""

    mesh: Any
    unit: float
    regions: Real
    """(3, cell): 1 where a cell is of air, of the substrate and of the mask, and otherwise 0."""
    walls: Index
    """The facets that lie on metal."""
    on_strip: Mask
    """For each of `walls`, whether it is the strip's."""

    @property
    def wall_lengths(self) -> Real:
        start, end = self.mesh.p.T[self.mesh.facets[:, self.walls]]
        return np.linalg.norm(end - start, axis=1)

    def wall_nodes(self, basis: Any) -> Index:
        """(2 or 3, wall): the unknowns of a nodal basis on each wall."""
        ends = basis.nodal_dofs[0][self.mesh.facets[:, self.walls]]
        return np.vstack([ends, basis.facet_dofs[:, self.walls]]) if basis.facet_dofs.size else ends

    def wall_mass(self, basis: Any) -> Matrix:
        """∫uv over the metal. scikit-fem's `FacetBasis` fails on cells as thin as these."""
        nodes = self.wall_nodes(basis)
        values = _SEGMENT_MASS[len(nodes)][:, :, None] * self.wall_lengths
        rows, columns = np.broadcast_arrays(nodes[:, None], nodes[None, :])
        entries = values.ravel(), (rows.ravel(), columns.ravel())
        return sparse.csr_matrix(entries, shape=(basis.N, basis.N))

    def by_region(self, form: Any, basis: Any) -> list[Matrix]:
        """A bilinear form assembled over the air, over the substrate and over the mask."""
        cells = form.elemental(basis)
        repeats = len(cells.data) // self.regions.shape[1]
        return [
            sparse.csr_matrix((cells.data * np.tile(inside, repeats), cells.indices), cells.shape)
            for inside in self.regions
        ]


def mesh_with_metal(section: CrossSection, finest: float, growth: float) -> tuple[Any, Mask, Mask]:
    """A mesh of the whole box, graded towards every face of the metal, and in the same unit.

    Also returns, for each cell, whether it is in the strip and whether it is in any metal.
    """
    box, unit, metal = section.box, section.strip.right, (section.strip, *section.grounds)
    sides = sorted({x for part in metal for x in part[:2] if box.left < x < box.right})
    levels = sorted({y for part in metal for y in part[2:] if box.bottom < y < box.top})
    x = _lines(box.left, box.right, sides, (), finest, growth)
    y = _lines(box.bottom, box.top, levels, (), finest, growth)
    mesh = MeshQuad.init_tensor(x / unit, y / unit)
    centres = unit * mesh.p[:, mesh.t].mean(axis=1)
    return mesh, _inside(centres, [section.strip]), _inside(centres, metal)


def mesh_of(section: CrossSection, finest: float, growth: float) -> SectionMesh:
    """Cells of `finest` metres at the metal's edges, each `growth` times as large as the last."""
    box, strip, unit = section.box, section.strip, section.strip.right
    parts = (strip, *section.grounds, section.substrate, *section.mask)
    sides, levels = [x for p in parts for x in p[:2]], [y for p in parts for y in p[2:]]
    x = _lines(box.left, box.right, section.edges, sides, finest, growth)
    y = _lines(box.bottom, box.top, (strip.bottom, strip.top), levels, finest, growth)
    whole = MeshQuad.init_tensor(x / unit, y / unit)
    metal = _inside(unit * whole.p[:, whole.t].mean(axis=1), [strip, *section.grounds])
    mesh = whole.remove_elements(np.flatnonzero(metal))

    centres = unit * mesh.p[:, mesh.t].mean(axis=1)
    mask = _inside(centres, section.mask)
    substrate = _inside(centres, [section.substrate]) & ~mask
    boundary = mesh.boundary_facets()
    middles = unit * mesh.p[:, mesh.facets[:, boundary]].mean(axis=1)
    margin = _SLIVER * finest
    is_wall = _inside(middles, [strip, *section.grounds], margin)
    is_wall &= (middles[0] > 0) & (middles[0] < x[-1] - margin)
    regions = np.array([~(substrate | mask), substrate, mask], dtype=float)
    on_strip = _inside(middles[:, is_wall], [strip], margin)
    return SectionMesh(mesh, unit, regions, boundary[is_wall], on_strip)


def solver(matrix: Matrix) -> Callable[[Real], Real]:
    """Factorise a symmetric matrix. Not pivoting keeps the factors several times sparser."""
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).solve


def _lines(
    low: float,
    high: float,
    edges: Sequence[float],
    boundaries: Iterable[float],
    finest: float,
    growth: float,
) -> Real:
    """The mesh's lines along one axis: every boundary, and a geometric series from each edge.

    They move smoothly with every dimension, and a new cell is born with no width. So the error of
    the mesh has no steps, and a short step in a dimension gives a true slope.
    """
    count = int(np.log((high - low) / finest) / np.log(growth)) + 1
    steps = finest * np.cumsum(growth ** np.arange(count))
    middles = [(one + other) / 2 for one, other in pairwise(edges)]
    graded = list(middles)
    for edge, (start, end) in zip(edges, pairwise([low, *middles, high]), strict=True):
        graded += [line for line in (*(edge - steps), *(edge + steps)) if start < line < end]
    kept: list[float] = []
    for line in (*edges, low, high, *boundaries, *graded):
        if low <= line <= high and all(abs(line - other) > _SLIVER * finest for other in kept):
            kept.append(line)
    return np.sort(kept)


def _inside(points: Real, rectangles: Iterable[Rectangle], margin: float = 0.0) -> Mask:
    x, y = points
    found = np.zeros(len(x), dtype=bool)
    for left, right, bottom, top in rectangles:
        found |= (
            (left - margin < x) & (x < right + margin) & (bottom - margin < y) & (y < top + margin)
        )
    return found
