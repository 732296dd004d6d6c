"""Collect the effect of every error into the budgets of γ, of each device and of each check.

A mechanism is one independent error. It is stored as the signed shift that one standard uncertainty
of it causes at every frequency. A line of the budget groups one or more mechanisms.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import count
from typing import Literal

import numpy as np

from labrig.arrays import Complex, Real
from labrig.calibration.boxes import ErrorBoxes
from labrig.calibration.devices import KNOWN_DIFFERENCES, departure
from labrig.calibration.effects import CorrectedKit, Effect
from labrig.calibration.sweeps import Connections, KitSweeps, shows_noise
from labrig.uncertainty.budget import Contribution
from labrig.uncertainty.inputs import stepped
from labrig.uncertainty.repeats import condensed, scatter_of_mean, unexplained, variances

REFLECT = "reflect"
MISFIT = "misfit of the lines"
_POINTS_IN_A_BLOCK = 4000  # so that a block's arrays stay in the processor's cache
_ROUNDING = 1e-11
"""A smaller shift, in S or relative to γ, is taken for rounding and gets no line in a budget."""


@dataclass(frozen=True)
class BudgetLine:
    """The heading of one line of a budget: the fields of a `Contribution` other than its shifts."""

    name: str
    category: Literal["systematic", "random"] = "systematic"
    dof: float = np.inf
    white: bool = False


Mechanism = tuple[BudgetLine, str]
"""Its line of the budget, and its own name."""


def block_size(frequency: Real) -> int:
    """How many trials to work on at once."""
    return max(1, _POINTS_IN_A_BLOCK // len(frequency))


class KitBudgets:
    """The budgets of one calibration: of γ, of each device, and of each check standard's departure.

    The constructor works them all out, and nothing changes afterwards. Two things must stay true:

    - A mechanism has the same name in every budget, which is how their correlation is kept.
    - The lines' misfit is added after every error that could cause it, so that only the rest
    counts.
    """

    def __init__(self, corrected: CorrectedKit, sweeps: KitSweeps) -> None:
        self._corrected = corrected
        self._shifts: dict[tuple[str, str], dict[BudgetLine, dict[str, Complex]]] = {}
        self._counters: dict[BudgetLine, Iterator[int]] = defaultdict(lambda: count(1))
        self._explained_misfit: Real = np.zeros(())

        self._add_inputs()
        for index, line in enumerate(corrected.standards.lines):
            self._add_line(index, line.name, sweeps.lines[index])
        self._add_misfit()
        if sweeps.reflect is not None:
            self._add_reflect(REFLECT, sweeps.reflect)
        for name, raw in sweeps.devices.items():
            self._add_device(name, raw)

    def contributions(
        self, kind: Literal["gamma", "device", "check"], name: str = ""
    ) -> tuple[Contribution, ...]:
        """The lines of one budget. `name` is the device's, and is empty for γ."""
        return tuple(
            Contribution(
                line.name, np.stack(list(rows.values())), line.category, line.dof, line.white
            )
            for line, rows in self._shifts.get((kind, name), {}).items()
        )

    def mechanisms(self, device: str) -> tuple[tuple[str, ...], ...]:
        """The names of the mechanisms in each of a device's contributions."""
        return tuple(map(tuple, self._shifts.get(("device", device), {}).values()))

    def _add_inputs(self) -> None:
        """The sensitivity analysis: raise each stated input in turn by its standard uncertainty."""
        corrected = self._corrected
        for trials in stepped(corrected.standards.inputs, block_size(corrected.frequency)):
            mechanisms = [(BudgetLine(x.group or x.name), x.name) for x in trials.columns]
            self._keep_with_misfit(mechanisms, corrected.effect_of_inputs(trials))
        self._keep_with_misfit(
            [(BudgetLine(KNOWN_DIFFERENCES), KNOWN_DIFFERENCES)],
            corrected.effect_of_unequal_lines(),
        )

    def _add_line(self, index: int, name: str, raw: Connections) -> None:
        for budget_line, shifts in _repeatability(name, raw, self._corrected.solution.boxes):
            self._add_moved_line(index, budget_line, self._corrected.lines[index] + shifts)

    def _add_reflect(self, name: str, raw: Connections) -> None:
        corrected = self._corrected
        assert corrected.reflect is not None
        for budget_line, shifts in _repeatability(name, raw, corrected.solution.boxes):
            effect = corrected.effect_of_readings(corrected.lines, corrected.reflect + shifts)
            self._keep_all(self._numbered(budget_line, shifts), effect)

    def _add_device(self, name: str, raw: Connections) -> None:
        s = self._corrected.devices[name]
        for budget_line, shifts in _repeatability(name, raw, self._corrected.solution.boxes):
            mechanisms = self._numbered(budget_line, shifts)
            self._keep("device", {name: self._corrected.at_planes(shifts)}, mechanisms)
            if name in self._corrected.standards.checks:
                self._keep("check", {name: departure(s + shifts, s)}, mechanisms)

    def _add_misfit(self) -> None:
        """Add what the lines disagree by, beyond what their inputs and repeats already explain.

        The data cannot say which line is at fault, so each line is moved in turn by the residuals
        of all. A check standard is one more such line, and gets them too. Fitting γ and the error
        boxes takes two degrees of freedom, so two lines always agree.
        """
        lines = self._corrected.lines
        if (dof := len(lines) - 2) == 0:
            return
        residuals = unexplained(
            self._corrected.unmodelled_misfit, self._explained_misfit
        ) / np.sqrt(dof)
        is_reflection = np.eye(2, dtype=bool)
        budget_line = BudgetLine(MISFIT, "random", dof)
        for index, line in enumerate(lines):
            moved = np.where(is_reflection, line + residuals, line * np.exp(residuals))
            self._add_moved_line(index, budget_line, moved)
        own = dict.fromkeys(self._corrected.standards.checks, residuals)
        self._keep("check", own, self._numbered(budget_line, residuals))

    def _add_moved_line(self, index: int, budget_line: BudgetLine, moved: Complex) -> None:
        """Add a mechanism for each of the readings `moved`, (mechanism, F, 2, 2), of one line."""
        corrected, block = self._corrected, block_size(self._corrected.frequency)
        for start in range(0, len(moved), block):
            rows = moved[start : start + block]
            lines = np.repeat(corrected.lines[None], len(rows), axis=0)
            lines[:, index] = rows
            self._keep_with_misfit(
                self._numbered(budget_line, rows),
                corrected.effect_of_readings(lines, corrected.reflect),
            )

    def _numbered(self, budget_line: BudgetLine, rows: Complex) -> list[Mechanism]:
        """Name one mechanism for each row, such as `thru noise 3`."""
        return [
            (budget_line, f"{budget_line.name} {next(self._counters[budget_line])}") for _ in rows
        ]

    def _keep_with_misfit(self, mechanisms: list[Mechanism], effect: Effect) -> None:
        """Keep an effect, and count the misfit that it would cause as explained."""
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
            for (budget_line, label), row in zip(mechanisms, rows, strict=True):
                if np.any(np.abs(row) > rounding) or np.isnan(row).all():
                    kept.setdefault(budget_line, {})[label] = row


@np.errstate(all="ignore")
def _repeatability(
    name: str, raw: Connections, boxes: ErrorBoxes
) -> Iterator[tuple[BudgetLine, Complex]]:
    """Shifts of a standard's corrected mean, (mechanism, F, 2, 2), from its repeats.

    The first are for its noise, and the second for what its connections differ by beyond that
    noise.
    """
    connections = [boxes.correct(sweeps) for sweeps in raw]
    noise = np.zeros_like(connections[0][:1])
    if shows_noise(raw):
        noise = condensed(np.concatenate([scatter_of_mean(s) for s in connections]) / len(raw))
        yield BudgetLine(f"{name} noise", "random", sum(len(s) - 1 for s in raw), white=True), noise
    if len(raw) > 1:
        between = scatter_of_mean(np.stack([sweeps.mean(axis=0) for sweeps in connections]))
        budget_line = BudgetLine(f"{name} reconnection", "random", len(raw) - 1)
        yield budget_line, unexplained(between, variances(noise))
