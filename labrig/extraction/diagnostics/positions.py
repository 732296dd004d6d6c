"""Judges the position errors: offsets at which the slider did not stand where their labels say.

The thresholds trade faults that are missed against false alarms on a rough stage.
tests/extraction/diagnostics/test_positions.py and `benchmarks.drift_and_stalls` guard them.
"""

from dataclasses import dataclass

import numpy as np

from labrig.arrays import Index, Real
from labrig.rf.algebra import TINY, slope_weights

_MOST_SUSPECTS = 3
_FALSE_ALARM_RATE = 1e-3
"""Of each outlier test over all offsets together, for independent normal errors."""
_HARMLESS_PHASE_RAD = 0.03
"""Of 2βl at the top of the band. Smaller errors are not reported: 40 µm at 18 GHz in air."""
_GROSS_PHASE_RAD = 0.2
"""Errors beyond this flag every point, whatever the budget allows: 0.27 mm at 18 GHz in air."""
_ALLOWED_PULL = 3
"""How many of its standard uncertainties the suspects may move the slope, without a flag."""
_ROUGHEST_STAGE_M = 100e-6
"""No stage scatters by this much, nor does a careful hand. The paper's slider has 20 µm."""
_FEWEST_OFFSETS_FOR_A_JUMP = 6
"""A shift, a scale and a jump leave these three degrees of freedom."""
_SMALLEST_JUMP_M = 70e-6
"""Above the 55 µm between two neighbouring offsets of the paper's data, which has no stall."""
_WANDER = 3e-4
"""What a rail's smooth errors may add to a jump, in metres for each metre between two offsets."""
_LEAST_SHARE_OF_A_JUMP = 0.5
"""Of the errors' sum of squares, a jump must explain more than this."""
_MOST_LEFT_AT_A_JUMP = 0.25
"""The share of a jump that may remain between its two offsets once it is taken out. A ramp that is
spread over several offsets leaves more."""


@dataclass(frozen=True)
class Suspect:
    """An offset whose error stands out from the others'."""

    index: int
    error: float
    """Metres, true minus stated, by the shift and scale of the other offsets."""


@dataclass(frozen=True)
class PositionJump:
    """A jump in the errors between two neighbouring offsets, as after a stall in a single pass."""

    between: tuple[float, float]
    """The two offsets, in metres."""
    size: float
    """Metres."""


@dataclass(frozen=True)
class PositionFindings:
    """What is wrong with the positions. At most one of the first three fields is set."""

    suspects: list[Suspect]
    jump: PositionJump | None
    scatter_m: float
    """The standard deviation of the errors, if it is too large and has no other cause; else 0."""
    moves_result: bool
    """Whether γ is further out than its budget allows."""


def check_positions(offsets: Real, errors: Real, highest_beta: float) -> PositionFindings:
    """Look for a few wrong offsets, then for a jump, and then for too much scatter.

    `offsets` and `errors` are (N,) in metres. `highest_beta`, in rad/m, turns errors into phase.
    """
    scatter = float(np.sqrt(errors @ errors / (len(errors) - 2)))
    if suspects := find_suspects(offsets, errors, highest_beta):
        weights = slope_weights(offsets)
        pull = abs(sum(weights[suspect.index] * suspect.error for suspect in suspects))
        largest = max(abs(suspect.error) for suspect in suspects)
        gross = 2 * highest_beta * largest > _GROSS_PHASE_RAD
        harmful = gross or pull > _ALLOWED_PULL * np.linalg.norm(weights) * scatter
        return PositionFindings(suspects, None, 0.0, bool(harmful))
    if jump := find_step(offsets, errors, highest_beta):
        return PositionFindings([], jump, 0.0, True)
    if scatter > max(_ROUGHEST_STAGE_M, _HARMLESS_PHASE_RAD / (2 * highest_beta)):
        return PositionFindings(
            [], None, scatter, bool(2 * highest_beta * scatter > _GROSS_PHASE_RAD)
        )
    return PositionFindings([], None, 0.0, False)


def most_suspects(offsets: Real) -> int:
    """How many wrong offsets can be named. Each takes two offsets beyond the method's three."""
    return min(_MOST_SUSPECTS, (len(np.unique(offsets)) - 3) // 2)


def find_suspects(offsets: Real, errors: Real, highest_beta: float) -> list[Suspect]:
    """The offsets whose errors are far beyond the scatter of the others (Rosner's test)."""
    kept = np.arange(len(offsets))
    dropped: list[int] = []
    suspects: list[Suspect] = []
    for _ in range(most_suspects(offsets)):
        residual = without_shift_and_scale(offsets, errors, kept)[kept]
        lever = offsets[kept] - offsets[kept].mean()
        leverage = 1 / len(kept) + lever**2 / (lever @ lever)
        explained = residual**2 / np.maximum(1 - leverage, TINY)
        worst = int(np.argmax(explained))
        share_left = 1 - explained[worst] / (residual @ residual)
        dropped.append(int(kept[worst]))
        kept = np.delete(kept, worst)
        by_the_others = without_shift_and_scale(offsets, errors, kept)
        matters = 2 * highest_beta * abs(by_the_others[dropped[-1]]) > _HARMLESS_PHASE_RAD
        if matters and _is_outlier(share_left, len(kept)):
            suspects = [Suspect(index, float(by_the_others[index])) for index in sorted(dropped)]
    return suspects


def find_step(offsets: Real, errors: Real, highest_beta: float) -> PositionJump | None:
    """A sudden jump that explains most of the errors. The fit takes it for a change of scale."""
    order = np.argsort(offsets, kind="stable")
    offsets, errors, count = offsets[order], errors[order], len(offsets)
    if count < _FEWEST_OFFSETS_FOR_A_JUMP:
        return None
    # For a unit jump after each offset: its sum of squares once the shift and scale are taken out.
    lever, below = offsets - offsets.mean(), np.arange(1, count)
    norms = below * (1 - below / count) - np.cumsum(lever)[:-1] ** 2 / (lever @ lever)
    sizes = -np.cumsum(errors)[:-1] / np.maximum(norms, TINY)
    explained = sizes**2 * norms / (errors @ errors)
    at = int(np.argmax(explained))
    size, indices = float(sizes[at]), np.arange(count)
    rest = without_shift_and_scale(offsets, errors - size * (indices > at), indices)
    sudden = abs(rest[at + 1] - rest[at]) < _MOST_LEFT_AT_A_JUMP * abs(size)
    smallest = _SMALLEST_JUMP_M + _WANDER * (offsets[at + 1] - offsets[at])
    matters = abs(size) > max(smallest, _HARMLESS_PHASE_RAD / (2 * highest_beta))
    leads = explained[at] > _LEAST_SHARE_OF_A_JUMP
    if sudden and matters and leads and _is_outlier(1 - explained[at], count - 1):
        return PositionJump((float(offsets[at]), float(offsets[at + 1])), size)
    return None


def _is_outlier(share_left: float, others: int) -> bool:
    """Whether leaving out one residual leaves less of the sum of squares than chance would.

    That share has a beta distribution. Any of `others` + 1 residuals could have been the one.
    """
    from scipy.special import betainc

    p_value = betainc((others - 2) / 2, 0.5, max(share_left, 0))
    return bool(p_value * (others + 1) < _FALSE_ALARM_RATE)


def without_shift_and_scale(offsets: Real, errors: Real, kept: Index) -> Real:
    """All (N,) errors, less the straight line that fits the `kept` ones."""
    rest = errors - offsets * (slope_weights(offsets[kept]) @ errors[kept])
    return rest - rest[kept].mean()
