"""The RF data as a position encoder: where does the slider stand, by one raw sweep?

Through the solved error boxes, the slider's left reflection turns by −2βx with its position x,
its right reflection by +2βx, and its transmission not at all. A cable that grows longer turns the
transmission and the reflection of its own port. So each port gives a position of its own, and a
shift of the slider moves both, where a cable moves one. Only phases are used, each weighted by
its noise, so the line's loss need not be known. docs/position-guard.md describes the method.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from labrig.arrays import Complex, Real
from labrig.extraction import estimator, switch_terms

PHASE_FLOOR_RAD = 0.02
"""No phase is trusted further: a real slider's reflection changes by 1 to 2 % along the line."""

_SCAN_STEP_RAD = 0.8
"""A scan in such steps misses at most 8 % of a peak's height, at the top of the band."""
_CANDIDATE_HEIGHT = 0.85
"""Peaks of a scan that reach this share of the highest are refined, and then compared."""
_DECISIVE = 12.0
"""The log-likelihood by which a far position must beat a nearer one: five standard deviations."""
_LEAST_COHERENCE = 0.75
"""A sweep fits if its phases line up this well, as a share of what its noise allows. That
allows for an rms misfit of 0.75 rad, and leaves out the chance peaks of a wide band."""


@dataclass(frozen=True)
class SliderLocation:
    """Where one sweep puts the slider, on the axis of the positions that the line was learnt at."""

    port_1_m: float
    port_2_m: float
    """As each port sees it. They differ by how much the two cables together have grown."""
    u_m: float
    """The standard uncertainty of either, from the noise of the sweep."""


@dataclass(frozen=True)
class Match:
    position_m: float
    u_m: float


@dataclass(frozen=True)
class SliderView:
    """Raw sweeps through the error boxes. Arrays are (sweeps, F)."""

    left: Complex
    right: Complex
    """Unit phasors of the two reflections, times the inverse of their phase's variance."""
    transmission: Complex
    """A unit phasor."""
    transmission_variance: Real
    """What the transmission's noise adds to the phase of a position."""


@dataclass(frozen=True)
class SlideErrorTerms:
    """What turns raw S into a `SliderView`."""

    terms: Complex
    """(4, F): see `estimator.solve_boxes`."""
    switch_terms: Complex | None
    """(2, F), for raw ratios that still hold them."""
    noise: Real
    """(F,): the standard deviation of one complex raw S-parameter."""
    reflection_noise: Real
    """(F,): the same for a reflection, with the error of the directivity that is taken off it."""

    def view(self, s: Complex) -> SliderView:
        """`s` is (sweeps, F, 2, 2)."""
        raw = estimator.entries(s)
        if self.switch_terms is not None:
            raw = switch_terms.remove(raw, self.switch_terms)
        s11, s12, s21, s22 = raw
        _, a21, b12, _ = self.terms
        seen = estimator.reflections(raw, self.terms)
        transmission = s21 / ((1 - a21 * s11) * (1 + b12 * s22) + a21 * b12 * s12 * s21)
        # The reflections come divided by S21. Half of any noise is in the phase.
        through = np.abs(s21) ** 2
        per_noise = 2 * through / self.reflection_noise**2
        return SliderView(
            left=np.nan_to_num(seen.left * np.abs(seen.left) * per_noise),
            right=np.nan_to_num(seen.right * np.abs(seen.right) * per_noise),
            transmission=unit(transmission),
            # A port's position holds the phase of S21 up to twice.
            transmission_variance=np.nan_to_num(2 * self.noise**2 / through, nan=np.inf),
        )


