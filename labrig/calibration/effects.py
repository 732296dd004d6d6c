"""What an error does to a calibration: one in the kit's inputs, or one in the measurements.

Multiline TRL gives the same answer through any error boxes. So errors are tried on standards that
are already corrected, or on their models, and the VNA plays no part. Every effect is solved with
fixed `Choices`, so that a small error cannot jump to another root.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from labrig.arrays import Complex, Real
from labrig.calibration.boxes import ErrorBoxes, from_entries
from labrig.calibration.quantities import departure
from labrig.calibration.standards import KitModel
from labrig.calibration.trl import Choices, Solution, line_weights, solve
from labrig.uncertainty.inputs import NOMINAL, Trials


@dataclass(frozen=True)
class Effect:
    """Changes from the nominal result. Each array has a leading axis of trials."""

    gamma: Complex
    """(trial, F), in 1/m."""
    boxes: ErrorBoxes
    """(trial, F): their `measure` turns any device's result into the changed one."""
    checks: Mapping[str, Complex] = field(default_factory=dict)
    """(trial, F, 2, 2): in each check standard's departure from its model."""
    solutions: tuple[Solution, Solution] | None = None
    """With the error and without it, if it can change how well the lines fit each other."""


@dataclass(frozen=True)
class ModelledKit:
    """The effect of any error in a kit's inputs. Of the measurements, it needs only their γ."""

    frequency: Real
    standards: KitModel
    gamma: Complex

    @cached_property
    def to_reference(self) -> ErrorBoxes:
        """(F,): their `measure` takes S from the thru's ends to the result's reference."""
        return self.standards.reference.boxes(self.gamma).at(0)

    def referred(self, boxes: ErrorBoxes, gamma: Complex, trials: Trials = NOMINAL) -> ErrorBoxes:
        """An error's `boxes` at the thru's ends, as they act at the result's reference.

        The reference itself moves with the error's change `gamma`, and with the inputs.
        """
        if (reference := self.standards.reference).is_the_thrus:
            return boxes
        return reference.boxes(self.gamma, gamma, trials).around(boxes).around(self._to_thru)

    def effect_of_inputs(self, trials: Trials, *, with_checks: bool = True) -> Effect:
        """The truth minus the result, if the kit's inputs really had the values of each trial.

        The standards are modelled with those values, and calibrated with the stated lengths. The
        error boxes that this finds differ from the nominal ones by the error that the calibration
        makes.
        """
        moved = self._solve(self.standards, trials)
        gamma = self._nominal_gamma_error - self._gamma_error(moved, trials)
        checks = {
            name: -departure(self._check_reading(name, moved, trials), self.modelled[name])
            - self.check_model_change(name, gamma)
            for name in (self.standards.checks if with_checks else ())
        }
        boxes = self.referred(moved.boxes.around(self._without_model_boxes), gamma, trials)
        return Effect(gamma, boxes, checks, (moved, self.solution))

    def effect_of_unequal_lines(self) -> Effect:
        """The change in the results if all lines had their mean cross-section.

        Multiline TRL assumes that they have, even where the kit states that they differ.
        """
        alike = self._solve(self.standards.alike(), NOMINAL)
        gamma = alike.gamma - self.solution.gamma
        boxes = alike.boxes.inverse().around(self.solution.boxes)
        return Effect(gamma, self.referred(boxes, gamma))

    def check_model_change(self, name: str, gamma: Complex) -> Complex:
        """How a check standard's model moves when the measured γ changes by `gamma`.

        A matched line is modelled with the measured γ. A shim's model does not use it.
        """
        change = -gamma * (0 if self.standards.shims else self.standards.checks[name].length.value)
        return from_entries(0 * change, change, change, 0 * change)

    @cached_property
    def solution(self) -> Solution:
        """A calibration on the standards as they are stated, as one trial."""
        return self._solve(self.standards, NOMINAL)

    @cached_property
    def modelled(self) -> dict[str, Complex]:
        """(F, 2, 2): what each check standard reads at the thru's ends if all is as modelled."""
        return {n: self._check_reading(n, self.solution, NOMINAL)[0] for n in self.standards.checks}

    @cached_property
    def _to_thru(self) -> ErrorBoxes:
        return self.to_reference.inverse()

    @cached_property
    def _without_model_boxes(self) -> ErrorBoxes:
        """A trial puts its own boxes back on, so one with the stated inputs changes nothing."""
        return self.solution.boxes.inverse()

    @cached_property
    def _choices(self) -> Choices:
        standards = self.standards
        gamma = standards.line_gamma(self.frequency, self.gamma, NOMINAL)[0]
        reflect = standards.reflect
        reflection = np.ones_like(gamma) if reflect is None else reflect.reflection(self.gamma)
        return Choices(np.outer(standards.lengths[0] - standards.lengths, gamma), reflection)

    def _solve(self, standards: KitModel, trials: Trials) -> Solution:
        """Calibrate on the modelled standards of each trial, taking their lengths as stated."""
        lines = standards.line_networks(self.frequency, self.gamma, trials)
        reflect = standards.reflect_network(self.gamma, trials)
        # A calibration takes its weights from the phases that it sees, not from stated lengths.
        weights = line_weights(lines[..., 1, 0])
        return solve(lines, standards.lengths, reflect, self._choices, weights)

    @cached_property
    def _nominal_gamma_error(self) -> Complex:
        return self._gamma_error(self.solution, NOMINAL)

    def _gamma_error(self, solution: Solution, trials: Trials) -> Complex:
        """(trial, F): the γ that a calibration on the models finds, minus their true γ."""
        return solution.gamma - self.standards.line_gamma(self.frequency, self.gamma, trials)

    def _check_reading(self, name: str, solution: Solution, trials: Trials) -> Complex:
        check = self.standards.checks[name]
        model = self.standards.network(check, self.frequency, self.gamma, trials)
        return solution.boxes.correct(model)


