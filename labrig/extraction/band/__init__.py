"""The whole-band fit. Its equations, B1 to B10, are in docs/band-fit.md."""
