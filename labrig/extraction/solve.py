"""The steps from raw S to a `Line`."""

from dataclasses import replace

import numpy as np

from labrig.extraction.band.estimate import band_budget, why_no_band_fit
from labrig.extraction.budget.uncertainty import gamma_budget
from labrig.extraction.diagnostics import flags, notes, positions, refusals
from labrig.extraction.diagnostics.cable_bend import CableBend, find_cable_bend
from labrig.extraction.diagnostics.mislabelled import errors_with_mislabelled, robust_branch
from labrig.extraction.diagnostics.transmission import check_transmission
from labrig.extraction.fit import fit_gamma
from labrig.extraction.line import FallBackNote, Frame, Line
from labrig.extraction.per_frequency import solve_each_frequency
from labrig.extraction.slide import Slide
from labrig.extraction.switch_terms import choose_switch_terms
from labrig.rf.algebra import TINY
from labrig.rf.branch import choose_probes


@np.errstate(all="ignore")
def solve(slide: Slide) -> Line:
    """Extract γ, with its budget, flags and notes.

    A bad point turns into NaN or nonsense by itself and is flagged, so numpy's warnings are off.

    Raises:
        InputError: if no point can be had from the data.
    """
    offsets = slide.offsets
    refusals.check_raw(slide)
    transmission_notes = check_transmission(slide.s)

    # What each frequency gives by itself. `failed` holds, for each flag, the points that get it.
    switch_terms = choose_switch_terms(slide)
    solved = solve_each_frequency(slide, switch_terms)
    failed = flags.before_fit(slide.frequency, solved)
    refusals.check_solved(slide, solved, failed)

    # The branch, and γ on it.
    trusted = flags.most_trusted(failed)
    probes = choose_probes(slide.wavenumber, np.where(trusted, solved.conditioning + TINY, 0))
    branch, mislabelled = robust_branch(slide, solved, probes, failed["poor-fit"])
    fit = fit_gamma(solved, offsets, branch.gamma)
    fit.gamma[failed["invalid"]] = complex(np.nan, np.nan)
    if not mislabelled:
        failed["poor-fit"] |= flags.poor_fit(slide.frequency, solved, fit, trusted)

    # Where the slider truly stood.
    sound = flags.most_trusted(failed)
    if mislabelled:
        errors = errors_with_mislabelled(offsets, solved, branch.gamma, mislabelled, sound)
    else:
        errors = fit.position_errors(sound)
    placement = positions.check_positions(offsets, errors, fit.gamma.imag[sound].max())

    everywhere = np.ones_like(sound)
    failed["branch"] = flags.off_branch(
        offsets, branch, fit.gamma, failed["weak"] | failed["poor-fit"]
    )
    failed["offset"] = everywhere & bool(mislabelled or placement.moves_result)
    failed["switch-terms"] = everywhere & switch_terms.left_in
    removed = solved.switch_terms if switch_terms.removes else None
    frame = Frame(removed, solved.boxes, solved.reference, fit.sign, fit.intercept)

    # γ from the estimator that was asked for, with its uncertainty.
    unflagged = ~np.any(list(failed.values()), axis=0)
    estimator, fall_back = slide.estimator, []
    if estimator == "band" and (reason := why_no_band_fit(offsets, fit.gamma, unflagged)):
        text = f"The paper's estimator was used in place of the whole-band fit, since {reason}."
        estimator, fall_back = "paper", [FallBackNote(text)]
    if estimator == "band":
        budget = band_budget(slide, solved, fit, frame, unflagged, switch_terms.recovers)
        turned = 2 * offsets.mean() * (budget.value - fit.gamma)
        frame = replace(frame, intercept=fit.intercept - turned)
    else:
        budget = gamma_budget(slide, solved, fit, sound, switch_terms.recovers)
    # Switch terms that are left in would ripple the cable's test.
    bend = CableBend() if switch_terms.left_in else find_cable_bend(slide, solved, sound)
    budget = replace(budget, contributions=(*budget.contributions, *bend.contributions))
    failed["gain"] = flags.gain(budget, failed["poor-fit"])
    return Line(
        frequency=slide.frequency,
        gamma_budget=budget,
        conditioning=solved.conditioning,
        flags=flags.raised(failed),
        notes=(
            *transmission_notes,
            *switch_terms.notes,
            *notes.about_branch(slide, branch, sound),
            *notes.about_estimates(slide, fit.gamma, solved.kappa, sound),
            *notes.about_offsets(offsets, placement),
            *bend.notes,
            *fall_back,
        ),
        kappa=solved.kappa,
        offsets=offsets,
        position_errors=errors,
        frame=frame,
        suspects=tuple(suspect.index for suspect in placement.suspects),
        estimator=estimator,
    )
