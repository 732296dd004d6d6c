"""Data from which no point can be had is refused, with its cause."""

import numpy as np

from labrig.arrays import Complex, Mask
from labrig.errors import InputError, bad_input
from labrig.extraction.estimator import entries
from labrig.extraction.slide import Slide
from labrig.extraction.survey import Survey
from labrig.extraction.switch_terms import nonreciprocity
from labrig.rf.algebra import centred, power, sample

_NAMES = ("S11", "S12", "S21", "S22")


def check_raw(slide: Slide) -> None:
    """Causes that show in the raw data. A sample of the band clears nearly all data at once."""
    some = slide.s[:, sample(np.arange(len(slide.frequency)), 16)]
    if _fault(slide, some) and (fault := _fault(slide, slide.s)):
        raise fault


def _fault(slide: Slide, s: Complex) -> InputError | None:
    s = s.reshape(*s.shape[:2], 4)
    present = (np.isfinite(s) & (s != 0)).any(axis=1)
    if absent := [name for name, found in zip(_NAMES, present.T, strict=True) if not found.any()]:
        if absent in (["S12", "S22"], ["S11", "S21"]):
            return _one_path(f"{' and '.join(absent)} are zero")
        return bad_input(
            f"the data has no {' or '.join(absent)}: all values are zero or not finite",
            "Measure all four S-parameters, with a slider that both reflects and transmits",
        )
    if not present.all():
        offset = slide.offsets[np.argmin(present.all(axis=1))]
        return bad_input(
            f"at offset {offset * 1e3:g} mm an S-parameter is zero or not finite throughout",
            "Measure that offset again, or leave it out",
        )
    if np.array_equal(s[..., 0], s[..., 3]):
        return _one_path("S22 is a copy of S11")
    if np.array_equal(s[1:], s[:-1], equal_nan=True):
        return _never_moved()
    for through, reflection, driven in ((1, 3, 2), (2, 0, 1)):
        if _is_idle(s[..., through], s[..., reflection], s[..., driven]):
            names = sorted((_NAMES[through], _NAMES[reflection]))
            return _one_path(f"{' and '.join(names)} hold only noise or a placeholder")
    return None


def _is_idle(through: Complex, reflection: Complex, driven: Complex) -> bool:
    """Whether a port was never driven: it is faint beside the other, and constant or noise."""
    faint = np.maximum(np.abs(through), np.abs(reflection)).mean(axis=0) < 0.03 * np.abs(
        driven
    ).mean(axis=0)
    constant = np.all(reflection == reflection[0], axis=0)
    noise = power(centred(through)).sum(axis=0) > 0.2 * power(through).sum(axis=0)
    return bool(np.mean(faint & (constant | noise)) > 0.9)


def _only_noise_changes(s: Complex) -> bool:
    """Whether the reflections change by little, and no more than S12/S21, which no move changes."""
    change = power(centred(s[::3])).sum(axis=1).mean(axis=0)
    over_noise = change / nonreciprocity(s) * (1 / power(s[1:3]).mean(axis=1)).sum(axis=0)
    slight = np.median(change / power(s).sum(axis=(0, 1))) < 0.01
    return bool(slight and np.median(over_noise) < 2.5 and np.mean(over_noise > 30) < 0.03)


def check_survey(slide: Slide, found: Survey, tests: dict[str, Mask]) -> None:
    valid = ~tests["invalid"]
    if not valid.any():
        raise bad_input(
            "no frequency has finite data that changes from offset to offset",
            "Look at the raw data, and check that the slider moves",
        )
    # Below this, even an air line would turn the reflections too little to tell.
    telling = valid & (2 * slide.wavenumber * slide.offsets.std() > 0.5)
    usable = valid & ~tests["weak"] & ~tests["poor-fit"]
    if not telling.any():
        return
    still = np.mean(found.motion[telling] < 0.005) > 0.5 and usable.mean() < 0.02
    some = sample(np.flatnonzero(telling), 100)
    if still or (len(some) >= 5 and _only_noise_changes(entries(slide.s[:, some]))):
        raise _never_moved()


def _one_path(evidence: str) -> InputError:
    return bad_input(
        f"this is one-path data: {evidence}",
        "The method needs all four S-parameters, so drive both ports",
    )


def _never_moved() -> InputError:
    return bad_input(
        "the slider never moved, or reflects nothing: the data is the same at every offset",
        "Check that the slider is in the line, that the stage carries it along, and that the "
        "files differ",
    )
