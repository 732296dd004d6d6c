"""The lines' G + jωC, from which their γ gives their characteristic impedance."""

import numpy as np

from labrig.arrays import Real
from labrig.calibration.reference import LineAdmittance
from labrig.config.uncertain import UncertainCapacitance, UncertainNumber


def stated_admittance(
    capacitance: UncertainCapacitance, loss_tangent: UncertainNumber | None, frequency: Real
) -> LineAdmittance:
    """From a capacitance and a loss tangent that are the same at every frequency, in Hz."""
    c = capacitance.input("lines' capacitance", unit="F/m")
    tangent = (loss_tangent or UncertainNumber(value=0.0)).input("lines' loss tangent", unit="")
    lossy = tangent.value + 1j
    slopes = np.outer([1 / c.value, 1 / lossy], np.ones(len(frequency))).astype(complex)
    value = (2 * np.pi * frequency * c.value * lossy).astype(complex)
    return LineAdmittance(value, (c, tangent), slopes)
