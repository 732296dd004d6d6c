"""Offsets at which the slider did not stand where their labels say."""

from dataclasses import dataclass

import numpy as np

from labrig.arrays import Complex, Index, Mask, Real
from labrig.extraction.slide import Slide
from labrig.extraction.survey import Survey
from labrig.rf.algebra import centred, sample, slope_weights
from labrig.rf.branch import Branch, find_branch, unwrap

_MOST_SUSPECTS = 3
_FALSE_ALARMS = 1e-3
_SUSPICIOUS_MISFIT = 0.15
_HARMLESS_PHASE = 0.03
"""Radians at the top of the band, which is 40 µm at 18 GHz in air."""
_GROSS_PHASE = 0.2
_FEWEST_FOR_A_STEP, _SMALLEST_STEP_M = 6, 70e-6
_WANDER = 3e-4
"""What a rail's smooth errors may add to a step, for each metre between two offsets."""
_ROUGH_STAGE_M = 100e-6
"""No stage scatters by this much, nor does a careful hand."""


@dataclass(frozen=True)
class Suspect:
    index: int
    error: float
    """Metres, true minus stated, as the other offsets have it."""


@dataclass(frozen=True)
class Step:
    """A jump in the errors between two neighbouring offsets, as after a stall in a single pass."""

    between: tuple[float, float]
    size: float


