"""The warnings about a whole result: its branch, the caller's estimates, and the offsets."""

from collections.abc import Iterator

import numpy as np

from labrig.arrays import Complex, Mask, Real
from labrig.extraction.diagnostics.positions import PositionFindings
from labrig.extraction.line import OffsetNote
from labrig.extraction.slide import Slide
from labrig.rf.branch import Branch
from labrig.rf.propagation import Note

_EPS_EFF_TOLERANCE, _KAPPA_TOLERANCE = 1.5, 3.0
"""The factors by which a result may differ from its estimate without a warning. They are wide
enough for a guess. Offsets in a wrong unit, or the wrong line, are further out."""


def _typical_eps_eff(slide: Slide, gamma: Complex, used: Mask) -> float:
    return float(np.median(-(gamma[used] ** 2).real / slide.wavenumber[used] ** 2))


def about_branch(slide: Slide, branch: Branch, sound: Mask) -> Iterator[Note]:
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


def about_estimates(slide: Slide, gamma: Complex, kappa: Complex, sound: Mask) -> Iterator[Note]:
    for name, estimate, measured, tolerance in (
        (
            "ε_eff",
            slide.eps_eff_estimate,
            -(gamma**2).real / slide.wavenumber**2,
            _EPS_EFF_TOLERANCE,
        ),
        ("|κ|", slide.kappa_estimate, np.abs(kappa), _KAPPA_TOLERANCE),
    ):
        if estimate is not None and (used := sound & (estimate > 0)).any():
            expected, found = np.median(estimate[used]), np.median(measured[used])
            if not 1 / tolerance < found / expected < tolerance:
                text = f"{name} is about {found:.3g}, far from its estimate of {expected:.3g}."
                yield Note(text, warning=True)


def about_offsets(offsets: Real, findings: PositionFindings) -> Iterator[Note]:
    for suspect in findings.suspects:
        stated = offsets[suspect.index]
        yield OffsetNote(
            f"The data for offset {stated * 1e3:g} mm fits {(stated + suspect.error) * 1e3:.3f} mm "
            "instead: it is mislabelled, or the slider was misplaced. It was used as labelled; "
            "correct it or exclude it.",
            warning=True,
        )
    if jump := findings.jump:
        below, above = (f"{offset * 1e3:g} mm" for offset in jump.between)
        yield OffsetNote(
            f"Between the offsets {below} and {above} the slider's place jumps by "
            f"{abs(jump.size) * 1e3:.3f} mm: a stall, or a cable that moved. Exclude the offsets "
            "on one side.",
            warning=True,
        )
    if scatter_m := findings.scatter_m:
        yield OffsetNote(
            f"The slider stood about {scatter_m * 1e3:.2f} mm from its stated offsets, and no one "
            "offset explains that. Check their labels and their unit, and the stage.",
            warning=True,
        )
    if len(np.unique(offsets)) < len(offsets):
        yield Note(
            "Some offsets are repeated, and each repeat counts as an independent measurement. The "
            "uncertainty is too small if the slider's errors repeat with its place, as they "
            "usually do. Average the S of each offset first.",
            warning=True,
        )
    if len(offsets) == 3:
        yield Note(
            "With three offsets the scatter has one degree of freedom, and neither a wrong offset "
            "nor a changing slider can be identified. Use five or more.",
            warning=True,
        )
