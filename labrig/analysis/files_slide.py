"""Whether a user's files are a slide at all."""

import numpy as np

from labrig.arrays import Complex
from labrig.errors import bad_input

_LEAST_COHERENCE = 0.7
_STEADY_LEVEL = 0.2  # nepers, rms; mere noise scatters by 0.64
_SHARE_OF_BAND = 1 / 3


@np.errstate(all="ignore")
def check_slide(s: Complex) -> None:
    """Refuse (N, F, 2, 2) whose transmission turns with the offset, while its level holds.

    A sliding network leaves the path's length alone, and mismatch ripples level and phase alike.
    A kit's lines turn like this, and they fit the method: it gives a quarter of their ε_eff.
    """
    through = s[:, :, 1, 0]
    coherence = abs((through / abs(through)).mean(axis=0))
    turning = (coherence < _LEAST_COHERENCE) & (np.log(abs(through)).std(axis=0) < _STEADY_LEVEL)
    if turning.mean() > _SHARE_OF_BAND:
        raise bad_input(
            "the phase of S21 turns from offset to offset, which no sliding network does: these "
            "are lines of different lengths, or waves in place of S-parameters",
            "For lines, write a kit and use `labrig calibrate`. Name wave files like "
            "NAME_A_01.s2p and NAME_B_01.s2p",
        )
