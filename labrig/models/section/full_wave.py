"""Dispersion: the full-wave mode at a few frequencies, as a ratio to the quasi-TEM solution.

Both are solved on one mesh, so that most of its error cancels. The mode is solved without loss.
Its slopes by each material carry the loss, since ε_eff is an analytic function of the materials.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline
from skfem import Basis, BilinearForm, ElementQuad1, ElementQuadN1
from skfem.helpers import dot, grad
from skfem.models import mass

from labrig.activity import doing
from labrig.arrays import Complex, Real
from labrig.models.media import wavenumber
from labrig.models.section.mesh import Matrix, SectionMesh, mesh_of, solver
from labrig.models.section.shapes import CrossSection
from labrig.models.section.static import Laplace, quasi_tem

_FINEST, _GROWTH = 1 / 150, 1.4
"""The finest cell, as a share of the line's size, and the growth from cell to cell.
`benchmarks/field_solver.py` measures what a much finer mesh would change."""
_NODES = np.array([0.12, 0.3, 0.52, 0.76, 1.0])
"""Where the mode is solved, as shares of the highest frequency."""
_SMALL_PHASE = 0.02
"""In radians across the line. Dispersion goes as its square, so below this it is under 1e-4."""
_DEPTH = 0.01
"""Of the walls that the mode is solved with, as a share of the smallest dimension."""
_SHIFTS, _ITERATIONS, _CONVERGED = 4, 12, 1e-9
"""Inverse iteration gets so many shifts of so many steps, to settle β² to this share."""


@dataclass(frozen=True)
class Dispersion:
    """ln(full-wave ε_eff / quasi-TEM ε_eff), to first order in the logarithms of the materials."""

    top_hz: float
    solved_at: Real
    """(3,): the substrate's and the mask's permittivity, and the inductance over µ₀."""
    terms: Any
    """A spline over frequency of (4,): the value, and then its slope by each of those three."""

    def log_ratio(self, frequency: Real, materials: Complex) -> Complex:
        """(F,), for (3, F) `materials` as in `solved_at`. It stays constant above `top_hz`."""
        value, *slopes = self.terms(np.minimum(frequency / self.top_hz, 1)).T
        return value + np.sum(slopes * np.log(materials / self.solved_at[:, None]), axis=0)


@lru_cache(maxsize=64)
@doing("Solving the dispersion of the line")
def dispersion(
    section: CrossSection, substrate: float, mask: float, top_hz: float, refinement: float = 1.0
) -> Dispersion:
    """Follow the quasi-TEM mode up to `top_hz`, for these two relative permittivities.

    The result holds for permittivities within a few per cent of them. It is not a number if the
    mode is lost, as it can be where it meets another.
    """
    depth = _DEPTH * section.smallest
    inductance = quasi_tem(section).with_walls(np.array([depth + 0j]))[0].real
    size = min(2 * section.edges[-1], section.substrate.top)
    terms = np.zeros((len(_NODES) + 1, 4))
    if wavenumber(np.array(top_hz)) * substrate**0.5 * _extent(section) > _SMALL_PHASE:
        finest = _FINEST * min([size, *np.diff(section.edges)]) / refinement
        mesh = mesh_of(section, finest, _GROWTH ** (1 / refinement))
        problem = _ModeProblem(mesh, (1.0, substrate, mask), depth / mesh.unit)
        terms[1:] = problem.follow(wavenumber(_NODES * top_hz) * mesh.unit)
    lost = not np.isfinite(terms).all()
    spline = CubicSpline([0, *_NODES], np.nan_to_num(terms), bc_type=("clamped", "not-a-knot"))
    solved_at = np.array([substrate, mask, np.nan if lost else inductance])
    return Dispersion(top_hz, solved_at, spline)


def _extent(section: CrossSection) -> float:
    """How far the field reaches across the line, in metres."""
    across = 2 * section.edges[-1]
    return across if len(section.edges) > 1 else across + section.substrate.top


class _ModeProblem:
    """A·x = −β²·B·x, for edge elements across the line and nodal ones along it.

    This is the form of Lee, Sun and Cendes (1991), with walls of a real depth Zₛ/jωµ₀. Lengths are
    in the mesh's unit.
    """

    def __init__(
        self, mesh: SectionMesh, permittivities: tuple[float, float, float], depth: float
    ) -> None:
        edges = Basis(mesh.mesh, ElementQuadN1(), intorder=2)
        nodes = edges.with_element(ElementQuad1())
        static = Laplace(mesh, nodes)
        self._permittivities, self._depth = np.array(permittivities), depth
        self._across = mesh.by_region(BilinearForm(lambda u, v, _: dot(u, v)), edges)
        self._along = mesh.by_region(mass, nodes)
        self._curl = BilinearForm(lambda u, v, _: u.curl * v.curl).assemble(edges)
        self._gradient = BilinearForm(lambda u, v, _: dot(grad(u), v)).assemble(nodes, edges)
        on_walls = np.zeros(edges.N)
        on_walls[edges.facet_dofs[0, mesh.walls]] = 1 / mesh.wall_lengths
        self._walls_across, self._static = sparse.diags(on_walls), static
        self._potential = static.potential(permittivities)

    def follow(self, wavenumbers: Real) -> Real:
        """(len(wavenumbers), 4): the terms of `Dispersion`, from the lowest frequency up."""
        eps_eff, shares, by_depth = self._quasi_tem()
        right = np.concatenate([self._gradient @ self._potential, np.zeros(len(self._potential))])
        ratios, terms = [1.0, 1.0], []
        for k in wavenumbers:
            a, b = self._matrices(k)
            guess = k**2 * eps_eff * (2 * ratios[-1] - ratios[-2])
            beta_squared, field = _nearest_mode(a, b, guess, right)
            right = b @ field
            slopes = self._slopes(k, beta_squared, field) / (beta_squared * (field @ right))
            ratios.append(beta_squared / (k**2 * eps_eff))
            terms.append(
                [np.log(ratios[-1]), *(slopes[1:3] - shares[1:]), slopes[3] / by_depth - 1]
            )
        return np.array(terms)

    def _quasi_tem(self) -> tuple[float, Real, float]:
        """ε_eff, each region's share of the capacitance, and the slope of ln ε_eff by the depth."""
        static, potential = self._static, self._potential
        energies = self._permittivities * [potential @ (m @ potential) for m in static.by_region]
        change = static.penetration(self._depth)
        field, in_walls = static.in_vacuum + change, change @ (static.walls @ change) / self._depth
        magnetic = field @ (static.stiffness @ field) + in_walls
        total = energies.sum()
        return total / magnetic, energies / total, in_walls / self._depth / magnetic

    def _matrices(self, k: float) -> tuple[Matrix, Matrix]:
        across, along = (
            k**2 * sum(e * part for e, part in zip(self._permittivities, parts, strict=True))
            for parts in (self._across, self._along)
        )
        transverse = self._curl - across + self._walls_across / self._depth
        axial = self._static.stiffness - along + self._static.walls / self._depth
        a: Matrix = sparse.block_diag([transverse, sparse.csr_matrix(axial.shape)])
        b = sparse.bmat([[sum(self._across), self._gradient], [self._gradient.T, axial]])
        return a.tocsr(), b.tocsr()

    def _slopes(self, k: float, beta_squared: float, field: Real) -> Real:
        """(4,): x·B·x times the slope of β² by each region's ln ε, and by the walls' depth."""
        across, along = np.split(field, [self._curl.shape[0]])

        def energy(of_across: Matrix, of_along: Matrix) -> float:
            return across @ (of_across @ across) + beta_squared * (along @ (of_along @ along))

        regions = k**2 * self._permittivities * list(map(energy, self._across, self._along))
        return np.append(regions, energy(self._walls_across, self._static.walls) / self._depth**2)


def _nearest_mode(a: Matrix, b: Matrix, beta_squared: float, right: Real) -> tuple[float, Real]:
    """β² and its field, by inverse iteration from a guess of β² and of B·x."""
    for _ in range(_SHIFTS):
        shift = beta_squared
        try:
            solve = solver(a + shift * b)
        except RuntimeError:
            break
        for _ in range(_ITERATIONS):
            field = solve(right)
            image = b @ field
            last, beta_squared = beta_squared, shift - (field @ right) / (field @ image)
            size = np.sqrt(abs(field @ image))
            right = image / size
            if abs(beta_squared - last) < _CONVERGED * abs(shift):
                return beta_squared, field / size
    return np.nan, np.full(len(right), np.nan)
