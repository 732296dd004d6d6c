"""Every line of a calibration's budget, each with its effect."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import count
from typing import Literal

import numpy as np

from labrig.arrays import Complex, Real
from labrig.calibration.devices import KNOWN_DIFFERENCES, departure
from labrig.calibration.effects import CorrectedKit, Effect
from labrig.calibration.trl import ErrorBoxes
from labrig.uncertainty.budget import Contribution
from labrig.uncertainty.inputs import stepped
from labrig.uncertainty.repeats import condensed, scatter_of_mean, unexplained, variances

MISFIT = "misfit of the lines"
_POINTS_IN_A_BLOCK = 4000  # so that a block's arrays stay in the processor's cache
_ROUNDING = 1e-11

Connections = tuple[Complex, ...]
"""For each time that a standard was connected, its sweeps: (sweep, F, 2, 2)."""


@dataclass(frozen=True)
class BudgetLine:
    """A `Contribution`, before it has shifts."""

    name: str
    category: Literal["systematic", "random"] = "systematic"
    dof: float = np.inf
    white: bool = False


Mechanism = tuple[BudgetLine, str]
"""Its line of the budget, and its own name."""


def block_size(frequency: Real) -> int:
    """How many trials to work on at once."""
    return max(1, _POINTS_IN_A_BLOCK // len(frequency))


class BudgetBuilder:
    """Gathers the mechanisms of γ, of each device and of each check."""

    def __init__(self, corrected: CorrectedKit) -> None:
        self._corrected = corrected
        self._shifts: dict[tuple[str, str], dict[BudgetLine, dict[str, Complex]]] = {}
        self._counters: dict[BudgetLine, Iterator[int]] = defaultdict(lambda: count(1))
        self._explained_misfit: Real = np.zeros(())

    def contributions(
        self, kind: Literal["gamma", "device", "check"], name: str = ""
    ) -> tuple[Contribution, ...]:
        return tuple(
            Contribution(c.name, np.stack(list(rows.values())), c.category, c.dof, c.white)
            for c, rows in self._shifts.get((kind, name), {}).items()
        )

    def mechanisms(self, device: str) -> tuple[tuple[str, ...], ...]:
        """The names of the mechanisms in each of a device's contributions."""
        return tuple(map(tuple, self._shifts.get(("device", device), {}).values()))

    def add_inputs(self) -> None:
        """The sensitivity analysis."""
        corrected = self._corrected
        for trials in stepped(corrected.standards.inputs, block_size(corrected.frequency)):
            mechanisms = [(BudgetLine(x.group or x.name), x.name) for x in trials.columns]
            self._add(mechanisms, corrected.effect_of_inputs(trials))
        self._add(
            [(BudgetLine(KNOWN_DIFFERENCES), KNOWN_DIFFERENCES)],
            corrected.effect_of_unequal_lines(),
        )

    def add_line(self, index: int, name: str, raw: Connections) -> None:
        for cause, shifts in _scatter(name, raw, self._corrected.solution.boxes):
            self._move_line(index, cause, self._corrected.lines[index] + shifts)

    def add_reflect(self, name: str, raw: Connections) -> None:
        corrected = self._corrected
        assert corrected.reflect is not None
        for cause, shifts in _scatter(name, raw, corrected.solution.boxes):
            effect = corrected.effect_of_readings(corrected.lines, corrected.reflect + shifts)
            self._keep_all(self._numbered(cause, shifts), effect)

    def add_device(self, name: str, raw: Connections) -> None:
        s = self._corrected.devices[name]
        for cause, shifts in _scatter(name, raw, self._corrected.solution.boxes):
            mechanisms = self._numbered(cause, shifts)
            self._keep("device", {name: self._corrected.at_planes(shifts)}, mechanisms)
            if name in self._corrected.standards.checks:
                self._keep("check", {name: departure(s + shifts, s)}, mechanisms)

    def add_misfit(self) -> None:
        """What the lines' disagreement shows beyond all that was added before.

        Any line might have had any other's residual, and so might a check standard, which is one
        more of them. Two lines always agree.
        """
        lines = self._corrected.lines
        if (dof := len(lines) - 2) == 0:
            return
        residuals = unexplained(
            self._corrected.unmodelled_misfit, self._explained_misfit
        ) / np.sqrt(dof)
        reflects, cause = np.eye(2, dtype=bool), BudgetLine(MISFIT, "random", dof)
        for index, line in enumerate(lines):
            moved = np.where(reflects, line + residuals, line * np.exp(residuals))
            self._move_line(index, cause, moved)
        own = dict.fromkeys(self._corrected.standards.checks, residuals)
        self._keep("check", own, self._numbered(cause, residuals))

    def _move_line(self, index: int, cause: BudgetLine, moved: Complex) -> None:
        corrected, block = self._corrected, block_size(self._corrected.frequency)
        for start in range(0, len(moved), block):
            rows = moved[start : start + block]
            lines = np.repeat(corrected.lines[None], len(rows), axis=0)
            lines[:, index] = rows
            self._add(
                self._numbered(cause, rows), corrected.effect_of_readings(lines, corrected.reflect)
            )

    def _numbered(self, cause: BudgetLine, rows: Complex) -> list[Mechanism]:
        return [(cause, f"{cause.name} {next(self._counters[cause])}") for _ in rows]

    def _add(self, mechanisms: list[Mechanism], effect: Effect) -> None:
        self._explained_misfit = self._explained_misfit + variances(effect.misfit).sum(axis=0)
        self._keep_all(mechanisms, effect)

    def _keep_all(self, mechanisms: list[Mechanism], effect: Effect) -> None:
        self._keep("gamma", {"": effect.gamma}, mechanisms)
        self._keep("device", effect.devices, mechanisms)
        self._keep("check", effect.checks, mechanisms)

    def _keep(self, kind: str, shifts: Mapping[str, Complex], mechanisms: list[Mechanism]) -> None:
        rounding = _ROUNDING * (np.abs(self._corrected.solution.gamma) if kind == "gamma" else 1)
        for name, rows in shifts.items():
            kept = self._shifts.setdefault((kind, name), {})
            for (cause, label), row in zip(mechanisms, rows, strict=True):
                if np.any(np.abs(row) > rounding) or np.isnan(row).all():
                    kept.setdefault(cause, {})[label] = row


def mean(raw: Connections) -> Complex:
    """Each connection counts the same, however many sweeps it has."""
    return np.mean([sweeps.mean(axis=0) for sweeps in raw], axis=0)


def shows_noise(raw: Connections) -> bool:
    return min(map(len, raw)) > 1


@np.errstate(all="ignore")
def _scatter(
    name: str, raw: Connections, boxes: ErrorBoxes
) -> Iterator[tuple[BudgetLine, Complex]]:
    """The noise of a standard's mean, and what its connections differ by beyond that noise."""
    connections = [boxes.correct(sweeps) for sweeps in raw]
    noise = np.zeros_like(connections[0][:1])
    if shows_noise(raw):
        noise = condensed(np.concatenate([scatter_of_mean(s) for s in connections]) / len(raw))
        yield BudgetLine(f"{name} noise", "random", sum(len(s) - 1 for s in raw), white=True), noise
    if len(raw) > 1:
        between = scatter_of_mean(np.stack([sweeps.mean(axis=0) for sweeps in connections]))
        cause = BudgetLine(f"{name} reconnection", "random", len(raw) - 1)
        yield cause, unexplained(between, variances(noise))
