"""Conductivity, permittivity and loss tangent from a measured γ and the line's description."""

from labrig.analysis.materials.properties import materials

__all__ = ["materials"]
