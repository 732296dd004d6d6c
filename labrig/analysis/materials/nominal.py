"""The γ of a line that is exactly as it is described, for rehearsals."""

import numpy as np

from labrig.analysis.materials.fit import modelled_gamma, stated_inputs
from labrig.arrays import Complex, Real
from labrig.config.line import LineDescription
from labrig.models.media import COPPER


def nominal_gamma(
    description: LineDescription, frequency: Real, eps_eff: float | None = None
) -> Complex | None:
    """γ in 1/m at (F,) frequencies in Hz, or None if the line's permittivity is not known.

    A metal that is not stated is copper, and a loss tangent that is not stated is zero. `eps_eff`
    is a rough value, which stands in for a permittivity that is not stated.
    """
    permittivity = description.permittivity
    if permittivity is None:
        if eps_eff is None:
            return None
        rough = description.rough_permittivity(frequency, np.full(len(frequency), eps_eff))
        permittivity = max(float(np.median(rough)), 1.0)
    inputs = {
        "loss_tangent": 0.0,
        **stated_inputs(description).values,
        "permittivity": permittivity,
        "conductivity": description.conductivity or COPPER,
    }
    return modelled_gamma(description, frequency, inputs)
