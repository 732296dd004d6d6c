"""A finished calibration: the error terms with every mechanism, ready to correct any device.

A kit's own devices are corrected by it too, so one that comes later cannot fare differently.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Literal

import numpy as np

from labrig.arrays import Complex, Mask, Real
from labrig.calibration.bench_errors import NamedBoxes, misread
from labrig.calibration.boxes import ErrorBoxes
from labrig.calibration.devices import CorrectedDevice
from labrig.calibration.effects import ModelledKit
from labrig.calibration.flags import device_flags
from labrig.calibration.monte_carlo import MonteCarloSpreads, monte_carlo
from labrig.calibration.suspects import can_blame_others, suspect_device
from labrig.calibration.sweeps import Connections, mean_s, shows_noise
from labrig.rf.propagation import Flag
from labrig.uncertainty.budget import Budget, Contribution
from labrig.uncertainty.repeats import condensed, scatter_of_mean, unexplained, variances
from labrig.uncertainty.spread import Spread

ROUNDING = 1e-11
"""A smaller shift, in S or relative to γ, is taken for rounding and gets no line in a budget."""


@dataclass(frozen=True)
class BudgetLine:
    """The heading of one line of a budget: the fields of a `Contribution` other than its shifts."""

    name: str
    category: Literal["systematic", "random"] = "systematic"
    dof: float = np.inf
    white: bool = False

    def contribution(self, shifts: Complex) -> Contribution:
        return Contribution(self.name, shifts, self.category, self.dof, self.white)


@dataclass(frozen=True)
class MechanismGroup:
    """The mechanisms of one line of the budget, in a form that holds for any device."""

    line: BudgetLine
    names: tuple[str, ...]
    boxes: ErrorBoxes
    """(mechanism, F): their `measure` moves a result by one standard uncertainty of each."""
    exponents: Complex | None = None
    """(mechanism, 2): as for `misread`, if they also change the device's own reading."""
    is_per_device: bool = False
    """Whether each device draws them afresh. Its name then stands before theirs."""


@dataclass(frozen=True)
class ErrorModel:
    """All that is needed to correct a device and to give its uncertainty."""

    boxes: ErrorBoxes
    """(F,): from the VNA's receivers to the result's reference planes and impedance."""
    groups: tuple[MechanismGroup, ...]
    flags: tuple[Flag, ...]
    """Those that every device inherits."""
    missing: tuple[str, ...]
    """What no device's budget evaluates."""
    models: ModelledKit
    trials: int = 0
    seed: int = 0
    """The Monte Carlo's draws are not kept, which would take 56 kB a point for 1000 trials. They
    are made again from the seed, once for any number of devices."""

    @np.errstate(all="ignore")
    def correct(
        self, devices: Mapping[str, Connections], sources: Mapping[str, str]
    ) -> tuple[CorrectedDevice, ...]:
        """Correct devices from their raw sweeps, by both analyses. `sources` names their files.

        Example:
            (device,) = calibrate(sweeps, model).error_model.correct({"dut": (raw,)}, {})
        """
        spreads = self.monte_carlo(devices, with_checks=False) if devices else None
        return tuple(
            self.device(
                name, raw, spreads.devices[name] if spreads else None, sources.get(name, "")
            )
            for name, raw in devices.items()
        )

    def monte_carlo(
        self, devices: Mapping[str, Connections], *, with_checks: bool
    ) -> MonteCarloSpreads | None:
        """None if there are no trials, or no input to draw."""
        if not (self.trials and self.models.standards.inputs):
            return None
        corrected = {name: self.boxes.correct(mean_s(raw)) for name, raw in devices.items()}
        return monte_carlo(self.models, corrected, self.trials, self.seed, with_checks)

    def device(
        self, name: str, raw: Connections, spread: Spread | None, source: str = ""
    ) -> CorrectedDevice:
        """One device by the sensitivity analysis, together with its part of the Monte Carlo.

        `source` is its file, for messages.
        """
        mean = mean_s(raw)
        s = self.boxes.correct(mean)
        parts, mechanisms = [], []
        for line, names, shifts in (*self._shifts(name, mean, s), *self._own_shifts(name, raw)):
            if (moves := is_felt(shifts, ROUNDING)).any():
                parts.append(line.contribution(shifts if moves.all() else shifts[moves]))
                mechanisms.append(tuple(compress(names, moves)))
        budget = Budget(s, tuple(parts), (*self.missing, *unrepeated({name: raw})))
        flags = device_flags(s, self.flags)
        if can_blame_others(self.flags):
            flags += tuple(suspect_device(mean, self.boxes.correct, source or name))
        return CorrectedDevice(name, budget, tuple(mechanisms), flags, spread)

    def with_group(self, line: BudgetLine, mechanisms: NamedBoxes) -> "ErrorModel":
        """This model with one more line in its budget. The boxes act at the result's reference."""
        if not mechanisms:
            return self
        names = tuple(f"{line.name}, {name}" for name in mechanisms)
        group = MechanismGroup(line, names, ErrorBoxes.stacked(mechanisms.values()))
        return replace(self, groups=(*self.groups, group))

    def _shifts(
        self, name: str, raw: Complex, s: Complex
    ) -> Iterator[tuple[BudgetLine, Sequence[str], Complex]]:
        for group in self.groups:
            line, names, read = group.line, group.names, s
            if group.is_per_device:
                line = replace(line, name=f"{name} {line.name}")
                names = tuple(f"{name} {each}" for each in names)
            if group.exponents is not None:
                read = self.boxes.correct(misread(raw, group.exponents))
            yield line, names, group.boxes.measure(read) - s

    def _own_shifts(
        self, name: str, raw: Connections
    ) -> Iterator[tuple[BudgetLine, Sequence[str], Complex]]:
        for line, shifts in repeatability(name, raw, self.boxes):
            yield line, [f"{line.name} {number + 1}" for number in range(len(shifts))], shifts


def is_felt(shifts: Complex, rounding: float | Real) -> Mask:
    """For each mechanism along the first axis, whether it does more than rounding would."""
    size, others = np.abs(shifts), tuple(range(1, shifts.ndim))
    return np.any(size > rounding, axis=others) | np.isnan(size).all(axis=others)


def repeatability(
    name: str, raw: Connections, boxes: ErrorBoxes
) -> Iterator[tuple[BudgetLine, Complex]]:
    """Shifts of a standard's corrected mean, (mechanism, F, 2, 2), from its repeats.

    The first are for its noise, and the second for what its connections differ by beyond that
    noise.
    """
    if len(raw) == 1 and not shows_noise(raw):
        return
    connections = [boxes.correct(sweeps) for sweeps in raw]
    noise = np.zeros_like(connections[0][:1])
    if shows_noise(raw):
        noise = condensed(np.concatenate([scatter_of_mean(s) for s in connections]) / len(raw))
        yield BudgetLine(f"{name} noise", "random", sum(len(s) - 1 for s in raw), white=True), noise
    if len(raw) > 1:
        between = scatter_of_mean(np.stack([sweeps.mean(axis=0) for sweeps in connections]))
        budget_line = BudgetLine(f"{name} reconnection", "random", len(raw) - 1)
        yield budget_line, unexplained(between, variances(noise))


def unrepeated(measured: Mapping[str, Connections]) -> Iterator[str]:
    """The random errors that cannot be evaluated, because a standard was measured only once."""
    single = [name for name, raw in measured.items() if len(raw) == 1]
    if unswept := [name for name in single if not shows_noise(measured[name])]:
        yield f"the noise of {', '.join(unswept)} (one sweep)"
    if single:
        yield f"the reconnection of {', '.join(single)} (one connection)"
