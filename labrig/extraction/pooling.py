"""Pools the parts of a run, each extracted by itself, into one γ (eq. U21 of the manual)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from labrig.arrays import Mask, Real
from labrig.extraction.line import FallBackNote, Line
from labrig.rf.algebra import TINY
from labrig.rf.propagation import Flag, Note
from labrig.uncertainty.budget import Budget, Contribution

_AGREEMENT = 2.5
"""Parts may differ by this many of their joint 95 % half-widths. That is five standard
uncertainties or more, which chance hardly ever gives."""


@np.errstate(all="ignore")
def pool(lines: Sequence[Line], sweeps: Sequence[float]) -> tuple[Line, int]:
    """The pooled line, and the index of the part that weighs most, whose offsets it keeps.

    `sweeps` holds the number of sweeps in each part. All parts have the same frequencies.

    At each frequency only the parts that are sound there count. Weights follow from the plan and
    not from the parts' uncertainties, which a part with few offsets can understate by chance.
    """
    if len(lines) == 1:
        return lines[0], 0
    sound = np.array([line.ok for line in lines])
    finite = np.array([np.isfinite(line.gamma) for line in lines])
    none_sound = sound.sum(axis=0) == 0
    used = np.where(none_sound, finite | ~finite.any(axis=0), sound)
    weights = used * np.array(
        [
            count * np.var(line.offsets) * (line.conditioning + TINY)
            for line, count in zip(lines, sweeps, strict=True)
        ]
    )
    weights /= weights.sum(axis=0)
    main = int(np.argmax(weights.sum(axis=1)))
    gamma = np.where(used, weights * [line.gamma for line in lines], 0).sum(axis=0)
    missing = dict.fromkeys(text for line in lines for text in line.gamma_budget.missing)
    pooled = replace(
        lines[main],
        gamma_budget=Budget(gamma, _contributions(lines, weights), tuple(missing)),
        conditioning=(weights * [line.conditioning for line in lines]).sum(axis=0),
        kappa=np.array([line.kappa for line in lines])[weights.argmax(axis=0), range(len(gamma))],
        flags=(*_flags(lines, none_sound), _disagreement(lines, weights * sound)),
        notes=_notes(lines),
    )
    return pooled, main


def _notes(lines: Sequence[Line]) -> tuple[Note, ...]:
    """The parts' notes, each once. A fall-back that only some parts needed says so."""
    mixed = len({line.estimator for line in lines}) > 1
    return tuple(
        FallBackNote(f"For one part of the run, {note.text[0].lower()}{note.text[1:]}")
        if mixed and isinstance(note, FallBackNote)
        else note
        for note in dict.fromkeys(note for line in lines for note in line.notes)
    )


def _contributions(lines: Sequence[Line], weights: Real) -> tuple[Contribution, ...]:
    """The parts share the rail, the slider and the scale, so their errors do not average out.

    Each variance is the weighted mean of the parts', which holds however they are correlated.
    """
    by_name: dict[str, list[tuple[Contribution, Real]]] = {}
    for line, weight in zip(lines, weights, strict=True):
        for part in line.gamma_budget.contributions:
            by_name.setdefault(part.name, []).append((part, weight))
    return tuple(
        replace(
            parts[0][0],
            shifts=np.concatenate([np.where(w > 0, p.shifts * np.sqrt(w), 0) for p, w in parts]),
            dof=_dof(parts),
        )
        for parts in by_name.values()
    )


def _dof(parts: Sequence[tuple[Contribution, Real]]) -> Real:
    """The harmonic mean by share of the variance: the parts' estimates are not independent."""
    variances = np.array([np.where(w > 0, w * part.u**2, 0) for part, w in parts])
    spread = sum(
        np.where(variance > 0, variance / part.dof, 0)
        for variance, (part, _) in zip(variances, parts, strict=True)
    )
    return np.where(spread > 0, variances.sum(axis=0) / spread, np.inf)


def _flags(lines: Sequence[Line], none_sound: Mask) -> list[Flag]:
    """The parts' flags, at the points where no part is sound."""
    flags: dict[str, Flag] = {}
    for line in lines:
        for flag in line.flags:
            earlier = flags.get(flag.name, flag)
            flags[flag.name] = replace(earlier, where=(earlier.where | flag.where) & none_sound)
    return list(flags.values())


def _disagreement(lines: Sequence[Line], weights: Real) -> Flag:
    """Where a part that is used differs from the one that weighs most."""
    at_best = weights.argmax(axis=0), range(weights.shape[1])
    where = np.zeros(weights.shape[1], dtype=bool)
    for quantity in ("alpha", "beta"):
        budgets = [line.budget(quantity) for line in lines]
        values, widths = np.array([b.value for b in budgets]), np.array([b.u95 for b in budgets])
        apart = np.abs(values - values[at_best]) > _AGREEMENT * np.hypot(widths, widths[at_best])
        where |= (apart & (weights > 0)).any(axis=0)
    return Flag(
        "parts-disagree",
        "The parts of the run give different results.",
        "The line itself may have changed. Keep one part at a time, with --exclude-sweeps.",
        where,
    )
