"""Whether the data is a slide at all, as its transmission shows."""

import numpy as np

from labrig.arrays import Complex
from labrig.errors import bad_input
from labrig.rf.algebra import sample
from labrig.rf.propagation import Note

_WARNING_TURN_RAD, _REFUSAL_TURN_RAD = 0.3, 1.0
"""The change of the phase of S21 between a typical pair of offsets. In a narrow band, strong
mismatch can reach the first in a true slide. The lines of a kit are made to exceed the second."""
_TURN_OVER_LEVEL = 6
"""Radians for each neper, beyond which a change counts. Mismatch gives about 1, and noise 3."""
_SHARE_OF_BAND = 1 / 3
"""In which the phase must turn. A kit's lines differ little at the bottom of their band."""
_MOST_OFFSETS = 12
"""Every pair of them is compared, so the cost grows as the square."""
_FEWEST_POINTS_TO_REFUSE = 5
_REMEDY = (
    "For lines, write a kit and use `labrig calibrate`. "
    "Name wave files like NAME_A_01.s2p and NAME_B_01.s2p"
)


def check_transmission(s: Complex) -> list[Note]:
    """Refuse, or warn of, raw S whose S21 changes in phase between offsets but not in level.

    A sliding network leaves the length of the path alone, and mismatch ripples level and phase
    alike. A kit's lines of different lengths do change only the phase. They fit the method too, and
    it would give a quarter of their ε_eff. `s` is (N, F, 2, 2).
    """
    offsets, points = sample(np.arange(s.shape[0]), _MOST_OFFSETS), sample(np.arange(s.shape[1]))
    through = s[offsets[:, None], points, 1, 0]
    one, other = np.triu_indices(len(through), 1)
    change = np.log(through[one] / through[other])
    # Medians, so that one wrong file is left for the extraction to name.
    turn = np.quantile(abs(change.imag), 0.5, axis=0, method="lower")
    level = np.quantile(abs(change.real), 0.5, axis=0, method="higher")
    typical = np.quantile(np.where(turn > _TURN_OVER_LEVEL * level, turn, 0), 1 - _SHARE_OF_BAND)
    if typical > _REFUSAL_TURN_RAD and len(points) >= _FEWEST_POINTS_TO_REFUSE:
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
    return [Note(doubt, warning=True)] if typical > _WARNING_TURN_RAD else []
