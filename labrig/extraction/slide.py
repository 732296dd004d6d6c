"""What the sliding-network method starts from."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from labrig.arrays import Complex, Real
from labrig.rf.propagation import C0

Estimator = Literal["paper", "band"]


@dataclass(frozen=True)
class Slide:
    """The arguments of `labrig.extract`, checked and at their full shapes."""

    frequency: Real
    """(F,), in Hz and in any order."""
    s: Complex
    """(N, F, 2, 2): raw S."""
    offsets: Real
    """(N,), metres, at least three of them distinct."""
    eps_eff_estimate: Real | None
    """(F,), and NaN where there is none."""
    kappa_estimate: Real | None
    """(F,): magnitudes."""
    switch_terms: Literal["auto", "none", "recover"] | Complex
    """A mode, or (2, F): forward, reverse."""
    s_noise: Real | None
    """(N, F, 2, 2): the standard error of each S, and NaN where it is not known."""
    sweeps: Real | None
    """(N,): how many sweeps that was estimated from."""
    scale_uncertainty: float | None
    expansion_uncertainty: float | None
    estimator: Estimator = "paper"

    @cached_property
    def wavenumber(self) -> Real:
        """(F,): k₀ of free space, in rad/m."""
        return self.frequency * (2 * np.pi / C0)
