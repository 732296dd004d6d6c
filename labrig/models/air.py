"""The permittivity of air, from its radio refractivity (ITU-R P.453)."""

import math

ZERO_CELSIUS = 273.15
"""In kelvin."""


def air_permittivity(temperature_k: float, relative_humidity: float, pressure_pa: float) -> float:
    """The relative permittivity of air, away from the absorption lines of water and oxygen.

    Args:
        temperature_k: In kelvin.
        relative_humidity: Over water, from 0 to 1.
        pressure_pa: The total pressure at the bench, not that reduced to sea level, in pascals.

    Example:
        air_permittivity(296.15, 0.5, 101325)  # 1.00065
    """
    vapour_hpa = relative_humidity * _saturation_hpa(temperature_k - ZERO_CELSIUS)
    refractivity = 77.6 * pressure_pa / 100 / temperature_k + 3.73e5 * vapour_hpa / temperature_k**2
    return 1 + 2e-6 * refractivity


def _saturation_hpa(celsius: float) -> float:
    """The vapour pressure over water, by Buck's formula."""
    return 6.1121 * math.exp((18.678 - celsius / 234.5) * celsius / (celsius + 257.14))
