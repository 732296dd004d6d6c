"""From raw S to a `Line`."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from labrig.arrays import Complex, Mask, Real
from labrig.extraction.budget.uncertainty import gamma_budget
from labrig.extraction.diagnostics import flags, positions, refusals
from labrig.extraction.diagnostics.cable_bend import CableBend, find_cable_bend
from labrig.extraction.diagnostics.positions import Step, Suspect
from labrig.extraction.diagnostics.transmission import check_transmission
from labrig.extraction.fit import fit_line
from labrig.extraction.line import Frame, Line, OffsetNote
from labrig.extraction.slide import Slide
from labrig.extraction.survey import survey
from labrig.extraction.switch_terms import choose_treatment
from labrig.rf.branch import Branch, choose_probes
from labrig.rf.propagation import Note
from labrig.uncertainty.budget import Budget


@np.errstate(all="ignore")
def solve(slide: Slide) -> Line:
    """Bad points become NaN or garbage by themselves, and are flagged; they raise no warnings."""
    refusals.check_raw(slide)
    doubts = check_transmission(slide.s)
    treatment = choose_treatment(slide)
    found = survey(slide, treatment)
    tests = flags.screen(slide.frequency, found)
    refusals.check_survey(slide, found, tests)

    trusted = _most_trusted(tests)
    probes = choose_probes(slide.wavenumber, np.where(trusted, found.conditioning + 1e-9, 0))
    branch, strays = positions.branch_despite_strays(slide, found, probes, tests["poor-fit"])
    fit = fit_line(found, slide.offsets, branch.gamma)
    fit.gamma[tests["invalid"]] = complex(np.nan, np.nan)
    if not strays:
        tests["poor-fit"] |= flags.poor_fit(slide.frequency, found, fit, trusted)

    sound = _most_trusted(tests)
    budget = gamma_budget(slide, found, fit, sound, treatment.recovers)
    # Switch terms that are left in ripple the transmission, and every point is flagged for them.
    bend = CableBend() if treatment.left_in else find_cable_bend(slide, found, sound)
    budget = replace(budget, contributions=(*budget.contributions, *bend.contributions))
    errors = fit.position_errors(sound)
    if strays:
        errors = positions.errors_with_strays(slide.offsets, found, branch.gamma, strays, sound)
    highest_beta = fit.gamma.imag[sound].max()
    suspects = positions.find_suspects(slide.offsets, errors, highest_beta)
    step = None if suspects else positions.find_step(slide.offsets, errors, highest_beta)
    scatter_m = 0.0 if suspects or step else positions.unexplained_scatter(errors, highest_beta)

    everywhere = np.ones_like(sound)
    tests["gain"] = _gain(budget, tests["poor-fit"])
    tests["branch"] = _off_branch(slide, branch, fit.gamma, tests["weak"] | tests["poor-fit"])
    harmful = positions.harmful(suspects, slide.offsets, errors, highest_beta)
    tests["offset"] = everywhere & bool(strays or step or harmful)
    tests["switch-terms"] = everywhere & treatment.left_in
    notes = (
        *doubts,
        *treatment.notes,
        *_branch_notes(slide, branch, sound),
        *_estimate_notes(slide, fit.gamma, found.kappa, sound),
        *_offset_notes(slide.offsets, suspects, step, scatter_m),
        *bend.notes,
    )
    terms = found.terms if treatment.removes else None
    return Line(
        frequency=slide.frequency,
        gamma_budget=budget,
        conditioning=found.conditioning,
        flags=flags.raised(tests),
        notes=notes,
        kappa=found.kappa,
        offsets=slide.offsets,
        position_errors=errors,
        frame=Frame(terms, found.boxes, found.reference, fit.sign, fit.intercept),
        suspects=tuple(suspect.index for suspect in suspects),
    )


def _most_trusted(tests: dict[str, Mask]) -> Mask:
    """The points that pass the tests, or as many of the tests as leaves a few."""
    trusted = ~tests["invalid"]
    enough = max(1, min(3, trusted.sum() // 2))
    for name in ("weak", "poor-fit", "low-reflection", "high-reflection"):
        if (stricter := trusted & ~tests[name]).sum() >= enough:
            trusted = stricter
    return trusted


def _gain(budget: Budget, poor: Mask) -> Mask:
    """On a line with little loss, a sound α may fall below zero within its uncertainty."""
    alpha = budget.value.real
    if not (alpha < 0).any():
        return alpha < 0
    return alpha < np.where(poor, 0, -3.5 * budget.linear(1).u)


def _off_branch(slide: Slide, branch: Branch, gamma: Complex, explained: Mask) -> Mask:
    """Where the branch is in doubt, or a point strays from it for no known reason."""
    if branch.rival is not None or not branch.physical:
        return np.ones_like(explained)
    return ~explained & (2 * slide.offsets.std() * np.abs(gamma - branch.gamma) > 0.4)


def _typical_eps_eff(slide: Slide, gamma: Complex, used: Mask) -> float:
    return float(np.median(-(gamma[used] ** 2).real / slide.wavenumber[used] ** 2))


def _branch_notes(slide: Slide, branch: Branch, sound: Mask) -> Iterator[Note]:
    if branch.rival is not None:
        best, rival = (_typical_eps_eff(slide, g, sound) for g in (branch.gamma, branch.rival))
        yield Note(
            f"The branch cannot be decided: ε_eff of about {best:.3g}, which is shown, and of "
            f"about {rival:.3g} fit the data equally well. Give a close estimate of ε_eff.",
            warning=True,
        )
    if not branch.physical:
        yield Note(
            "No branch behaves like a passive line. Check the offsets and their unit, and the "
            "stage's steps per millimetre.",
            warning=True,
        )


def _estimate_notes(slide: Slide, gamma: Complex, kappa: Complex, sound: Mask) -> Iterator[Note]:
    for name, estimate, measured, tolerance in (
        ("ε_eff", slide.eps_eff_estimate, -(gamma**2).real / slide.wavenumber**2, 1.5),
        ("|κ|", slide.kappa_estimate, np.abs(kappa), 3.0),
    ):
        if estimate is not None and (used := sound & (estimate > 0)).any():
            expected, found = np.median(estimate[used]), np.median(measured[used])
            if not 1 / tolerance < found / expected < tolerance:
                text = f"{name} is about {found:.3g}, far from its estimate of {expected:.3g}."
                yield Note(text, warning=True)


def _offset_notes(
    offsets: Real, suspects: list[Suspect], step: Step | None, scatter_m: float
) -> Iterator[Note]:
    for suspect in suspects:
        stated = offsets[suspect.index]
        yield OffsetNote(
            f"The data for offset {stated * 1e3:g} mm fits {(stated + suspect.error) * 1e3:.3f} mm "
            "instead: it is mislabelled, or the slider was misplaced. It was used as labelled; "
            "correct it or exclude it.",
            warning=True,
        )
    if step:
        below, above = (f"{offset * 1e3:g} mm" for offset in step.between)
        yield OffsetNote(
            f"Between the offsets {below} and {above} the slider's place jumps by "
            f"{abs(step.size) * 1e3:.3f} mm: a stall, or a cable that moved. Exclude the offsets "
            "on one side.",
            warning=True,
        )
    if scatter_m:
        yield OffsetNote(
            f"The slider stood about {scatter_m * 1e3:.2f} mm from its stated offsets, and no one "
            "offset explains that. Check their labels and their unit, and the stage.",
            warning=True,
        )
    if len(offsets) == 3:
        yield Note(
            "With three offsets the scatter has one degree of freedom, and neither a wrong offset "
            "nor a changing slider can be identified. Use five or more.",
            warning=True,
        )
