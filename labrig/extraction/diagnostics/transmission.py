"""Whether the data is a slide at all, as its transmission shows."""

import numpy as np

from labrig.arrays import Complex
from labrig.errors import bad_input
from labrig.rf.algebra import sample
from labrig.rf.propagation import Note

# Radians, between a typical pair of offsets. Strong mismatch can reach the first in a narrow band.
_DOUBTFUL_TURN, _NO_SLIDE_TURN = 0.3, 1.0
_TURN_OVER_LEVEL = 6  # radians for each neper; mismatch gives about 1, and mere noise about 3
_SHARE_OF_BAND = 1 / 3
_MOST_OFFSETS, _MOST_POINTS = 12, 100
_FEWEST_POINTS_TO_REFUSE = 5
_REMEDY = (
    "For lines, write a kit and use `labrig calibrate`. "
    "Name wave files like NAME_A_01.s2p and NAME_B_01.s2p"
)


def check_transmission(s: Complex) -> list[Note]:
    """Refuse or doubt (N, F, 2, 2) whose transmission turns with the offset while its level holds.

    A sliding network leaves the path's length alone, and mismatch ripples level and phase alike.
    A kit's lines turn like this, and they fit the method: it gives a quarter of their ε_eff.
    """
    offsets, points = map(sample, map(np.arange, s.shape[:2]), (_MOST_OFFSETS, _MOST_POINTS))
    through = s[offsets[:, None], points, 1, 0]
    one, other = np.triu_indices(len(through), 1)
    change = np.log(through[one] / through[other])
    # Medians, so that one wrong file is left for the extraction to name.
    turn = np.quantile(abs(change.imag), 0.5, axis=0, method="lower")
    level = np.quantile(abs(change.real), 0.5, axis=0, method="higher")
    typical = np.quantile(np.where(turn > _TURN_OVER_LEVEL * level, turn, 0), 1 - _SHARE_OF_BAND)
    if typical > _NO_SLIDE_TURN and len(points) >= _FEWEST_POINTS_TO_REFUSE:
        raise bad_input(
            "the phase of S21 turns from offset to offset, which no sliding network does: these "
            "are lines of different lengths, or waves in place of S-parameters",
            _REMEDY,
        )
    doubt = (
        f"The phase of S21 differs by {np.degrees(typical):.0f}° between offsets, which is much "
        "for a slide. If these are lines of different lengths, this result is wrong: "
        "write a kit and use `labrig calibrate`."
    )
    return [Note(doubt, warning=True)] if typical > _DOUBTFUL_TURN else []
