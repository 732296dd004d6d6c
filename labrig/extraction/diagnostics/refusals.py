"""Refuses data from which no point can be had, and names the cause.

A wrong refusal is worse than a result with every point flagged, so the thresholds lie far on the
side of accepting. They have no derivation; tests/analysis/slide/ has cases of each cause.
"""

import numpy as np

from labrig.arrays import Complex, Mask
from labrig.errors import InputError, bad_input
from labrig.extraction.estimator import entries
from labrig.extraction.per_frequency import PerFrequency
from labrig.extraction.slide import Slide
from labrig.extraction.switch_terms import nonreciprocity_as_noise
from labrig.rf.algebra import centred, power, sample

_NAMES = ("S11", "S12", "S21", "S22")
_POINTS_AT_FIRST_LOOK = 16

_IDLE_LEVEL = 0.03
"""An idle port's two S-parameters are below this share of the driven port's reflection: −30 dB."""
_IDLE_NOISE_SHARE = 0.2
"""Its transmission is noise if this share of its power changes between offsets."""
_IDLE_SHARE_OF_BAND = 0.9

_LEAST_PHASE_SPREAD_RAD = 0.5
"""The rms of 2k₀l. Below it, even an air line turns the reflections too little to show a move."""
_STILL_VARYING_SHARE = 0.005
"""Less of a reflection's power than this varies over the offsets when the slider stands still."""
_STILL_USABLE_SHARE = 0.02
"""With more usable points than this, the slider did move."""
_FEWEST_POINTS_TO_JUDGE_NOISE = 5
_SLIGHT_CHANGE = 0.01
"""The share of the power of raw S that the reflections' change stays below if it is only noise."""
_TYPICAL_OVER_NOISE = 2.5
"""The median ratio of that change to the noise. It would be about 1 if the slider stood still."""
_CLEAR_OVER_NOISE, _CLEAR_SHARE_OF_BAND = 30, 0.03
"""A change of 30 times the noise at 3 % of the points shows a move, whatever the median is."""


def check_raw(slide: Slide) -> None:
    """Raise `InputError` for a cause that shows in the raw data."""
    # Nearly all data is cleared by a few of its points, which saves reading it all.
    some = slide.s[:, sample(np.arange(len(slide.frequency)), _POINTS_AT_FIRST_LOOK)]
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
    level = np.maximum(np.abs(through), np.abs(reflection)).mean(axis=0)
    faint = level < _IDLE_LEVEL * np.abs(driven).mean(axis=0)
    constant = np.all(reflection == reflection[0], axis=0)
    noise = power(centred(through)).sum(axis=0) > _IDLE_NOISE_SHARE * power(through).sum(axis=0)
    return bool(np.mean(faint & (constant | noise)) > _IDLE_SHARE_OF_BAND)


def _only_noise_changes(s: Complex) -> bool:
    """Whether S11 and S22 change little between offsets, and no more than the noise.

    The noise is read from S12/S21, which no move of the slider changes.
    """
    change = power(centred(s[[0, 3]])).sum(axis=1).mean(axis=0)
    over_noise = change / nonreciprocity_as_noise(s)
    return bool(
        np.median(change / power(s).sum(axis=(0, 1))) < _SLIGHT_CHANGE
        and np.median(over_noise) < _TYPICAL_OVER_NOISE
        and np.mean(over_noise > _CLEAR_OVER_NOISE) < _CLEAR_SHARE_OF_BAND
    )


def check_solved(slide: Slide, solved: PerFrequency, failed: dict[str, Mask]) -> None:
    """Raise `InputError` for a cause that shows once the error boxes are solved."""
    valid = ~failed["invalid"]
    if not valid.any():
        raise bad_input(
            "no frequency has finite data that changes from offset to offset",
            "Look at the raw data, and check that the slider moves",
        )
    would_show = valid & (2 * slide.wavenumber * slide.offsets.std() > _LEAST_PHASE_SPREAD_RAD)
    if not would_show.any():
        return
    usable = valid & ~failed["weak"] & ~failed["poor-fit"]
    mostly_still = np.mean(solved.varying_share[would_show] < _STILL_VARYING_SHARE) > 1 / 2
    if mostly_still and usable.mean() < _STILL_USABLE_SHARE:
        raise _never_moved()
    some = sample(np.flatnonzero(would_show))
    if len(some) >= _FEWEST_POINTS_TO_JUDGE_NOISE and _only_noise_changes(
        entries(slide.s[:, some])
    ):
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
