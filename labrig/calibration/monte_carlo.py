"""The Monte Carlo of a kit: a whole calibration for each draw of all its inputs."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from labrig.activity import doing
from labrig.arrays import Complex, Real
from labrig.calibration.effects import ModelledKit
from labrig.calibration.quantities import departure
from labrig.uncertainty.inputs import drawn
from labrig.uncertainty.spread import Spread

_POINTS_IN_A_BLOCK = 16_000
"""Trials times frequencies. With fewer, Python's cost for each call counts, and with more the
arrays leave the cache. It affects only the speed, which `benchmarks.monte_carlo` measures."""


@dataclass(frozen=True)
class MonteCarloSpreads:
    """The mean and scatter over the trials: of the change in γ, and of each `departure`.

    A device's `magnitudes`, (F, 2), are those of S11 and S22.
    """

    gamma: Spread
    devices: dict[str, Spread]
    checks: dict[str, Spread]


def block_size(frequency: Real) -> int:
    """How many trials to work on at once."""
    return max(1, _POINTS_IN_A_BLOCK // len(frequency))


def monte_carlo(
    models: ModelledKit, devices: Mapping[str, Complex], trials: int, seed: int, with_checks: bool
) -> MonteCarloSpreads:
    """Draw all inputs `trials` times. It works in blocks, so memory does not grow with `trials`.

    `devices` holds each one's result, (F, 2, 2). The draws depend on neither them nor the checks.
    """
    spreads = MonteCarloSpreads(
        Spread(),
        {name: Spread() for name in devices},
        {name: Spread() for name in models.standards.checks if with_checks},
    )
    with doing("Monte Carlo trials", trials) as activity:
        for block in drawn(models.standards.inputs, trials, seed, block_size(models.frequency)):
            effect = models.effect_of_inputs(block, with_checks=with_checks)
            spreads.gamma.add(effect.gamma)
            for name, s in devices.items():
                _add_trials(spreads.devices[name], effect.boxes.measure(s), s)
            for name, change in effect.checks.items():
                spreads.checks[name].add(change)
            activity.done += block.count
    return spreads


def _add_trials(spread: Spread, moved: Complex, s: Complex) -> None:
    """A reflection that turns moves along an arc, so its parts' scatter cannot give that of |S|."""
    spread.add(departure(moved, s))
    spread.magnitudes = spread.magnitudes or Spread()
    after, before = (np.abs(np.diagonal(each, axis1=-2, axis2=-1)) for each in (moved, s))
    spread.magnitudes.add((after - before).astype(complex))
