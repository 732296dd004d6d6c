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
    misfit: Complex
    devices: Mapping[str, Complex]
    """In S, at the reference planes."""
    checks: Mapping[str, Complex] = field(default_factory=dict)
    """In each check standard's departure from its model."""


@dataclass(frozen=True)
class CorrectedKit:
    """A kit's measurements after its calibration, all between planes at the thru's ends."""

    frequency: Real
    standards: KitModel
    choices: Choices
    solution: Solution
    lines: Complex
    reflect: Complex | None
    devices: Mapping[str, Complex]
    plane: float
    """How far beyond the thru's ends the results' reference planes are."""

    def at_planes(self, s: Complex, gamma_change: Complex | float = 0.0) -> Complex:
        if self.plane == 0:
            return s
        return s * np.exp(2 * self.plane * (self.solution.gamma + gamma_change))[..., None, None]

    def _changes(self, devices: Mapping[str, Complex], gamma: Complex) -> dict[str, Complex]:
        return {
            name: self.at_planes(s, gamma) - self.at_planes(self.devices[name])
            for name, s in devices.items()
        }

    def effect_of_readings(self, lines: Complex, reflect: Complex | None) -> Effect:
        """Had the standards read like this, in each trial."""
        moved = solve(lines, self.standards.lengths, reflect, self.choices)
        trials = moved.boxes.scale.shape[:-2]
        gamma = np.broadcast_to(moved.gamma - self.solution.gamma, trials)
        devices = {name: moved.boxes.correct(s) for name, s in self.devices.items()}
        return Effect(
            gamma,
            moved.misfit - self.solution.misfit,
            self._changes(devices, gamma),
            {
                name: departure(devices[name], self.devices[name]) - self._follows(name, gamma)
                for name in self.standards.checks
            },
        )

    def effect_of_inputs(self, trials: Trials) -> Effect:
        """Were these the inputs' true values. The effect is the truth minus the result."""
        moved = self._modelled(self.standards, trials)
        gamma = self._gamma_error(self._nominal, NOMINAL) - self._gamma_error(moved, trials)
        readings = {name: self._reading(name, moved, trials) for name in self.standards.checks}
        return Effect(
            gamma,
            moved.misfit - self._nominal.misfit,
            self._changes({name: moved.boxes.measure(s) for name, s in self._read.items()}, gamma),
            {
                name: -departure(reading, self.modelled[name]) - self._follows(name, gamma)
                for name, reading in readings.items()
            },
        )

    def effect_of_unequal_lines(self) -> Effect:
        """Of what the kit states but multiline TRL cannot use: lines of unequal cross-section."""
        alike = self._modelled(self.standards.alike(), NOMINAL)
        gamma = alike.gamma - self._nominal.gamma
        devices = {
            name: alike.boxes.correct(self._nominal.boxes.measure(s))
            for name, s in self.devices.items()
        }
        return Effect(gamma, np.zeros_like(alike.misfit), self._changes(devices, gamma))

    @cached_property
    def modelled(self) -> dict[str, Complex]:
        """What each check standard should read."""
        return {n: self._reading(n, self._nominal, NOMINAL)[0] for n in self.standards.checks}

    @property
    def unmodelled_misfit(self) -> Complex:
        """(N, F, 2, 2): the lines' misfit, less what their models foretell."""
        return self.solution.misfit - self._nominal.misfit[0]

    @cached_property
    def _nominal(self) -> Solution:
        return self._modelled(self.standards, NOMINAL)

    @cached_property
    def _read(self) -> dict[str, Complex]:
        """The devices that the nominal models' error boxes turn into the corrected ones."""
        return {name: self._nominal.boxes.correct(s) for name, s in self.devices.items()}

    @cached_property
    def _model_choices(self) -> Choices:
        standards, measured = self.standards, self.solution.gamma
        gamma = standards.line_gamma(self.frequency, measured, NOMINAL)[0]
        reflect = standards.reflect
        reflection = np.ones_like(gamma) if reflect is None else reflect.reflection(measured)
        return Choices(np.outer(standards.lengths[0] - standards.lengths, gamma), reflection)

    def _modelled(self, standards: KitModel, trials: Trials) -> Solution:
        """The calibration, with its stated lengths, on the models of the standards."""
        lines = standards.line_networks(self.frequency, self.solution.gamma, trials)
        reflect = standards.reflect_network(self.solution.gamma, trials)
        # A calibration takes its weights from the phases that it sees, not from stated lengths.
        weights = line_weights(lines[..., 1, 0])
        return solve(lines, standards.lengths, reflect, self._model_choices, weights)

    def _gamma_error(self, solution: Solution, trials: Trials) -> Complex:
        true = self.standards.line_gamma(self.frequency, self.solution.gamma, trials)
        return solution.gamma - true

    def _reading(self, name: str, solution: Solution, trials: Trials) -> Complex:
        check = self.standards.checks[name]
        model = self.standards.network(check, self.frequency, self.solution.gamma, trials)
        return solution.boxes.correct(model)

    def _follows(self, name: str, gamma: Complex) -> Complex:
        """How a check's model moves with the measured γ, which only a waveguide's does not use."""
        change = -gamma * (0 if self.standards.walls else self.standards.checks[name].length.value)
        return matrix(0 * change, change, change, 0 * change)
