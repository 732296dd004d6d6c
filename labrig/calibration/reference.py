"""Where a result's reference planes lie, and to which impedance its waves are referred."""

from dataclasses import dataclass

import numpy as np

from labrig.arrays import Complex
from labrig.calibration.boxes import ErrorBoxes
from labrig.uncertainty.inputs import NOMINAL, Input, Trials

_AT_THE_THRU = Input("reference plane", 0.0)


@dataclass(frozen=True)
class LineAdmittance:
    """The lines' G + jωC, as a linear function of its uncertain inputs."""

    value: Complex
    """(F,), in S/m."""
    inputs: tuple[Input, ...]
    slopes: Complex
    """(input, F): the relative change of `value` for one unit of each input."""
    follows_gamma: bool = False
    """Whether its dielectric was measured through γ. It then goes as γ², since the series
    impedance is what the cross-section fixes."""

    def impedance(self, gamma: Complex, change: Complex | float, trials: Trials) -> Complex:
        """Z₀ = γ / (G + jωC) in ohms, where the measured `gamma` is off by `change`."""
        steps = zip(self.inputs, self.slopes, strict=True)
        changes = ((trials[stated] - stated.value) * slope for stated, slope in steps)
        factor: Complex = sum(changes, np.ones_like(gamma))
        if self.follows_gamma:
            factor = factor * (1 + change / gamma) ** 2
        return (gamma + change) / (self.value * factor)


@dataclass(frozen=True)
class Reference:
    """By default the planes are at the thru's ends, and the impedance is the lines' own."""

    planes: tuple[Input, Input] = (_AT_THE_THRU, _AT_THE_THRU)
    """How far beyond the thru's end the plane of each port is, in metres."""
    impedance: float | None = None
    """In ohms. It needs the `admittance`."""
    admittance: LineAdmittance | None = None
    missing: tuple[str, ...] = ()
    """What the uncertainty of the planes and the impedance leaves out."""

    @property
    def is_the_thrus(self) -> bool:
        return self.impedance is None and not any(x.value or x.u for x in self.planes)

    @np.errstate(all="ignore")
    def boxes(
        self, gamma: Complex, change: Complex | float = 0.0, trials: Trials = NOMINAL
    ) -> ErrorBoxes:
        """(trial, F): the boxes whose `measure` takes S from the thru's ends to this reference.

        The planes move first, along a line with the measured `gamma` plus `change`. Then the
        pseudo-waves of Marks and Williams (1992) are renormalised. Both ports take the same step,
        so their scale factors cancel: S′ = (S − Γ)(1 − ΓS)⁻¹.
        """
        moved = ErrorBoxes.matched(*(np.exp((gamma + change) * trials[x]) for x in self.planes))
        if self.impedance is None:
            return moved
        assert self.admittance is not None
        own = self.admittance.impedance(gamma, change, trials)
        step = (self.impedance - own) / (self.impedance + own)
        through = (1 - step * step,) * 2
        return ErrorBoxes((-step, -step), (step, step), through, through).around(moved)
