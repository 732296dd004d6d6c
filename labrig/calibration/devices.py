"""A corrected device: its S-parameters, their uncertainty, and its verdict as a check standard."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from labrig.arrays import Complex, Mask, Real
from labrig.rf.propagation import Flag
from labrig.rf.waves import matrix
from labrig.uncertainty.budget import Array, Budget, Contribution
from labrig.uncertainty.spread import Spread

KNOWN_DIFFERENCES = "unequal cross-sections"
"""The line of the budget for stated differences between the lines, which TRL cannot correct."""
CHECK_COVERAGE = 0.9973
"""A check's limits are three standard uncertainties, widened for few degrees of freedom."""
CHECK_SHARE = 0.95
"""The share of the sound points that must lie within those limits, for each quantity."""
_ROUNDING = 1e-9
"""Added to a check's limits, so that exact data with no uncertainty do not fail by rounding."""
_NORMAL_DOF = 1e6
"""Stands in for infinite degrees of freedom: Student's t is then normal to five digits."""


@np.errstate(all="ignore")
def departure(s: Complex, reference: Complex) -> Complex:
    """How far `s` is from `reference`. Both, and the result, have shape (..., 2, 2).

    For S11 and S22 it is the difference. For S21 and S12 it is the logarithm of the ratio, whose
    real part is in nepers and whose imaginary part is in radians.
    """
    difference = s - reference
    forward, backward = (
        np.log1p(np.where(difference[at] == 0, 0, difference[at] / reference[at]))
        for at in ((..., 1, 0), (..., 0, 1))
    )
    return matrix(difference[..., 0, 0], backward, forward, difference[..., 1, 1])


@dataclass(frozen=True)
class DeviceQuantity:
    """One quantity that is reported for a device, such as |S21| in dB."""

    key: str
    label: str
    unit: str
    entry: tuple[int, int]
    """The row and column of its S-parameter."""

    def change(self, departures: Complex) -> Array:
        """This quantity's part of a `departure`, in its unit.

        That of a reflection stays complex, because near zero its phase means nothing.
        """
        entry = departures[..., self.entry[0], self.entry[1]]
        if self.unit == "dB":
            return 20 / np.log(10) * entry.real
        return np.degrees(entry.imag) if self.unit == "°" else entry

    @np.errstate(divide="ignore")
    def value(self, s: Complex) -> Real:
        entry = s[..., self.entry[0], self.entry[1]]
        if self.unit == "dB":
            return 20 * np.log10(np.abs(entry))
        return np.angle(entry, deg=True) if self.unit == "°" else np.abs(entry)


QUANTITIES = (
    DeviceQuantity("s21_db", "|S21|", "dB", (1, 0)),
    DeviceQuantity("s21_deg", "arg S21", "°", (1, 0)),
    DeviceQuantity("s11", "S11", "", (0, 0)),
    DeviceQuantity("s12_db", "|S12|", "dB", (0, 1)),
    DeviceQuantity("s12_deg", "arg S12", "°", (0, 1)),
    DeviceQuantity("s22", "S22", "", (1, 1)),
)


def _monte_carlo_variance(budget: Budget, quantity: DeviceQuantity, spread: Spread) -> Real:
    """The trials' variance, plus that of the unequal cross-sections, which no trial varies."""
    fixed = (part.u**2 for part in budget.contributions if part.name == KNOWN_DIFFERENCES)
    return sum(fixed, np.abs(quantity.change(spread.u)) ** 2)


def _half_width(
    budget: Budget, quantity: DeviceQuantity, spread: Spread | None, coverage: float
) -> Real:
    """Half the width of the interval that has the probability `coverage`, shape (F,).

    Where inputs do not act linearly, the Monte Carlo's trials lie farther from the result than the
    sensitivity analysis predicts. The larger of the two sets the systematic part.
    """
    systematic = budget.only("systematic").u
    if spread is not None:
        bias = np.abs(quantity.change(spread.mean))
        systematic = np.fmax(
            systematic, np.sqrt(_monte_carlo_variance(budget, quantity, spread) + bias**2)
        )
    factor = stdtrit(np.minimum(budget.dof, _NORMAL_DOF), (1 + coverage) / 2).astype(float)
    return factor * np.hypot(systematic, budget.only("random").u)


@dataclass(frozen=True)
class ModelCheck:
    """The comparison of a check standard with its model."""

    modelled: Complex
    """(F, 2, 2): the model, as a calibration on the modelled lines reads it."""
    departures: Budget
    """Of the measurement from `modelled`. An input that moves both alike cancels here."""
    monte_carlo: Spread | None = None

    def limit(self, quantity: DeviceQuantity) -> Real:
        """(F,): how far the quantity may depart from the model, in its unit."""
        budget = self.departures.map(quantity.change)
        return _half_width(budget, quantity, self.monte_carlo, CHECK_COVERAGE)

    def within(self, quantity: DeviceQuantity) -> Mask:
        return np.abs(quantity.change(self.departures.value)) <= self.limit(quantity) + _ROUNDING


