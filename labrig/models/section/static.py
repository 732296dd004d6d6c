"""The quasi-TEM solution: the capacitance, and the inductance with the currents in the metal.

Each is solved a few times, and then projected onto those solutions. After that, any materials at
any frequency cost only a tiny dense problem.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np
from scipy.linalg import eigh, orth
from skfem import Basis, ElementQuad2
from skfem.models import laplace, mass

from labrig.activity import doing
from labrig.arrays import Complex, Real
from labrig.models.section.mesh import Matrix, SectionMesh, mesh_of, mesh_with_metal, solver
from labrig.models.section.shapes import CrossSection

_FINEST, _GROWTH = 1 / 200, 2.2
"""The finest cell, as a share of the smallest dimension, and the growth from cell to cell.
`benchmarks/field_solver.py` measures what a much finer mesh would change."""
_GROWTH_WITH_METAL = 3.0
"""That mesh gives only a small correction, so it can be coarser."""
_LEAST_FINEST = 1e-8
"""As a share of the box. It bounds the mesh's size, however thin the metal is said to be."""
_SUBSTRATES, _MASKS = (2.0, 4.5, 15.0), (2.0, 6.0)
"""The permittivities at which the potential is solved."""
_DEPTHS = np.array([0.015, 0.15, 2.0])
"""The depths at which the magnetic field is solved, in smallest dimensions."""
_DERIVATIVES = 6
"""How many vectors each of those gives. They cost far less than another depth."""


class Laplace:
    """Both static problems on one mesh. The strip is at 1 and the grounds at 0."""

    def __init__(self, mesh: SectionMesh, basis: Any) -> None:
        self.by_region = mesh.by_region(laplace, basis)
        self.stiffness = sum(self.by_region)
        self.walls = mesh.wall_mass(basis)
        nodes = mesh.wall_nodes(basis)
        self._free = np.setdiff1d(np.arange(basis.N), nodes)
        self._on_metal = np.zeros(basis.N)
        self._on_metal[nodes[:, mesh.on_strip]] = 1
        self.in_vacuum = self.potential((1.0, 1.0, 1.0))

    def potential(self, permittivities: tuple[float, float, float]) -> Real:
        """For these permittivities of the air, the substrate and the mask."""
        matrix: Matrix = sum(
            e * part for e, part in zip(permittivities, self.by_region, strict=True)
        )
        rows, potential = matrix[self._free], self._on_metal.copy()
        potential[self._free] = solver(rows[:, self._free])(-(rows @ self._on_metal))
        return potential

    def penetration(self, depth: float) -> Real:
        """What walls of this `depth`, in the mesh's unit, add to the magnetic vector potential."""
        return solver(self.stiffness + self.walls / depth)(-(self.stiffness @ self.in_vacuum))


@dataclass(frozen=True)
class Penetration:
    """The inductance of metal that the field enters, as partial fractions of how far it enters.

    With stiffness K and the metal's mass matrix M, the potential a₀ + v that minimises
    (a₀ + v)·K·(a₀ + v) + v·M·v/x has the energy µ₀/2L.
    """

    energy: float
    """With perfect metal, where x is 0."""
    poles: Real
    residues: Real

    @classmethod
    def solve(cls, stiffness: Matrix, metal: Matrix, perfect: Real, xs: Real, unit: float) -> Self:
        """Project onto v and its derivatives at each of `xs`. `unit` is that of x in the mesh."""
        load, vectors = stiffness @ perfect, []
        for x in xs:
            solve, right = solver(stiffness + metal * (unit / x)), load
            for _ in range(_DERIVATIVES):
                change = solve(right)
                vectors.append(change / np.linalg.norm(change))
                right = metal @ vectors[-1]
        basis = orth(np.array(vectors).T, rcond=1e-10)
        # The sum is definite where the metal's matrix alone is nearly singular.
        middle = np.median(xs) / unit
        small, of_metal = (basis.T @ (m @ basis) for m in (stiffness, metal / middle))
        shares, modes = eigh(small, small + of_metal)
        in_metal = np.maximum(1 - shares, np.finfo(float).eps) * middle * unit
        return cls(perfect @ load, shares / in_metal, (load @ basis @ modes) ** 2 / in_metal)

    def __call__(self, x: Complex) -> Complex:
        """(F,): L/µ₀."""
        relaxed = np.sum(self.residues * x[:, None] / (1 + self.poles * x[:, None]), axis=1)
        return 1 / (2 * (self.energy - relaxed))

    @property
    def perfect(self) -> float:
        return 1 / (2 * self.energy)


