"""A small 2-D field solver for printed lines. docs/line-models.md has its method and its errors.

`shapes` draws half of a cross-section and `mesh` meshes it. `static` gives its capacitance and
inductance, and `full_wave` the dispersion that is left over. Only `shapes` is quick to import.
"""
