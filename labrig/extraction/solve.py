"""From raw S to a `Line`."""

import numpy as np

from labrig.arrays import Complex
from labrig.extraction import branch, estimator, switch_terms
from labrig.extraction.algebra import centred, slope_weights
from labrig.extraction.line import Frame, Line
from labrig.extraction.slide import Slide
from labrig.rf.propagation import Flag, Note
from labrig.uncertainty.budget import Budget, Contribution


@np.errstate(all="ignore")
def solve(slide: Slide) -> Line:
    offsets, count = slide.offsets, len(slide.offsets)
    raw = estimator.entries(slide.s)
    terms: Complex | None = None
    notes = []
    if not isinstance(slide.switch_terms, str):
        terms = slide.switch_terms
    elif slide.switch_terms != "none":
        found = switch_terms.recover(raw)
        clear = np.nanmedian(found.explained / found.unexplained) * (count - 3) > 20
        if clear or count == 3 or slide.switch_terms == "recover":
            terms = found.terms
            notes.append(Note("Switch terms were recovered from the slide and removed."))
    if terms is not None:
        raw = switch_terms.remove(raw, terms)
    boxes = estimator.solve_boxes(raw)
    seen = estimator.reflections(raw, boxes)
    first = np.argmin(np.abs(offsets))
    reference = np.stack([seen.left[first], seen.right[first]])
    level, phase = estimator.log_tau(seen, reference)
    conditioning = np.nan_to_num(estimator.conditioning(seen))
    probes = branch.choose_probes(slide.wavenumber, conditioning * (slide.frequency > 0))
    track = branch.find_branch(
        slide.wavenumber,
        probes,
        level[:, probes],
        phase[:, probes],
        offsets,
        slide.eps_eff_estimate,
    )
    logs, sign = branch.unwrap(level, phase, offsets, track.gamma)
    weights = slope_weights(2 * offsets)
    gamma = weights @ logs
    rest = logs - 2 * np.outer(offsets, gamma)
    residual = centred(rest)
    scatter = residual * np.sqrt(weights @ weights / (count - 2))
    sound = (np.abs(residual).max(axis=0) < 0.15) & (conditioning > 0.02)
    beta = gamma.imag[sound]
    flags = (Flag("poor-fit", "The data does not fit the model.", "Check the bench.", ~sound),)
    return Line(
        frequency=slide.frequency,
        gamma_budget=Budget(gamma, (Contribution("scatter", scatter, "random", count - 2),)),
        conditioning=conditioning,
        flags=flags,
        notes=tuple(notes),
        kappa=seen.kappa.mean(axis=0),
        offsets=offsets,
        position_errors=residual.imag[:, sound] @ beta / (2 * beta @ beta),
        frame=Frame(terms, boxes, reference, sign, rest.mean(axis=0)),
    )
