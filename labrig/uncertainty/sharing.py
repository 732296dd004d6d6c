"""Sums and differences of results that share errors. docs/comparing.md has the equations.

Two results share a line of their budgets if it has the same name and identity in both. Its
mechanisms then add with their signs, so that they cancel in a difference and stay in a mean.

An error of place is not known in advance to repeat: a stage may stop elsewhere each time. So its
line also holds the pattern in which it showed, and is shared only as far as two patterns agree.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from labrig.arrays import Mask, Real
from labrig.uncertainty.budget import Array, Budget, Contribution

IN_THE_SHIFTS: Real = np.ones(1)
"""The pattern of a line whose rows are the signed residuals themselves, one for each offset. The
difference of two such lines is the residuals of the difference, so they need no other pattern."""

_STRETCHES = 8
"""A pattern is averaged over this many stretches of the band. Noise then hardly hides that it
repeats, while an error that changes its sign across the band still shows."""


def pattern_of(observed: Array, frequency: Real, sound: Mask) -> Real:
    """The `pattern` of a line whose rows have a size, but not the sign of what was observed.

    Args:
        observed: (N, F), real or complex: the departures from which the line's size was estimated.
        frequency: (F,), in any order.
        sound: (F,), the points to use. At least one.

    Example:
        Contribution("slider changes", shifts, pattern=pattern_of(kappa_change, frequency, sound))
    """
    points = np.flatnonzero(sound)
    stretches = np.array_split(points[np.argsort(frequency[points])], min(_STRETCHES, len(points)))
    means = np.array([observed[:, each].mean(axis=1) for each in stretches], dtype=complex)
    pattern = np.nan_to_num(means.view(float).ravel(), posinf=0, neginf=0)
    if not (size := np.linalg.norm(pattern)):
        return np.full(len(pattern), len(pattern) ** -0.5)
    return np.asarray(pattern / size)


def sharing_key(part: Contribution) -> Hashable | None:
    """Equal for the lines that results share, and None for a line that is one result's own."""
    if not part.identity:
        return None
    pattern_size = 0 if part.pattern is None else part.pattern.size
    return part.name, part.identity, len(part.shifts), pattern_size


def combine(budgets: Sequence[Budget], weights: Sequence[float] | Real) -> Budget:
    """The budget of a weighted sum of results, whose values are real and of one shape.

    Example:
        >>> scale = Contribution("scale", np.array([0.3]), identity="the stage")
        >>> noise = Contribution("noise", np.array([0.01]), "random")
        >>> first, second = (Budget(np.array(x), (scale, noise)) for x in (1.0, 1.1))
        >>> round(float(combine([second, first], [1, -1]).u), 3)
        0.014
    """
    value = sum(weight * budget.value for weight, budget in zip(weights, budgets, strict=True))
    lines = []
    for members, parts in _groups(budgets):
        factors = np.asarray(weights)[members, None] * _loadings(parts)
        shifts = np.tensordot(factors, np.array([part.shifts for part in parts]), (0, 0))
        dof = np.min(np.broadcast_arrays(*(part.dof for part in parts)), axis=0)
        rows = shifts.reshape(-1, *shifts.shape[2:])
        lines.append(replace(parts[0], shifts=rows, dof=dof, identity="", pattern=None))
    missing = dict.fromkeys(text for budget in budgets for text in budget.missing)
    return Budget(np.asarray(value), tuple(lines), tuple(missing))


def covariance(budgets: Sequence[Budget]) -> Real:
    """(n, n): the covariance of the errors of n results, each a single number."""
    total = np.zeros((len(budgets), len(budgets)))
    for members, parts in _groups(budgets):
        shifts, loadings = np.array([part.shifts for part in parts]), _loadings(parts)
        total[np.ix_(members, members)] += (shifts @ shifts.T) * (loadings @ loadings.T)
    return total


def sizes_by_name(budget: Budget) -> dict[str, float]:
    """The standard uncertainty of a single number from each kind of line, the largest first."""
    sizes: dict[str, float] = {}
    for part in budget.contributions:
        sizes[part.name] = float(np.hypot(sizes.get(part.name, 0.0), part.u))
    return dict(sorted(sizes.items(), key=lambda entry: -entry[1]))


def _groups(budgets: Sequence[Budget]) -> list[tuple[list[int], list[Contribution]]]:
    """Each set of lines that hold the same mechanisms, with the indices of their budgets."""
    groups: dict[Hashable, tuple[list[int], list[Contribution]]] = {}
    for index, budget in enumerate(budgets):
        keys = [sharing_key(part) for part in budget.contributions]
        for at, (key, part) in enumerate(zip(keys, budget.contributions, strict=True)):
            # Two lines of one budget are independent, even if they are named alike.
            group = (key, keys[:at].count(key)) if key else (index, at)
            members, parts = groups.setdefault(group, ([], []))
            members.append(index)
            parts.append(part)
    return list(groups.values())


def _loadings(parts: Sequence[Contribution]) -> Real:
    """(n, k): unit rows whose scalar products are the correlations between n shared lines."""
    if len(parts) == 1 or parts[0].pattern is None:
        return np.ones((len(parts), 1))
    return np.transpose(np.linalg.qr(np.array([part.pattern for part in parts]).T, mode="r"))