def branch_despite_strays(
    slide: Slide, found: Survey, probes: Index, poor: Mask
) -> tuple[Branch, list[int]]:
    """The branch, and any offsets so far from their labels that it had to be found without them."""
    level, phase = found.level[:, probes], found.phase[:, probes]

    def without(strays: list[int]) -> Branch:
        kept = np.delete(np.arange(len(slide.offsets)), strays)
        offsets, estimate = slide.offsets[kept], slide.eps_eff_estimate
        return find_branch(slide.wavenumber, probes, level[kept], phase[kept], offsets, estimate)

    whole = best = without([])
    strays: list[int] = []
    # A wrong label leaves κ alone: where that scatters too, the cause is another.
    if whole.misfit < _SUSPICIOUS_MISFIT or np.sum(~poor[probes]) < 4:
        return whole, strays
    for _ in range(min(_MOST_SUSPECTS, (len(np.unique(slide.offsets)) - 3) // 2)):
        logs, _ = unwrap(level, phase, slide.offsets, best.gamma[probes])
        miss = np.abs(centred(logs.imag - 2 * np.outer(slide.offsets, best.gamma[probes].imag)))
        likely = [int(i) for i in np.argsort(-miss.mean(axis=1)) if i not in strays][:6]
        best, stray = min(((without([*strays, i]), i) for i in likely), key=lambda b: b[0].misfit)
        strays.append(stray)
        if best.misfit < whole.misfit / 5 and best.physical:
            return best, strays
    return whole, []


def errors_with_strays(
    offsets: Real, found: Survey, predicted: Complex, strays: list[int], used: Mask
) -> Real:
    """Position errors where some are too large for their phases to be unwrapped one by one."""
    points = sample(np.flatnonzero(used), 150)
    kept = np.delete(np.arange(len(offsets)), strays)
    level, phase = found.level[:, points], found.phase[:, points]
    logs, sign = unwrap(level[kept], phase[kept], offsets[kept], predicted[points])
    beta = slope_weights(2 * offsets[kept]) @ logs.imag
    intercept = (logs.imag - 2 * np.outer(offsets[kept], beta)).mean(axis=0)
    miss = np.exp(1j * (sign * phase - 2 * np.outer(offsets, beta) - intercept))
    step = np.pi / (8 * np.abs(beta).max())
    trials = step * np.arange(1 + 1.2 * np.ptp(offsets) / step)
    trials = np.stack([trials, -trials], axis=1).ravel()  # of equal fits, the smallest comes first
    rough = np.zeros(len(offsets))
    fits = (miss[strays] @ np.exp(-2j * np.outer(beta, trials))).real
    rough[strays] = trials[fits.argmax(axis=1)]
    fine = np.angle(miss * np.exp(-2j * np.outer(rough, beta))) @ beta / (2 * beta @ beta)
    return _off_line(offsets, rough + fine, np.arange(len(offsets)))


def find_suspects(offsets: Real, errors: Real, highest_beta: float) -> list[Suspect]:
    """The offsets whose errors are far beyond the scatter of the others (Rosner's test)."""
    kept = np.arange(len(offsets))
    dropped: list[int] = []
    suspects: list[Suspect] = []
    for _ in range(min(_MOST_SUSPECTS, (len(np.unique(offsets)) - 3) // 2)):
        residual = _off_line(offsets, errors, kept)[kept]
        lever = offsets[kept] - offsets[kept].mean()
        freedom = 1 - 1 / len(kept) - lever**2 / (lever @ lever)
        explained = residual**2 / np.maximum(freedom, 1e-9)
        worst = int(np.argmax(explained))
        share_left = 1 - explained[worst] / (residual @ residual)
        dropped.append(int(kept[worst]))
        kept = np.delete(kept, worst)
        apart = _off_line(offsets, errors, kept)
        if 2 * highest_beta * abs(apart[dropped[-1]]) > _HARMLESS_PHASE and _is_outlier(
            share_left, len(kept)
        ):
            suspects = [Suspect(index, float(apart[index])) for index in sorted(dropped)]
    return suspects


def find_step(offsets: Real, errors: Real, highest_beta: float) -> Step | None:
    """A sudden one that explains most of the errors. The fit takes it for a change of scale."""
    order = np.argsort(offsets, kind="stable")
    offsets, errors, count = offsets[order], errors[order], len(offsets)
    if count < _FEWEST_FOR_A_STEP:
        return None
    lever, below = offsets - offsets.mean(), np.arange(1, count)
    freedom = below * (1 - below / count) - np.cumsum(lever)[:-1] ** 2 / (lever @ lever)
    sizes = -np.cumsum(errors)[:-1] / np.maximum(freedom, 1e-9)
    explained = sizes**2 * freedom / (errors @ errors)
    at = int(np.argmax(explained))
    size = float(sizes[at])
    rest = _off_line(offsets, errors - size * (np.arange(count) > at), np.arange(count))
    sudden = abs(rest[at + 1] - rest[at]) < abs(size) / 4
    smallest = _SMALLEST_STEP_M + _WANDER * (offsets[at + 1] - offsets[at])
    matters = abs(size) > max(smallest, _HARMLESS_PHASE / (2 * highest_beta))
    if sudden and matters and explained[at] > 0.5 and _is_outlier(1 - explained[at], count - 1):
        return Step((float(offsets[at]), float(offsets[at + 1])), size)
    return None


def unexplained_scatter(errors: Real, highest_beta: float) -> float:
    """The standard deviation of errors with no suspect among them, if it is too large; else 0."""
    scatter = _scatter(errors)
    return scatter if scatter > max(_ROUGH_STAGE_M, _HARMLESS_PHASE / (2 * highest_beta)) else 0.0


def harmful(suspects: list[Suspect], offsets: Real, errors: Real, highest_beta: float) -> bool:
    """Whether errors are gross, or pull γ further than the scatter that they add allows for."""
    sizes = [abs(s.error) for s in suspects] or [unexplained_scatter(errors, highest_beta)]
    weights = slope_weights(offsets)
    pull = sum(weights[suspect.index] * suspect.error for suspect in suspects)
    allowed = 3 * np.linalg.norm(weights) * _scatter(errors)
    return bool(2 * highest_beta * max(sizes) > _GROSS_PHASE or abs(pull) > allowed)


def _scatter(errors: Real) -> float:
    return float(np.sqrt(errors @ errors / (len(errors) - 2)))


def _is_outlier(share_left: float, others: int) -> bool:
    """Whether leaving out one residual leaves less of the sum of squares than chance would."""
    from scipy.special import betainc

    return bool(betainc((others - 2) / 2, 0.5, max(share_left, 0)) * (others + 1) < _FALSE_ALARMS)


def _off_line(offsets: Real, errors: Real, kept: Index) -> Real:
    """All errors, less the shift and scale that fit the kept ones."""
    rest = errors - offsets * (slope_weights(offsets[kept]) @ errors[kept])
    return rest - rest[kept].mean()