@dataclass(frozen=True)
class Locator:
    """A line as the trial trip showed it. Arrays are (F,)."""

    boxes: SlideErrorTerms
    phase_slope: Real
    """±2β in rad/m: how fast the right reflection turns with the position."""
    left: Complex
    right: Complex
    transmission: Complex
    """Unit phasors, with the slider at position 0."""
    misfit_variance: Real
    """Of the phase, beyond the noise. It is infinite at a frequency that is of no use."""
    reach_m: float
    """How far from the expected position the slider is looked for."""

    @np.errstate(all="ignore")
    def locate(self, s: Complex, expected_m: float) -> SliderLocation | None:
        """Locate the slider by raw S, (F, 2, 2). None if the sweep fits no position at all.

        Of several positions that fit about equally well, the nearest to `expected_m` is taken.
        """
        view = self.boxes.view(s[None])
        (travel,), (weight,) = self.travel(view)
        cables = view.transmission[0] * self.transmission.conj()
        # A longer cable at port 1 delays the transmission, and adds to the left reflection's lag.
        one = self.scan.match(travel * cables.conj(), weight, expected_m)
        two = self.scan.match(travel * cables, weight, expected_m)
        if one is None or two is None:
            return None
        return SliderLocation(one.position_m, two.position_m, max(one.u_m, two.u_m))

    @cached_property
    def scan(self) -> "PhaseScan":
        return PhaseScan(self.phase_slope, self.reach_m)

    def travel(self, view: SliderView) -> tuple[Complex, Real]:
        """exp(j · phase_slope · x) as both reflections show it, and its weight. (sweeps, F)."""
        both = view.left.conj() * self.left + view.right * self.right.conj()
        noise = 1 / (np.abs(view.left) + np.abs(view.right)) + view.transmission_variance
        return unit(both), np.nan_to_num(1 / (noise + self.misfit_variance))

    def look_alike_m(self, weight: Real, within_m: float) -> float | None:
        """The shortest shift, beyond half a turn of phase, that reads like none."""
        fastest = np.abs(self.phase_slope[weight > 0]).max()
        shifts = np.arange(np.pi / fastest, within_m, 0.02 / fastest)
        evidence = (1 - np.cos(np.outer(shifts, self.phase_slope))) @ weight
        alike = shifts[evidence < 2 * _DECISIVE]
        return float(alike[0]) if alike.size else None


class PhaseScan:
    """Finds the x at which exp(j · slope · x) matches measured phases.

    Args:
        slope: (F,), rad/m.
        reach_m: how far to search on either side of the expected x.
    """

    def __init__(self, slope: Real, reach_m: float) -> None:
        self._slope = slope
        step_m = _SCAN_STEP_RAD / max(np.abs(slope).max(), 1 / reach_m)
        count = int(reach_m / step_m) + 2
        self._trials_m = step_m * np.arange(-count, count + 1)
        self._turns = np.exp(-1j * np.outer(self._trials_m, slope))

    def match(self, phasors: Complex, weight: Real, expected_m: float) -> Match | None:
        """None if no x matches as well as the noise would allow.

        Args:
            phasors: (F,), of magnitude 1.
            weight: (F,), the inverse of each phase's variance, or 0 to leave a point out.
            expected_m: the middle of the search, and the choice among equally good matches.
        """
        slope, information = self._slope, weight @ self._slope**2
        if not information > 0:
            return None
        turned = phasors * np.exp(-1j * slope * expected_m)
        height = (self._turns @ (weight * turned)).real
        around = np.concatenate([[-np.inf], height, [-np.inf]])
        is_peak = (height >= around[:-2]) & (height >= around[2:])
        least = min(_CANDIDATE_HEIGHT * height.max(), height.max())
        shifts = self._trials_m[is_peak & (height >= least)]
        for _ in range(3):  # Newton's method, on every candidate at once
            residual = turned * np.exp(-1j * np.outer(shifts, slope))
            shifts = shifts + residual.imag @ (weight * slope) / information
        likelihood = (turned * np.exp(-1j * np.outer(shifts, slope))).real @ weight
        used = weight[weight > 0]
        if likelihood.max() < _LEAST_COHERENCE * (used @ np.exp(-0.5 / used)):
            return None
        # Where the phases scatter by more than their weights say, the scatter decides.
        excess = max(1.0, 2 * (used.sum() - likelihood.max()) / max(len(used) - 1, 1))
        plausible = shifts[likelihood >= likelihood.max() - _DECISIVE * excess]
        nearest = plausible[np.argmin(np.abs(plausible))]
        return Match(expected_m + float(nearest), float(np.sqrt(excess / information)))


def unit(values: Complex) -> Complex:
    """Phasors of magnitude 1, or 0 where there is no phase."""
    return np.nan_to_num(values / np.abs(values))
