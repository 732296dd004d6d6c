import pytest

from labrig.config.conditions import Conditions
from labrig.models.air import air_permittivity


def test_dry_air_has_the_handbook_permittivity():
    """Essen and Froome measured a refractivity of 288.15 at 0 °C and 760 mmHg."""
    assert air_permittivity(273.15, 0, 101325) - 1 == pytest.approx(2 * 288.15e-6, rel=2e-3)


def test_humidity_adds_what_the_steam_tables_give():
    """Water's vapour pressure is 28.11 hPa at 23 °C."""
    added = air_permittivity(296.15, 0.6, 101325) - air_permittivity(296.15, 0.3, 101325)
    assert added == pytest.approx(2e-6 * 3.73e5 * 0.3 * 28.11 / 296.15**2, rel=1e-3)


def test_conditions_give_the_air_and_its_uncertainty():
    assert Conditions().air == pytest.approx(1.00065, abs=1e-6)
    high = Conditions(pressure="800 hPa", humidity="0 %", u_pressure="0.8 kPa")
    assert high.air - 1 == pytest.approx(2e-6 * 77.6 * 800 / 296.15)
    assert high.u_air == pytest.approx((high.air - 1) / 100)
    assert high.unstated == ("temperature",)
    assert high.about() == {"humidity": "0 %", "pressure": "800 hPa"}
