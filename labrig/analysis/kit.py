"""The analysis of a kit: from its sweeps to a finished result."""

import numpy as np

from labrig.arrays import Complex, Real
from labrig.config.kit import Kit
from labrig.config.kit_model import model_of
from labrig.uncertainty.inputs import NOMINAL

_STAND_IN = np.array([[0.1, 10**-0.5], [10**-0.5, -0.05j]])  # a 10 dB attenuator


def modelled_networks(kit: Kit, frequency: Real, gamma: Complex) -> dict[str, Complex]:
    """S (F, 2, 2) of all that a simulator must connect, with every input at its stated value.

    `gamma` is that of the lines, unless they are empty waveguides, which have a model of their own.
    """
    model = model_of(kit)
    networks = {name: np.tile(_STAND_IN, (len(frequency), 1, 1)) for name in kit.duts}
    for section in (*model.lines, *model.checks.values()):
        networks[section.name] = model.network(section, frequency, gamma, NOMINAL)[0]
    if kit.reflect and (reflect := model.reflect_network(gamma, NOMINAL)) is not None:
        networks[kit.reflect.kind] = reflect[0]
    return networks
