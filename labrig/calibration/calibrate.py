"""From a kit's raw sweeps to γ and corrected devices, each with its budget."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from labrig.arrays import Real
from labrig.calibration import flags
from labrig.calibration.choices import line_phases, reflect_root
from labrig.calibration.devices import CorrectedDevice, ModelCheck, departure
from labrig.calibration.effects import CorrectedKit
from labrig.calibration.mechanisms import REFLECT, KitBudgets
from labrig.calibration.monte_carlo import MonteCarloSpreads, monte_carlo
from labrig.calibration.standards import KitModel
from labrig.calibration.sweeps import Connections, KitSweeps, mean_s, shows_noise
from labrig.calibration.trl import Choices, correct_lines, solve
from labrig.rf.propagation import Flag, Note, Propagation
from labrig.uncertainty.budget import Budget
from labrig.uncertainty.inputs import NOMINAL, drawn
from labrig.uncertainty.spread import Spread

_VALIDITY_TRIALS = 100
"""Draws of the inputs that are tried against the models' ranges of validity. So many are likely
to show a limit that a few kits in a hundred would pass."""


@dataclass(frozen=True)
class Calibration:
    line: Propagation
    devices: tuple[CorrectedDevice, ...]
    gamma_monte_carlo: Spread | None
    """The scatter of γ over the trials, if a Monte Carlo ran."""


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
    """Calibrate by multiline TRL, correct the devices, and work out every uncertainty.

    Args:
        sweeps: The raw data of the standards and the devices.
        standards: The kit's model, with its lines in the same order.
        estimate: A rough ε_eff, shape (F,). It is needed only where the data leave γ ambiguous.
        plane: How far beyond the thru's ends to put both reference planes, in metres.
        trials: The Monte Carlo's draws. With 0, or with no uncertain input, none is run.
        seed: For those draws.

    Returns:
        The lines' γ and the corrected devices. Doubtful points are flagged and keep their values.

    Raises:
        InputError: The lines' data do not differ in phase.

    Example:
        found = calibrate(sweeps, model_of(kit), trials=1000)
        s21 = found.devices[0].s.value[:, 1, 0]
    """
    nominal = calibrate_nominal(sweeps, standards, estimate, plane)
    corrected = nominal.corrected
    budgets = KitBudgets(corrected, sweeps)
    spreads = monte_carlo(corrected, trials, seed) if trials and standards.inputs else None
    named = {line.name: raw for line, raw in zip(standards.lines, sweeps.lines, strict=True)}
    caveat = ", beyond what their misfit shows" if len(named) > 2 else ""
    missing = (*standards.missing, *(text + caveat for text in _unrepeated(named)))
    if len(named) == 2:
        missing += ("the misfit of the lines, which takes a third line",)
    ranked = sorted(budgets.contributions("gamma"), key=lambda p: -np.median(np.nan_to_num(p.u)))
    line = Propagation(
        sweeps.frequency,
        Budget(corrected.solution.gamma, tuple(ranked), missing),
        nominal.conditioning,
        nominal.line_flags,
        tuple(_model_warnings(sweeps.frequency, standards, seed)),
    )
    devices = tuple(
        _device(name, nominal, budgets, spreads, _missing_for(name, sweeps, standards, missing))
        for name in sweeps.devices
    )
    return Calibration(line, devices, spreads.gamma if spreads else None)


@np.errstate(all="ignore")
def calibrate_nominal(
    sweeps: KitSweeps, standards: KitModel, estimate: Real | None = None, plane: float = 0.0
) -> NominalCalibration:
    """The calibration and its flags, without uncertainties. The arguments are those of `calibrate`.

    It solves twice: the lines alone give γ, which is needed to choose the reflect's sign.
    """
    lines, lengths = np.stack([mean_s(raw) for raw in sweeps.lines]), standards.lengths
    phases = line_phases(sweeps.frequency, lines, lengths, estimate)
    choices = Choices(phases.exponents, np.ones(len(sweeps.frequency), dtype=complex))
    solution = solve(lines, lengths, None, choices)
    modelled = standards.line_gamma(sweeps.frequency, solution.gamma, NOMINAL)[0]
    line_flags = flags.line_flags(sweeps.frequency, phases, solution, lengths, modelled)
    reflect = None
    reflect_flags: tuple[Flag, ...] = ()
    if sweeps.reflect is not None and standards.reflect is not None:
        raw = mean_s(sweeps.reflect)
        # Without a reflect, the factors that S11 and S22 lack are each other's inverse.
        seen = solution.boxes.correct(raw)
        squared = seen[:, 0, 0] * seen[:, 1, 1]
        expected = standards.reflect.reflection(solution.gamma)
        sound = ~np.any([f.where for f in line_flags if not f.where.all()], axis=0)
        root, sign_is_safe = reflect_root(squared, expected, solution.gamma.imag, sound)
        choices = Choices(phases.exponents, root)
        solution = solve(lines, lengths, raw, choices)
        reflect = solution.boxes.correct(raw)
        reflect_flags = tuple(flags.reflect_flags(reflect[:, 0, 0], sign_is_safe))
    corrected = CorrectedKit(
        sweeps.frequency,
        standards,
        choices,
        solution,
        correct_lines(solution.boxes, lines),
        reflect,
        {name: solution.boxes.correct(mean_s(raw)) for name, raw in sweeps.devices.items()},
        plane,
    )
    return NominalCalibration(corrected, phases.conditioning, line_flags, reflect_flags)


def _device(
    name: str,
    nominal: NominalCalibration,
    budgets: KitBudgets,
    spreads: MonteCarloSpreads | None,
    missing: tuple[str, ...],
) -> CorrectedDevice:
    corrected, check = nominal.corrected, None
    s = corrected.devices[name]
    if (modelled := corrected.modelled.get(name)) is not None:
        check = ModelCheck(
            corrected.at_planes(modelled),
            Budget(departure(s, modelled), budgets.contributions("check", name)),
            spreads.checks[name] if spreads else None,
        )
    return CorrectedDevice(
        name,
        Budget(corrected.at_planes(s), budgets.contributions("device", name), missing),
        budgets.mechanisms(name),
        flags.device_flags(s, (*nominal.line_flags, *nominal.reflect_flags)),
        spreads.devices[name] if spreads else None,
        check,
    )


def _unrepeated(measured: Mapping[str, Connections]) -> Iterator[str]:
    """The random errors that cannot be evaluated, because a standard was measured only once."""
    single = [name for name, raw in measured.items() if len(raw) == 1]
    if unswept := [name for name in single if not shows_noise(measured[name])]:
        yield f"the noise of {', '.join(unswept)} (one sweep)"
    if single:
        yield f"the reconnection of {', '.join(single)} (one connection)"


def _missing_for(
    device: str, sweeps: KitSweeps, standards: KitModel, of_lines: tuple[str, ...]
) -> tuple[str, ...]:
    """All that a device's budget does not evaluate, beginning with what the lines' lacks."""
    assert sweeps.reflect is not None and standards.reflect is not None
    unrepeated = _unrepeated({f"the {REFLECT}": sweeps.reflect, device: sweeps.devices[device]})
    asymmetry = [] if standards.reflect.asymmetry.u else ["the reflect's asymmetry"]
    return (*of_lines, *asymmetry, *unrepeated)


def _model_warnings(frequency: Real, standards: KitModel, seed: int) -> Iterator[Note]:
    sample = next(
        drawn(standards.inputs, count=_VALIDITY_TRIALS, seed=seed, block=_VALIDITY_TRIALS)
    )
    return (Note(text, warning=True) for text in standards.warnings(frequency, sample))
