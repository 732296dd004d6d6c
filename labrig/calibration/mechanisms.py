"""Collect the effect of every error: on γ, on each check standard, and on any device.

A mechanism is one independent error. It is stored as the signed change that one standard
uncertainty of it causes at every frequency. A line of the budget groups one or more mechanisms.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from labrig.arrays import Complex, Real
from labrig.calibration.bench_errors import CABLE_MOVEMENT, DRIFT, NamedBoxes, misread
from labrig.calibration.boxes import ErrorBoxes
from labrig.calibration.devices import KNOWN_DIFFERENCES, LINEARITY, MISFIT
from labrig.calibration.effects import CorrectedKit, Effect
from labrig.calibration.error_model import (
    ROUNDING,
    BudgetLine,
    MechanismGroup,
    is_felt,
    repeatability,
)
from labrig.calibration.monte_carlo import block_size
from labrig.calibration.quantities import departure
from labrig.calibration.sweeps import KitSweeps
from labrig.uncertainty.budget import Contribution
from labrig.uncertainty.inputs import stepped
from labrig.uncertainty.repeats import unexplained, variances

REFLECT = "reflect"
_MOVED_CABLES = BudgetLine(f"{CABLE_MOVEMENT} between standards", "random")
_OWN_CABLE_MOVEMENT = BudgetLine(CABLE_MOVEMENT, "random")

Mechanism = tuple[BudgetLine, str]
"""Its line of the budget, and its own name."""
_Rows = defaultdict[BudgetLine, dict[str, Complex]]


class KitBudgets:
    """The mechanisms of one calibration.

    The constructor works them all out, and nothing changes afterwards. Two things must stay true:

    - A mechanism has the same name in every budget, which is how their correlation is kept.
    - The lines' misfit is added after every error that could cause it, so that only the rest
    counts.
    """

    def __init__(self, corrected: CorrectedKit, sweeps: KitSweeps) -> None:
        self._corrected, self._models = corrected, corrected.models
        standards, boxes = self._models.standards, corrected.solution.boxes
        self._gamma: _Rows = defaultdict(dict)
        self._boxes: _Rows = defaultdict(dict)
        self._checks: dict[str, _Rows] = {name: defaultdict(dict) for name in standards.checks}
        self._exponents: dict[str, Complex] = {}
        self._counters: dict[BudgetLine, Iterator[int]] = defaultdict(lambda: count(1))
        self._explained_misfit: Real = np.zeros(())

        self._add_inputs()
        for index, line in enumerate(standards.lines):
            for budget_line, shifts in repeatability(line.name, sweeps.lines[index], boxes):
                moved = corrected.lines[index] + shifts
                self._add_moved_line(index, self._numbered(budget_line, shifts), moved)
        self._add_linearity()
        self._add_port_changes()
        self._add_misfit()
        if sweeps.reflect is not None and corrected.reflect is not None:
            for budget_line, shifts in repeatability(REFLECT, sweeps.reflect, boxes):
                self._add_moved_reflect(
                    self._numbered(budget_line, shifts), corrected.reflect + shifts
                )
        for name in standards.checks:
            s = corrected.devices[name]
            for budget_line, shifts in repeatability(name, sweeps.devices[name], boxes):
                mechanisms = self._numbered(budget_line, shifts)
                _keep(self._checks[name], mechanisms, departure(s + shifts, s))

    @property
    def of_gamma(self) -> tuple[Contribution, ...]:
        return _contributions(self._gamma)

    def of_check(self, name: str) -> tuple[Contribution, ...]:
        """Those of a check standard's departure from its model."""
        return _contributions(self._checks[name])

    @property
    def groups(self) -> tuple[MechanismGroup, ...]:
        """Those that move a device, but for the device's own repeats."""
        return tuple(
            MechanismGroup(
                line,
                tuple(rows),
                ErrorBoxes.from_array(np.stack(list(rows.values()))),
                np.stack([self._exponents[name] for name in rows])
                if rows.keys() <= self._exponents.keys()
                else None,
                is_per_device=line == _OWN_CABLE_MOVEMENT,
            )
            for line, rows in self._boxes.items()
        )

    def _add_inputs(self) -> None:
        """The sensitivity analysis: raise each stated input in turn by its standard uncertainty."""
        models = self._models
        for trials in stepped(models.standards.inputs, block_size(models.frequency)):
            mechanisms = [(BudgetLine(x.group or x.name), x.name) for x in trials.columns]
            self._add(mechanisms, models.effect_of_inputs(trials))
        unequal = BudgetLine(KNOWN_DIFFERENCES), KNOWN_DIFFERENCES
        self._add([unequal], models.effect_of_unequal_lines())

    def _add_linearity(self) -> None:
        """A receiver misreads every standard, and each device too, by one and the same law."""
        corrected, boxes = self._corrected, self._corrected.solution.boxes
        stated = self._models.standards.bench.linearity.mechanisms()
        if not stated:
            return
        self._exponents = {f"{LINEARITY}, {name}": each for name, each in stated.items()}
        exponents = np.stack(list(stated.values()))

        def read(s: Complex) -> Complex:
            return boxes.correct(misread(boxes.measure(s), exponents))

        effect = corrected.effect_of_readings(
            read(corrected.lines),
            None if corrected.reflect is None else read(corrected.reflect),
            {name: read(corrected.devices[name]) for name in self._checks},
        )
        self._add([(BudgetLine(LINEARITY), name) for name in self._exponents], effect)

    def _add_port_changes(self) -> None:
        """The cables move afresh for each standard and device. Drift comes after the standards."""
        corrected, standards = self._corrected, self._models.standards
        moves = standards.bench.cable_movement.mechanisms(self._models.frequency)
        drifts = standards.bench.drift.mechanisms(self._models.frequency)

        def named(line: BudgetLine, opening: str, changes: NamedBoxes) -> list[Mechanism]:
            return [(line, f"{opening}, {name}") for name in changes]

        if moves:
            boxes = ErrorBoxes.stacked(moves.values())
            for index, line in enumerate(standards.lines):
                mechanisms = named(_MOVED_CABLES, f"{line.name} {CABLE_MOVEMENT}", moves)
                self._add_moved_line(index, mechanisms, boxes.measure(corrected.lines[index]))
            if corrected.reflect is not None:
                mechanisms = named(_MOVED_CABLES, f"{REFLECT} {CABLE_MOVEMENT}", moves)
                self._add_moved_reflect(mechanisms, boxes.measure(corrected.reflect))
        for own, changes in ((_OWN_CABLE_MOVEMENT, moves), (BudgetLine(DRIFT, "random"), drifts)):
            if changes:
                effect = corrected.effect_of_ports(ErrorBoxes.stacked(changes.values()))
                self._add(named(own, own.name, changes), effect)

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
            self._add_moved_line(index, self._numbered(budget_line, moved), moved)
        own = self._numbered(budget_line, residuals)
        for rows in self._checks.values():
            _keep(rows, own, residuals)

    def _add_moved_line(self, index: int, mechanisms: list[Mechanism], moved: Complex) -> None:
        """Add a mechanism for each of the readings `moved`, (mechanism, F, 2, 2), of one line."""
        corrected, block = self._corrected, block_size(self._models.frequency)
        for start in range(0, len(moved), block):
            rows = moved[start : start + block]
            lines = np.repeat(corrected.lines[None], len(rows), axis=0)
            lines[:, index] = rows
            effect = corrected.effect_of_readings(lines, corrected.reflect)
            self._add(mechanisms[start : start + block], effect)

    def _add_moved_reflect(self, mechanisms: list[Mechanism], moved: Complex) -> None:
        effect = self._corrected.effect_of_readings(self._corrected.lines, moved)
        self._add(mechanisms, replace(effect, solutions=None))

    def _numbered(self, budget_line: BudgetLine, rows: Complex) -> list[Mechanism]:
        """Name one mechanism for each row, such as `thru noise 3`."""
        return [
            (budget_line, f"{budget_line.name} {next(self._counters[budget_line])}") for _ in rows
        ]

    def _add(self, mechanisms: list[Mechanism], effect: Effect) -> None:
        """Keep an effect, and count the misfit that it would cause as explained."""
        if effect.solutions:
            misfit = effect.solutions[0].misfit - effect.solutions[1].misfit
            self._explained_misfit = self._explained_misfit + variances(misfit).sum(axis=0)
        _keep(self._gamma, mechanisms, effect.gamma, ROUNDING * np.abs(self._models.gamma))
        for name, change in effect.checks.items():
            _keep(self._checks[name], mechanisms, change)
        terms = effect.boxes.as_array()
        moves = is_felt(terms - ErrorBoxes().as_array(), ROUNDING)
        for (budget_line, name), row, felt in zip(mechanisms, terms, moves, strict=True):
            if felt or name in self._exponents:
                self._boxes[budget_line][name] = row


def _keep(
    kept: _Rows, mechanisms: list[Mechanism], shifts: Complex, rounding: float | Real = ROUNDING
) -> None:
    moves = is_felt(shifts, rounding)
    for (budget_line, name), row, felt in zip(mechanisms, shifts, moves, strict=True):
        if felt:
            kept[budget_line][name] = row


def _contributions(kept: _Rows) -> tuple[Contribution, ...]:
    return tuple(line.contribution(np.stack(list(rows.values()))) for line, rows in kept.items())
