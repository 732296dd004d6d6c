"""Questions for the estimator that are not a whole extraction."""

import numpy as np

from labrig.arrays import Complex, Real
from labrig.extraction import estimator, switch_terms
from labrig.extraction.line import Line


@np.errstate(all="ignore")
def residuals(line: Line, s: Complex, offsets: Real) -> tuple[Complex, Complex]:
    """How raw sweeps, (V, F, 2, 2) at stated offsets (V,), differ from what `line` predicts.

    Both results are complex logarithms, (V, F), with phases within ±π. The first is 2γx for a
    slider that stands x beyond its stated offset; a drifting cable shows there too. The second is
    the change in the slider's κ, which no move causes.
    """
    frame = line.frame
    assert frame is not None
    raw = estimator.entries(np.asarray(s, dtype=complex))
    if frame.switch_terms is not None:
        raw = switch_terms.remove(raw, frame.switch_terms)
    seen = estimator.reflections(raw, frame.boxes)
    level, phase = estimator.log_tau(seen, frame.reference)
    expected = 2 * np.outer(offsets, line.gamma) + frame.intercept
    travel = frame.sign * (level + 1j * phase) - expected
    wrapped = (travel.imag + np.pi) % (2 * np.pi) - np.pi
    return travel.real + 1j * wrapped, np.log(seen.kappa / line.kappa)


@np.errstate(all="ignore")
def slider_kappa(s: Complex, *, recover_switch_terms: bool = False) -> tuple[Complex, Real]:
    """κ and the conditioning, each (F,), from raw S, (N ≥ 3, F, 2, 2), at any distinct offsets.

    It needs no branch, and so no offsets. Where the conditioning is below about 0.01, κ is noise.
    """
    raw = estimator.entries(np.asarray(s, dtype=complex))
    if recover_switch_terms:
        raw = switch_terms.remove(raw, switch_terms.recover(raw))
    seen = estimator.reflections(raw, estimator.solve_boxes(raw))
    return seen.kappa.mean(axis=0), np.nan_to_num(seen.conditioning)
