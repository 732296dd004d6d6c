"""What an error does to a calibration: one in the kit's inputs, or one in the measurements.

Multiline TRL gives the same answer through any error boxes. So errors are tried on standards that
are already corrected, or on their models, and the VNA plays no part.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from labrig.arrays import Complex, Real
from labrig.calibration.devices import departure
from labrig.calibration.standards import KitModel
from labrig.calibration.trl import Choices, Solution, line_weights, solve
from labrig.rf.waves import matrix
from labrig.uncertainty.inputs import NOMINAL, Trials


@dataclass(frozen=True)
class Effect:
    """Changes from the nominal result. Each array has a leading axis of trials."""

    gamma: Complex
    """(trial, F), in 1/m."""
    misfit: Complex
    """(trial, N, F, 2, 2): in `Solution.misfit`."""
    devices: Mapping[str, Complex]
    """(trial, F, 2, 2): in S, at the reference planes."""
    checks: Mapping[str, Complex] = field(default_factory=dict)
    """In each check standard's departure from its model."""


@dataclass(frozen=True)
class CorrectedKit:
    """A kit's corrected measurements, and the effect on them of any error.

    All S-parameters are between planes at the thru's ends, until `at_planes` moves them. Every
    effect is solved with fixed `Choices`, so that a small error cannot jump to another root.
    """

    frequency: Real
    standards: KitModel
    choices: Choices
    solution: Solution
    lines: Complex
    """(N, F, 2, 2). The reflect and each device are (F, 2, 2)."""
    reflect: Complex | None
    devices: Mapping[str, Complex]
    plane: float
    """How far beyond the thru's ends the results' reference planes are, in metres."""

    def at_planes(self, s: Complex, gamma_change: Complex | float = 0.0) -> Complex:
        """Move S, (..., F, 2, 2), to the reference planes.

        The planes move along a line with the measured γ plus `gamma_change`.
        """
        if self.plane == 0:
            return s
        return s * np.exp(2 * self.plane * (self.solution.gamma + gamma_change))[..., None, None]

    def _device_changes(self, devices: Mapping[str, Complex], gamma: Complex) -> dict[str, Complex]:
        return {
            name: self.at_planes(s, gamma) - self.at_planes(self.devices[name])
            for name, s in devices.items()
        }

    def effect_of_readings(self, lines: Complex, reflect: Complex | None) -> Effect:
        """The change in the results if the corrected standards had read otherwise.

        `lines` is ([trial,] N, F, 2, 2) and `reflect` ([trial,] F, 2, 2). One of them must have
        trials.
        """
        moved = solve(lines, self.standards.lengths, reflect, self.choices)
        trials = moved.boxes.tracking[0].shape
        gamma = np.broadcast_to(moved.gamma - self.solution.gamma, trials)
        devices = {name: moved.boxes.correct(s) for name, s in self.devices.items()}
        return Effect(
            gamma,
            moved.misfit - self.solution.misfit,
            self._device_changes(devices, gamma),
            {
                name: departure(devices[name], self.devices[name])
                - self._check_model_change(name, gamma)
                for name in self.standards.checks
            },
        )

    def effect_of_inputs(self, trials: Trials) -> Effect:
        """The truth minus the result, if the kit's inputs really had the values of each trial.

        The standards are modelled with those values, and calibrated with the stated lengths. The
        error boxes that this finds differ from the nominal ones by the error that the calibration
        makes.
        """
        moved = self._solve_models(self.standards, trials)
        gamma = self._gamma_error(self._nominal_solution, NOMINAL) - self._gamma_error(
            moved, trials
        )
        readings = {
            name: self._check_reading(name, moved, trials) for name in self.standards.checks
        }
        return Effect(
            gamma,
            moved.misfit - self._nominal_solution.misfit,
            self._device_changes(
                {
                    name: moved.boxes.measure(s)
                    for name, s in self._devices_before_model_boxes.items()
                },
                gamma,
            ),
            {
                name: -departure(reading, self.modelled[name])
                - self._check_model_change(name, gamma)
                for name, reading in readings.items()
            },
        )

    def effect_of_unequal_lines(self) -> Effect:
        """The change in the results if all lines had their mean cross-section.

        Multiline TRL assumes that they have, even where the kit states that they differ.
        """
        alike = self._solve_models(self.standards.alike(), NOMINAL)
        gamma = alike.gamma - self._nominal_solution.gamma
        devices = {
            name: alike.boxes.correct(self._nominal_solution.boxes.measure(s))
            for name, s in self.devices.items()
        }
        return Effect(gamma, np.zeros_like(alike.misfit), self._device_changes(devices, gamma))

    @cached_property
    def modelled(self) -> dict[str, Complex]:
        """(F, 2, 2): what each check standard reads if the whole kit is as modelled."""
        return {
            n: self._check_reading(n, self._nominal_solution, NOMINAL)[0]
            for n in self.standards.checks
        }

    @property
    def unmodelled_misfit(self) -> Complex:
        """(N, F, 2, 2): the lines' misfit, less the part that their models predict."""
        return self.solution.misfit - self._nominal_solution.misfit[0]

    @cached_property
    def _nominal_solution(self) -> Solution:
        return self._solve_models(self.standards, NOMINAL)

    @cached_property
    def _devices_before_model_boxes(self) -> dict[str, Complex]:
        """Each device, with the error boxes of the nominal models taken off.

        A trial puts its own boxes back on, so one with the stated inputs changes nothing.
        """
        return {name: self._nominal_solution.boxes.correct(s) for name, s in self.devices.items()}

    @cached_property
    def _model_choices(self) -> Choices:
        standards, measured = self.standards, self.solution.gamma
        gamma = standards.line_gamma(self.frequency, measured, NOMINAL)[0]
        reflect = standards.reflect
        reflection = np.ones_like(gamma) if reflect is None else reflect.reflection(measured)
        return Choices(np.outer(standards.lengths[0] - standards.lengths, gamma), reflection)

    def _solve_models(self, standards: KitModel, trials: Trials) -> Solution:
        """Calibrate on the modelled standards of each trial, taking their lengths as stated."""
        lines = standards.line_networks(self.frequency, self.solution.gamma, trials)
        reflect = standards.reflect_network(self.solution.gamma, trials)
        # A calibration takes its weights from the phases that it sees, not from stated lengths.
        weights = line_weights(lines[..., 1, 0])
        return solve(lines, standards.lengths, reflect, self._model_choices, weights)

    def _gamma_error(self, solution: Solution, trials: Trials) -> Complex:
        """(trial, F): the γ that a calibration on the models finds, minus their true γ."""
        true = self.standards.line_gamma(self.frequency, self.solution.gamma, trials)
        return solution.gamma - true

    def _check_reading(self, name: str, solution: Solution, trials: Trials) -> Complex:
        check = self.standards.checks[name]
        model = self.standards.network(check, self.frequency, self.solution.gamma, trials)
        return solution.boxes.correct(model)

    def _check_model_change(self, name: str, gamma: Complex) -> Complex:
        """How a check standard's model moves when the measured γ changes by `gamma`.

        A matched line is modelled with the measured γ. A shim's model does not use it.
        """
        change = -gamma * (0 if self.standards.shims else self.standards.checks[name].length.value)
        return matrix(0 * change, change, change, 0 * change)
