"""The Monte Carlo of a kit: a whole calibration for each draw of all its inputs."""

from dataclasses import dataclass

from labrig.calibration.devices import departure
from labrig.calibration.effects import CorrectedKit
from labrig.calibration.mechanisms import block_size
from labrig.uncertainty.inputs import drawn
from labrig.uncertainty.spread import Spread


@dataclass(frozen=True)
class MonteCarloSpreads:
    """The mean and scatter over the trials: of the change in γ, and of each `departure`."""

    gamma: Spread
    devices: dict[str, Spread]
    checks: dict[str, Spread]


def monte_carlo(corrected: CorrectedKit, trials: int, seed: int) -> MonteCarloSpreads:
    """Draw all inputs `trials` times. It works in blocks, so memory does not grow with `trials`."""
    spreads = MonteCarloSpreads(
        Spread(),
        {name: Spread() for name in corrected.devices},
        {name: Spread() for name in corrected.standards.checks},
    )
    nominal = {name: corrected.at_planes(s) for name, s in corrected.devices.items()}
    for block in drawn(corrected.standards.inputs, trials, seed, block_size(corrected.frequency)):
        effect = corrected.effect_of_inputs(block)
        spreads.gamma.add(effect.gamma)
        for name, s in nominal.items():
            spreads.devices[name].add(departure(s + effect.devices[name], s))
        for name, change in effect.checks.items():
            spreads.checks[name].add(change)
    return spreads
