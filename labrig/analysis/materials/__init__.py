"""Conductivity, permittivity and loss tangent from a measured γ and the line's description."""

from labrig.analysis.materials.properties import Materials, materials

__all__ = ["Materials", "materials"]