@dataclass(frozen=True)
class CorrectedKit:
    """A kit's measurements, corrected to the thru's ends, and the effect of any error in them."""

    models: ModelledKit
    choices: Choices
    solution: Solution
    lines: Complex
    """(N, F, 2, 2). The reflect and each device are (F, 2, 2)."""
    reflect: Complex | None
    devices: Mapping[str, Complex]

    def effect_of_readings(
        self, lines: Complex, reflect: Complex | None, checks: Mapping[str, Complex] | None = None
    ) -> Effect:
        """The change in the results if the corrected standards had read otherwise.

        `lines` is ([trial,] N, F, 2, 2) and `reflect` ([trial,] F, 2, 2). One of them must have
        trials. `checks` holds the check standards' readings, if those change too.
        """
        moved = solve(lines, self.models.standards.lengths, reflect, self.choices)
        boxes = moved.boxes.inverse()
        gamma = np.broadcast_to(moved.gamma - self.solution.gamma, boxes.tracking[0].shape)
        changes = self._check_changes(boxes, gamma, checks or self.devices)
        return Effect(gamma, self.models.referred(boxes, gamma), changes, (moved, self.solution))

    def effect_of_ports(self, boxes: ErrorBoxes) -> Effect:
        """The change if the test ports gained these boxes, (trial, F), after the calibration."""
        gamma = np.zeros_like(boxes.tracking[0])
        changes = self._check_changes(boxes, gamma, self.devices)
        return Effect(gamma, self.models.referred(boxes, gamma), changes)

    @property
    def unmodelled_misfit(self) -> Complex:
        """(N, F, 2, 2): the lines' misfit, less the part that their models predict."""
        return self.solution.misfit - self.models.solution.misfit[0]

    def _check_changes(
        self, boxes: ErrorBoxes, gamma: Complex, readings: Mapping[str, Complex]
    ) -> dict[str, Complex]:
        return {
            name: departure(boxes.measure(readings[name]), self.devices[name])
            - self.models.check_model_change(name, gamma)
            for name in self.models.standards.checks
        }
