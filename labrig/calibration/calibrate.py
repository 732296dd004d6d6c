"""From a kit's raw sweeps to γ and corrected devices, each with its budget."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from labrig.arrays import Real
from labrig.calibration import flags
from labrig.calibration.choices import line_phases, reflect_root
from labrig.calibration.devices import CorrectedDevice, ModelCheck, departure
from labrig.calibration.effects import CorrectedKit
from labrig.calibration.mechanisms import BudgetBuilder, Connections, mean, shows_noise
from labrig.calibration.monte_carlo import MonteCarloSpreads, monte_carlo
from labrig.calibration.standards import KitModel
from labrig.calibration.trl import Choices, correct_lines, solve
from labrig.rf.propagation import Flag, Note, Propagation
from labrig.uncertainty.budget import Budget
from labrig.uncertainty.inputs import NOMINAL, drawn
from labrig.uncertainty.spread import Spread

REFLECT = "reflect"


@dataclass(frozen=True)
class KitSweeps:
    """Raw S-parameters, free of switch terms."""

    frequency: Real
    lines: tuple[Connections, ...]
    reflect: Connections | None
    devices: Mapping[str, Connections]


@dataclass(frozen=True)
class Calibration:
    line: Propagation
    devices: tuple[CorrectedDevice, ...]
    gamma_monte_carlo: Spread | None


@dataclass(frozen=True)
class NominalCalibration:
    """A calibration before its uncertainty is worked out."""

    corrected: CorrectedKit
    conditioning: Real
    line_flags: tuple[Flag, ...]
    reflect_flags: tuple[Flag, ...]


@np.errstate(all="ignore")
def calibrate(
    sweeps: KitSweeps,
    standards: KitModel,
    estimate: Real | None = None,
    plane: float = 0.0,
    trials: int = 0,
    seed: int = 0,
) -> Calibration:
    """`estimate` is a rough ε_eff, and `plane` the reference planes' distance past the thru's ends.
    The Monte Carlo has `trials` draws, if any input is uncertain."""
    nominal = calibrate_nominal(sweeps, standards, estimate, plane)
    corrected = nominal.corrected
    ledger = _ledger(corrected, sweeps)
    spreads = monte_carlo(corrected, trials, seed) if trials and standards.inputs else None
    named = {line.name: raw for line, raw in zip(standards.lines, sweeps.lines, strict=True)}
    caveat = ", beyond what their misfit shows" if len(named) > 2 else ""
    missing = (*standards.missing, *(text + caveat for text in _unrepeated(named)))
    if len(named) == 2:
        missing += ("the misfit of the lines, which takes a third line",)
    ranked = sorted(ledger.contributions("gamma"), key=lambda p: -np.median(np.nan_to_num(p.u)))
    line = Propagation(
        sweeps.frequency,
        Budget(corrected.solution.gamma, tuple(ranked), missing),
        nominal.conditioning,
        nominal.line_flags,
        tuple(_model_limits(sweeps.frequency, standards, seed)),
    )
    devices = tuple(
        _device(name, nominal, ledger, spreads, _missing_for(name, sweeps, standards, missing))
        for name in sweeps.devices
    )
    return Calibration(line, devices, spreads.gamma if spreads else None)


@np.errstate(all="ignore")
def calibrate_nominal(
    sweeps: KitSweeps, standards: KitModel, estimate: Real | None = None, plane: float = 0.0
) -> NominalCalibration:
    lines, lengths = np.stack([mean(raw) for raw in sweeps.lines]), standards.lengths
    phases = line_phases(sweeps.frequency, lines, lengths, estimate)
    choices = Choices(phases.exponents, np.ones(len(sweeps.frequency), dtype=complex))
    solution = solve(lines, lengths, None, choices)
    modelled = standards.line_gamma(sweeps.frequency, solution.gamma, NOMINAL)[0]
    line_flags = flags.line_flags(sweeps.frequency, phases, solution, lengths, modelled)
    reflect = None
    reflect_flags: tuple[Flag, ...] = ()
    if sweeps.reflect is not None and standards.reflect is not None:
        raw = mean(sweeps.reflect)
        # Without a reflect, the factors that S11 and S22 lack are each other's inverse.
        seen = solution.boxes.correct(raw)
        squared = seen[:, 0, 0] * seen[:, 1, 1]
        expected = standards.reflect.reflection(solution.gamma)
        sound = ~np.any([f.where for f in line_flags if not f.where.all()], axis=0)
        root, sure = reflect_root(squared, expected, solution.gamma.imag, sound)
        choices = Choices(phases.exponents, root)
        solution = solve(lines, lengths, raw, choices)
        reflect = solution.boxes.correct(raw)
        reflect_flags = tuple(flags.reflect_flags(reflect[:, 0, 0], sure))
    corrected = CorrectedKit(
        sweeps.frequency,
        standards,
        choices,
        solution,
        correct_lines(solution.boxes, lines),
        reflect,
        {name: solution.boxes.correct(mean(raw)) for name, raw in sweeps.devices.items()},
        plane,
    )
    return NominalCalibration(corrected, phases.conditioning, line_flags, reflect_flags)


def _ledger(corrected: CorrectedKit, sweeps: KitSweeps) -> BudgetBuilder:
    ledger = BudgetBuilder(corrected)
    ledger.add_inputs()
    for index, line in enumerate(corrected.standards.lines):
        ledger.add_line(index, line.name, sweeps.lines[index])
    ledger.add_misfit()
    if sweeps.reflect is not None:
        ledger.add_reflect(REFLECT, sweeps.reflect)
    for name, raw in sweeps.devices.items():
        ledger.add_device(name, raw)
    return ledger


def _device(
    name: str,
    nominal: NominalCalibration,
    ledger: BudgetBuilder,
    spreads: MonteCarloSpreads | None,
    missing: tuple[str, ...],
) -> CorrectedDevice:
    corrected, check = nominal.corrected, None
    s = corrected.devices[name]
    if (modelled := corrected.modelled.get(name)) is not None:
        check = ModelCheck(
            corrected.at_planes(modelled),
            Budget(departure(s, modelled), ledger.contributions("check", name)),
            spreads.checks[name] if spreads else None,
        )
    return CorrectedDevice(
        name,
        Budget(corrected.at_planes(s), ledger.contributions("device", name), missing),
        ledger.mechanisms(name),
        flags.device_flags(s, (*nominal.line_flags, *nominal.reflect_flags)),
        spreads.devices[name] if spreads else None,
        check,
    )


def _unrepeated(measured: Mapping[str, Connections]) -> Iterator[str]:
    single = [name for name, raw in measured.items() if len(raw) == 1]
    if unswept := [name for name in single if not shows_noise(measured[name])]:
        yield f"the noise of {', '.join(unswept)} (one sweep)"
    if single:
        yield f"the reconnection of {', '.join(single)} (one connection)"


def _missing_for(
    device: str, sweeps: KitSweeps, standards: KitModel, of_lines: tuple[str, ...]
) -> tuple[str, ...]:
    assert sweeps.reflect is not None and standards.reflect is not None
    unrepeated = _unrepeated({f"the {REFLECT}": sweeps.reflect, device: sweeps.devices[device]})
    asymmetry = [] if standards.reflect.asymmetry.u else ["the reflect's asymmetry"]
    return (*of_lines, *asymmetry, *unrepeated)


def _model_limits(frequency: Real, standards: KitModel, seed: int) -> Iterator[Note]:
    sample = next(drawn(standards.inputs, count=100, seed=seed, block=100))
    return (Note(text, warning=True) for text in standards.warnings(frequency, sample))