@dataclass(frozen=True)
class CorrectedDevice:
    """A device's S-parameters at the reference planes, with their budget and flags.

    Example:
        s21_db = QUANTITIES[0]
        value, u95 = device.budget(s21_db).value, device.u95(s21_db)
    """

    name: str
    s: Budget
    """(F, 2, 2), from the sensitivity analysis."""
    mechanisms: tuple[tuple[str, ...], ...]
    """For each contribution to `s`, the names of its mechanisms."""
    flags: tuple[Flag, ...]
    monte_carlo: Spread | None = None
    """Of the `departure` from `s.value` that the stated inputs cause."""
    check: ModelCheck | None = None
    port: int | None = None
    """1 or 2 for a one-port device. The other three entries of `s` are then NaN."""

    @property
    def quantities(self) -> tuple[DeviceQuantity, ...]:
        """Those of `QUANTITIES` that this device has."""
        return tuple(q for q in QUANTITIES if not self.port or q.key == f"s{11 * self.port}")

    def among(self, wanted: tuple[DeviceQuantity, ...]) -> tuple[DeviceQuantity, ...]:
        """A choice of quantities for a two-port. A one-port has its reflection in their place."""
        return self.quantities if self.port else wanted

    def measured_part(self, s: Complex) -> Complex:
        """`s`, (..., 2, 2), as the device's file holds it: (..., 1, 1) for a one-port."""
        return s[..., self.port - 1 : self.port, self.port - 1 : self.port] if self.port else s

    @property
    def suffix(self) -> str:
        """That of its Touchstone file."""
        return ".s1p" if self.port else ".s2p"

    @cached_property
    def ok(self) -> Mask:
        """False where a point is flagged."""
        flagged = [flag.where for flag in self.flags]
        return ~np.any([np.zeros(len(self.s.value), dtype=bool), *flagged], axis=0)

    @cached_property
    def _budgets(self) -> dict[DeviceQuantity, Budget]:
        departures = self.s.map(lambda s: departure(s, self.s.value))
        return {
            q: replace(departures.map(q.change), value=q.value(self.s.value)) for q in QUANTITIES
        }

    def budget(self, quantity: DeviceQuantity) -> Budget:
        """One of `QUANTITIES` with its contributions, in its unit, shape (F,)."""
        return self._budgets[quantity]

    def ranked(self, quantity: DeviceQuantity) -> list[tuple[Contribution, float]]:
        """The contributions, largest first, each with its RMS over the sound points."""
        used = self.ok if self.ok.any() else ~self.ok
        sizes = [
            (part, float(np.sqrt(np.mean(np.nan_to_num(part.u[used]) ** 2))))
            for part in self.budget(quantity).contributions
        ]
        return sorted(sizes, key=lambda pair: -pair[1])

    def u_monte_carlo(self, quantity: DeviceQuantity) -> Real | None:
        """(F,): the systematic standard uncertainty by the Monte Carlo, or None if none ran."""
        if self.monte_carlo is None:
            return None
        return np.sqrt(_monte_carlo_variance(self.budget(quantity), quantity, self.monte_carlo))

    def u95(self, quantity: DeviceQuantity) -> Real:
        """Half the width of the 95 % interval, from the larger of the two analyses."""
        return _half_width(self.budget(quantity), quantity, self.monte_carlo, 0.95)

    @cached_property
    def agreement(self) -> dict[DeviceQuantity, float]:
        """For a check standard, the share of the sound points that agree with the model."""
        if self.check is None or not self.ok.any():
            return {}
        return {q: float(self.check.within(q)[self.ok].mean()) for q in QUANTITIES}

    @property
    def passed(self) -> bool | None:
        """None if it is no check standard. With no sound point, it fails."""
        if self.check is None:
            return None
        return min(self.agreement.values(), default=0) >= CHECK_SHARE


def as_one_port(device: CorrectedDevice, port: int | None) -> CorrectedDevice:
    """Keep only the reflection at `port`, 1 or 2. With None, the device stays a two-port.

    A one-port is corrected as a two-port with zeros in the other places. As nothing passes between
    the ports, those have no effect on its reflection.
    """
    if port is None:
        return device
    blank = np.full((2, 2), complex(np.nan, np.nan))
    blank[port - 1, port - 1] = 0
    parts = tuple(replace(part, shifts=part.shifts + blank) for part in device.s.contributions)
    return replace(
        device, s=replace(device.s, value=device.s.value + blank, contributions=parts), port=port
    )
