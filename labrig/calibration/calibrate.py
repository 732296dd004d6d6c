"""From a kit's raw sweeps to γ and corrected devices, each with its budget."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from labrig.arrays import Real
from labrig.calibration import flags, suspects
from labrig.calibration.choices import line_phases, reflect_root
from labrig.calibration.devices import CorrectedDevice, ModelCheck
from labrig.calibration.effects import CorrectedKit, ModelledKit
from labrig.calibration.error_model import ErrorModel, unrepeated
from labrig.calibration.mechanisms import REFLECT, KitBudgets
from labrig.calibration.monte_carlo import MonteCarloSpreads
from labrig.calibration.quantities import departure
from labrig.calibration.standards import KitModel
from labrig.calibration.sweeps import KitSweeps, mean_s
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
    error_model: ErrorModel | None
    """It corrects further devices. A kit without a reflect has none."""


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
    trials: int = 0,
    seed: int = 0,
) -> Calibration:
    """Calibrate by multiline TRL, correct the devices, and work out every uncertainty.

    Args:
        sweeps: The raw data of the standards and the devices.
        standards: The kit's model, with its lines in the same order.
        estimate: A rough ε_eff, shape (F,). It is needed only where the data leave γ ambiguous.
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
    nominal = calibrate_nominal(sweeps, standards, estimate)
    corrected, models = nominal.corrected, nominal.corrected.models
    budgets = KitBudgets(corrected, sweeps)
    named = {line.name: raw for line, raw in zip(standards.lines, sweeps.lines, strict=True)}
    caveat = ", beyond what their misfit shows" if len(named) > 2 else ""
    missing = (*standards.missing, *(text + caveat for text in unrepeated(named)))
    if len(named) == 2:
        missing += ("the misfit of the lines, which takes a third line",)
    ranked = sorted(budgets.of_gamma, key=lambda p: -np.median(np.nan_to_num(p.u)))
    line = Propagation(
        sweeps.frequency,
        Budget(corrected.solution.gamma, tuple(ranked), missing),
        nominal.conditioning,
        nominal.line_flags,
        tuple(_model_warnings(sweeps.frequency, standards, seed)),
    )
    model = ErrorModel(
        corrected.solution.boxes.around(models.to_reference.inverse()),
        budgets.groups,
        (*nominal.line_flags, *nominal.reflect_flags),
        (*missing, *_missing_for_devices(sweeps, standards)),
        models,
        trials,
        seed,
    )
    spreads = model.monte_carlo(sweeps.devices, with_checks=True)
    devices = tuple(
        replace(
            model.device(
                name, raw, spreads.devices[name] if spreads else None, sweeps.source(name)
            ),
            check=_check(name, corrected, budgets, spreads),
        )
        for name, raw in sweeps.devices.items()
    )
    return Calibration(
        line, devices, spreads.gamma if spreads else None, model if sweeps.reflect else None
    )


@np.errstate(all="ignore")
def calibrate_nominal(
    sweeps: KitSweeps, standards: KitModel, estimate: Real | None = None
) -> NominalCalibration:
    """The calibration and its flags, without uncertainties. The arguments are those of `calibrate`.

    It solves twice: the lines alone give γ, which is needed to choose the reflect's sign.
    """
    lines, lengths = np.stack([mean_s(raw) for raw in sweeps.lines]), standards.lengths
    sources = [sweeps.source(line.name) for line in standards.lines]
    phases = line_phases(sweeps.frequency, lines, lengths, estimate, sources)
    choices = Choices(phases.exponents, np.ones(len(sweeps.frequency), dtype=complex))
    solution = solve(lines, lengths, None, choices)
    modelled = standards.line_gamma(sweeps.frequency, solution.gamma, NOMINAL)[0]
    line_flags = flags.line_flags(sweeps.frequency, phases, solution, lengths, modelled)
    line_flags = suspects.with_suspect_lines(
        line_flags, sweeps.frequency, lines, lengths, phases, sources
    )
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
        source = sweeps.source("short" if standards.reflect.ideal < 0 else "open")
        if len(sources) == 2:  # nothing checks two lines, so a mistake in one shows in the reflect
            source += f" (or else {' or '.join(sources)})"
        if suspects.can_blame_others(line_flags):
            reflect_flags = tuple(
                suspects.suspect_reflect(
                    sweeps.frequency, raw, solution.boxes.correct, sound, source
                )
            )
        reflect_flags += tuple(flags.reflect_flags(reflect[:, 0, 0], sign_is_safe, source))
    corrected = CorrectedKit(
        ModelledKit(sweeps.frequency, standards, solution.gamma),
        choices,
        solution,
        correct_lines(solution.boxes, lines),
        reflect,
        {name: solution.boxes.correct(mean_s(raw)) for name, raw in sweeps.devices.items()},
    )
    return NominalCalibration(corrected, phases.conditioning, line_flags, reflect_flags)


def _check(
    name: str, corrected: CorrectedKit, budgets: KitBudgets, spreads: MonteCarloSpreads | None
) -> ModelCheck | None:
    """A check standard is compared with its model at the thru's ends, whatever the reference."""
    if (modelled := corrected.models.modelled.get(name)) is None:
        return None
    return ModelCheck(
        corrected.models.to_reference.measure(modelled),
        Budget(departure(corrected.devices[name], modelled), budgets.of_check(name)),
        spreads.checks[name] if spreads else None,
    )


def _missing_for_devices(sweeps: KitSweeps, standards: KitModel) -> Iterator[str]:
    """What no device's budget evaluates, beyond what that of the lines lacks."""
    if sweeps.reflect is not None and standards.reflect is not None:
        if not standards.reflect.asymmetry.u:
            yield "the reflect's asymmetry"
        yield from standards.reference.missing
        yield from unrepeated({f"the {REFLECT}": sweeps.reflect})


def _model_warnings(frequency: Real, standards: KitModel, seed: int) -> Iterator[Note]:
    sample = next(
        drawn(standards.inputs, count=_VALIDITY_TRIALS, seed=seed, block=_VALIDITY_TRIALS)
    )
    return (Note(text, warning=True) for text in standards.warnings(frequency, sample))
