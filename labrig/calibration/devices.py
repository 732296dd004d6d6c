"""A corrected device: its S-parameters, their uncertainty, and its verdict as a check standard."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from labrig.arrays import Complex, Mask, Real
from labrig.calibration.quantities import BY_KEY, POLAR, QUANTITIES, DeviceQuantity, departure
from labrig.rf.propagation import Flag
from labrig.uncertainty.budget import Array, Budget, Contribution, coverage_factor
from labrig.uncertainty.spread import Spread

KNOWN_DIFFERENCES = "unequal cross-sections"
"""The line of the budget for stated differences between the lines, which TRL cannot correct."""
LINEARITY = "receiver linearity"
MISFIT = "misfit of the lines"
_NOT_DRAWN = (KNOWN_DIFFERENCES, LINEARITY)
CHECK_COVERAGE = 0.9973
"""A check's limits are three standard uncertainties, widened for few degrees of freedom."""
CHECK_SHARE = 0.95
"""The share of the sound points that must lie within those limits, for each quantity."""
_ROUNDING = 1e-9
"""Added to a check's limits, so that exact data with no uncertainty do not fail by rounding."""


def _monte_carlo_variance(
    budget: Budget, quantity: DeviceQuantity, spread: Spread, s: Complex
) -> Real:
    """The trials' variance, plus that of the systematic errors which no trial varies."""
    fixed = (part.u**2 for part in budget.contributions if part.name in _NOT_DRAWN)
    return sum(fixed, quantity.variance(spread, s))


def _total(budget: Budget, quantity: DeviceQuantity, spread: Spread | None, s: Complex) -> Real:
    """The standard uncertainty from which the intervals are made, shape (F,).

    Where inputs do not act linearly, the Monte Carlo's trials lie farther from the result than the
    sensitivity analysis predicts. The larger of the two sets the systematic part.
    """
    if spread is None:
        return budget.u
    bias = np.abs(quantity.mean_change(spread, s))
    drawn = np.sqrt(_monte_carlo_variance(budget, quantity, spread, s) + bias**2)
    return np.hypot(np.fmax(budget.only("systematic").u, drawn), budget.only("random").u)


def _coverage_factor(budget: Budget, coverage: float) -> Real:
    return coverage_factor(budget.dof, 1 - coverage)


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
        budget = self.departures.map(lambda moved: quantity.change(moved, self.modelled))
        total = _total(budget, quantity, self.monte_carlo, self.modelled)
        return _coverage_factor(budget, CHECK_COVERAGE) * total

    def difference(self, quantity: DeviceQuantity) -> Array:
        """(F,): the measurement less the model, in the quantity's unit."""
        return quantity.change(self.departures.value, self.modelled)

    def within(self, quantity: DeviceQuantity) -> Mask:
        return np.abs(self.difference(quantity)) <= self.limit(quantity) + _ROUNDING


@dataclass(frozen=True, eq=False)
class _ByIdentity:
    """A key under which a budget can be cached."""

    s: Budget

    def __hash__(self) -> int:
        return id(self.s)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ByIdentity) and other.s is self.s


@lru_cache(maxsize=2)
@np.errstate(all="ignore")
def _quantity_budgets(key: _ByIdentity) -> dict[DeviceQuantity, Budget]:
    """Only the latest devices' are kept, since a waveguide kit's take 8 MB for each device."""
    s, parts = key.s.value, key.s.contributions
    moved = departure(s + np.concatenate([s[None][:0], *(part.shifts for part in parts)]), s)
    ends = np.cumsum([len(part.shifts) for part in parts], dtype=int)

    def budget(quantity: DeviceQuantity) -> Budget:
        changes = np.split(np.ascontiguousarray(quantity.change(moved, s)), ends)
        each = (replace(part, shifts=rows) for part, rows in zip(parts, changes, strict=False))
        return Budget(quantity.value(s), tuple(each), key.s.missing)

    return {quantity: budget(quantity) for quantity in BY_KEY.values()}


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

    @property
    def polar(self) -> tuple[DeviceQuantity, ...]:
        """Those of `POLAR` that this device has."""
        return tuple(q for q in POLAR if not self.port or q.entry[0] == self.port - 1)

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

    def budget(self, quantity: DeviceQuantity) -> Budget:
        """One of `quantities` or `polar` with its contributions, in its unit, shape (F,)."""
        return _quantity_budgets(_ByIdentity(self.s))[quantity]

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
        budget = self.budget(quantity)
        return np.sqrt(_monte_carlo_variance(budget, quantity, self.monte_carlo, self.s.value))

    def u_total(self, quantity: DeviceQuantity) -> Real:
        """(F,): the standard uncertainty, with the larger of the two analyses' systematic parts."""
        return _total(self.budget(quantity), quantity, self.monte_carlo, self.s.value)

    @np.errstate(all="ignore")
    def u95(self, quantity: DeviceQuantity) -> Real:
        """(F,): half the width of the 95 % interval, from `u_total`.

        A reflection may be so small that its interval reaches round zero. Its phase is then
        unknown, and an error at right angles to it adds to its magnitude.
        """
        width = self._first_order_u95(quantity)
        if quantity not in POLAR:
            return width
        magnitude, phase = (q for q in POLAR if q.entry == quantity.entry)
        size, along = magnitude.value(self.s.value), self._first_order_u95(magnitude)
        across = np.nan_to_num(size * np.radians(self._first_order_u95(phase)))
        if quantity == phase:
            return np.where(np.maximum(along, across) >= size, 180.0, width)
        if self.monte_carlo:  # Its trials show what the inputs do, and some only turn a reflection.
            budget = self.budget(phase)
            others = (
                p for p in budget.contributions if p.category == "random" or p.name in _NOT_DRAWN
            )
            rest = replace(budget, contributions=tuple(others))
            across = np.nan_to_num(size * np.radians(_coverage_factor(rest, 0.95) * rest.u))
        return np.maximum(along, np.hypot(size, across) - size)

    def _first_order_u95(self, quantity: DeviceQuantity) -> Real:
        return _coverage_factor(self.budget(quantity), 0.95) * self.u_total(quantity)

    def covariances(self) -> Real:
        """(F, 2, 2, 2, 2): for each entry of S, the covariance matrix of its real and imaginary
        parts, by the sensitivity analysis."""
        xx, xy, yy = total = np.zeros((3, *self.s.value.shape))
        for part in self.s.contributions:
            x, y = part.shifts.real, part.shifts.imag
            total += [np.einsum("m...,m...->...", a, b) for a, b in ((x, x), (x, y), (y, y))]
        return np.stack([xx, xy, xy, yy], axis=-1).reshape(*xx.shape, 2, 2)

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
