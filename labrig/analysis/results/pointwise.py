"""A saved result whose mechanisms are absent: an older one, or a `result.json` copied alone.

The value and the uncertainty at each frequency are known, exactly as they were written. How the
errors are correlated is not, so whatever depends on that is refused. Even taking them as fully
correlated could understate a 95 % interval, as each contribution's degrees of freedom are lost too.
"""

import csv
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from labrig.analysis.results.device import DeviceResult, device_quantity
from labrig.arrays import Real
from labrig.calibration.quantities import BY_KEY, POLAR, DeviceQuantity
from labrig.errors import InputError, Problem, bad_input
from labrig.extraction.line import Line
from labrig.formats.measurement import read_measurement
from labrig.rf.propagation import Flag, LineQuantity, Propagation
from labrig.uncertainty.budget import Budget, Contribution

_SAME_VALUE = 1e-9
"""A device's Touchstone file keeps every digit, so it differs from result.json only by rounding."""


@dataclass(frozen=True, kw_only=True)
class PointwiseBudget(Budget):
    """A budget in which each contribution has its size at each frequency, and no sign."""

    total_dof: Real
    refusal: Problem
    """Why the mechanisms are absent, and how to get them."""

    @property
    def dof(self) -> Real:
        return self.total_dof

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise InputError(self.refusal)

    project = map = linear = only = _refuse


def pointwise_budget(
    entry: Mapping[str, Any], missing: tuple[str, ...], refusal: Problem
) -> PointwiseBudget:
    """The budget of one quantity, from the fields that `writing.budget_fields` gave it."""
    value, dof = np.array(entry["value"], dtype=float), np.array(entry["dof"], dtype=float)
    contributions = tuple(
        Contribution(part["name"], np.array([part["u"]], dtype=float), part["category"])
        for part in entry["budget"]
    )
    if {dof.shape, *(part.shifts.shape[1:] for part in contributions)} != {value.shape}:
        raise ValueError("its columns differ in length")
    total_dof = np.where(np.isnan(dof), np.inf, dof)  # JSON has null for infinity
    return PointwiseBudget(value, contributions, missing, total_dof=total_dof, refusal=refusal)


def pointwise_gamma(alpha: PointwiseBudget, beta: PointwiseBudget) -> PointwiseBudget:
    contributions = tuple(
        Contribution(one.name, np.hypot(one.shifts, other.shifts), one.category)
        for one, other in zip(alpha.contributions, beta.contributions, strict=True)
    )
    return PointwiseBudget(
        alpha.value + 1j * beta.value,
        contributions,
        alpha.missing,
        total_dof=np.minimum(alpha.dof, beta.dof),
        refusal=alpha.refusal,
    )


@dataclass(frozen=True, kw_only=True)
class PointwisePropagation(Propagation):
    """It gives each quantity's budget as it was saved, since γ's cannot be carried over to them."""

    saved: Mapping[LineQuantity, Budget]

    def budget(self, quantity: LineQuantity) -> Budget:
        if quantity not in self.saved:
            return super().budget(quantity)  # which refuses it, and names the quantities
        return self.saved[quantity]


@dataclass(frozen=True, kw_only=True)
class PointwiseLine(PointwisePropagation, Line):
    pass


@dataclass(frozen=True, kw_only=True, repr=False)
class PointwiseDevice(DeviceResult):
    """A device whose budgets and verdict are read from its entry in `result.json`."""

    saved: Mapping[DeviceQuantity, Budget]
    saved_u95: Mapping[DeviceQuantity, Real]
    saved_verdict: bool | None
    refusal: Problem

    def budget(self, quantity: DeviceQuantity | str) -> Budget:
        return self.saved[self._known(quantity)]

    def u95(self, quantity: DeviceQuantity | str) -> Real:
        return self.saved_u95[self._known(quantity)]

    def covariances(self) -> NoReturn:
        raise InputError(self.refusal)

    def _known(self, wanted: DeviceQuantity | str) -> DeviceQuantity:
        if (quantity := device_quantity(wanted)) not in self.saved:
            raise bad_input(f"{quantity.key} was not saved for {self.name}", "Calibrate again")
        return quantity

    @property
    def passed(self) -> bool | None:
        return self.saved_verdict


def pointwise_device(
    name: str, entry: Mapping[str, Any], folder: Path, refusal: Problem
) -> PointwiseDevice | None:
    """None if the device's own two files, which hold its complex S and its flags, are not there."""
    missing = tuple(entry["missing"])
    port = entry.get("port")
    quantities = [q for q in BY_KEY.values() if q.key in entry]
    budgets = {q: pointwise_budget(entry[q.key], missing, refusal) for q in quantities}
    touchstone = folder / Path(entry["file"]).name
    table = touchstone.with_name(f"{touchstone.stem}-uncertainty.csv")
    try:
        s = read_measurement(touchstone, 1 if port else 2).s[0]
        if port:
            s = s * np.where(np.diag([1, 2]) == port, 1, complex(np.nan, np.nan))
        with table.open(encoding="utf-8", newline="") as file:
            flagged = [row["flags"].split() for row in csv.DictReader(file)]
    except (OSError, ValueError, LookupError, AttributeError, csv.Error):
        return None
    if len(flagged) != len(s) or not all(_agree(q.value(s), b.value) for q, b in budgets.items()):
        return None
    return PointwiseDevice(
        name=name,
        s=_budget_of_s(s, budgets, refusal),
        mechanisms=(),
        flags=tuple(
            Flag(flag, "", "", np.array([flag in names for names in flagged]))
            for flag in dict.fromkeys(flag for names in flagged for flag in names)
        ),
        saved=budgets,
        saved_u95={q: np.array(entry[q.key]["u95"], dtype=float) for q in quantities},
        port=port,
        refusal=refusal,
        saved_verdict=bool(entry["check"]["passed"]) if entry["check"] else None,
    )


def _agree(read: Real, saved: Real) -> bool:
    known = np.isfinite(saved)
    return read.shape == saved.shape and np.allclose(read[known], saved[known], atol=_SAME_VALUE)


def _budget_of_s(
    s: Any, budgets: Mapping[DeviceQuantity, Budget], refusal: Problem
) -> PointwiseBudget:
    """The complex S with its total uncertainty, from those of its magnitudes and phases."""
    variance, dof = np.zeros(s.shape), np.full(s.shape, np.inf)
    per_unit = {"dB": np.log(10) / 20, "°": np.pi / 180}
    for quantity, budget in budgets.items():
        if quantity in POLAR:
            continue
        at = (slice(None), *quantity.entry)
        scale = per_unit[quantity.unit] * np.abs(s[at]) if quantity.unit else 1
        variance[at] += (scale * budget.u) ** 2
        dof[at] = np.minimum(dof[at], budget.dof)
    total = Contribution("all sources", np.sqrt(variance)[None])
    missing = next(iter(budgets.values())).missing
    return PointwiseBudget(s, (total,), missing, total_dof=dof, refusal=refusal)