@dataclass(frozen=True)
class QuasiTem:
    """A cross-section's capacitance and inductance, as functions of its materials."""

    energies: Real
    """(3, n, n): ∫∇u·∇v over each region, for the potential in vacuum and its n − 1 corrections."""
    with_walls: Penetration
    """For metal that is a surface impedance Zₛ. Its x is the depth Zₛ/jωµ₀, in metres."""
    with_metal: Penetration
    """For smooth metal that is meshed. Its x is 1/jωµ₀σ, the square of that depth."""
    least_depth: float
    """The smallest depth that the meshed metal resolves, in metres."""

    def capacitance(self, permittivities: Complex) -> Complex:
        """(F,): C/ε₀, for (3, F) relative permittivities of the air, the substrate and the mask."""
        energy = np.einsum("rf,rij->fij", permittivities, self.energies)
        coupling = energy[:, 1:, :1]
        relaxed = coupling.mT @ np.linalg.solve(energy[:, 1:, 1:], coupling)
        return 2 * (energy[:, 0, 0] - relaxed[:, 0, 0])

    def internal_inductance(self, smooth: Complex, rough: Complex) -> Complex:
        """(F,): what the metal adds to the series impedance, over jωµ₀.

        `smooth` and `rough` are the depths Zₛ/jωµ₀ of the metal without and with its roughness.
        Walls alone miss up to a tenth of the loss, in corners and in thin metal. That part comes
        from the meshed metal, and at a right-angled corner it goes as the depth to the power 4/3.
        """
        walls, metal = self.with_walls, self.with_metal
        finer = np.minimum(np.abs(smooth) / self.least_depth, 1)
        resolved = smooth / finer
        missed = (metal(resolved**2) - metal.perfect) - (walls(resolved) - walls.perfect)
        return walls(rough) - walls.perfect + missed * finer ** (4 / 3)


@lru_cache(maxsize=64)
@doing("Solving the field in the cross-section")
def quasi_tem(section: CrossSection, refinement: float = 1.0) -> QuasiTem:
    """Solve a cross-section with second-order elements. A `refinement` above 1 is a finer mesh.

    Example:
        line = quasi_tem(shapes.microstrip(1.1e-3, 35e-6, 0.508e-3))
        capacitance = EPS0 * line.capacitance(np.array([[1.0], [3.66], [1.0]]))
    """
    finest = max(_FINEST * section.smallest, _LEAST_FINEST * section.box.right) / refinement**2
    mesh = mesh_of(section, finest, _GROWTH ** (1 / refinement))
    problem = Laplace(mesh, Basis(mesh.mesh, ElementQuad2(), intorder=4))
    vacuum = problem.in_vacuum

    materials = [(1.0, e, m) for e in _SUBSTRATES for m in (_MASKS if section.mask else (1.0,))]
    changes = np.array([problem.potential(each) - vacuum for each in materials]).T
    vectors = np.column_stack([vacuum, orth(changes, rcond=1e-7)])
    energies = np.array([vectors.T @ (part @ vectors) for part in problem.by_region])

    depths = _DEPTHS * section.smallest
    walls = Penetration.solve(problem.stiffness, problem.walls, vacuum, depths, mesh.unit)
    metal = _meshed_metal(section, finest, _GROWTH_WITH_METAL ** (1 / refinement), depths)
    return QuasiTem(energies, walls, metal, 2 * finest)


def _meshed_metal(section: CrossSection, finest: float, growth: float, depths: Real) -> Penetration:
    mesh, in_strip, in_metal = mesh_with_metal(section, finest, growth)
    basis = Basis(mesh, ElementQuad2(), intorder=4)
    stiffness = laplace.assemble(basis)
    perfect = np.zeros(basis.N)
    perfect[basis.element_dofs[:, in_strip]] = 1
    free = np.setdiff1d(np.arange(basis.N), basis.element_dofs[:, in_metal])
    perfect[free] = solver(stiffness[free][:, free])(-(stiffness[free] @ perfect))
    metal = mass.assemble(basis.with_elements(np.flatnonzero(in_metal)))
    return Penetration.solve(stiffness, metal, perfect, depths**2, section.strip.right**2)
