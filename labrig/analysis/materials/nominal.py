"""The γ of a line that is exactly as it is described, for rehearsals."""

import numpy as np

from labrig.arrays import Complex, Real
from labrig.config.line import LineDescription


def nominal_gamma(
    description: LineDescription,
    frequency: Real,
    eps_eff: float | None = None,
    air: float | None = None,
) -> Complex | None:
    """γ in 1/m at (F,) frequencies in Hz, or None if the line's permittivity is not known.

    A metal that is not stated is copper, and a loss tangent that is not stated is zero. `eps_eff`
    is a rough value, which stands in for a permittivity that is not stated. `air` is the
    air's permittivity.
    """
    inputs = description.inputs(frequency)
    if description.permittivity is None:
        if eps_eff is None:
            return None
        rough = description.rough_permittivity(frequency, np.full(len(frequency), eps_eff))
        inputs["permittivity"] = max(rough, 1.0)
    return description.gamma(frequency, inputs | ({} if air is None else {"air": air}))
