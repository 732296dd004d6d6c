"""A kit's corrected device, as a result hands it to the user."""

from dataclasses import dataclass, fields
from typing import Self

from labrig.arrays import Real
from labrig.calibration.devices import CorrectedDevice
from labrig.calibration.quantities import BY_KEY, DeviceQuantity
from labrig.errors import bad_input
from labrig.uncertainty.budget import Budget


@dataclass(frozen=True, repr=False)
class DeviceResult(CorrectedDevice):
    """A device's S-parameters at the kit's reference planes, at the F frequencies of the result.

    A quantity is named "s21_db", "s21_deg", "s12_db", "s12_deg", "s11" or "s22". The value of the
    last two is the magnitude, and their uncertainty is that of the complex number. For those of a
    reflection's magnitude and phase, use "s11_mag", "s11_deg", "s22_mag" and "s22_deg".

    Attributes:
        name: Its name in the kit, or that of its file.
        s: `s.value` is the complex S, (F, 2, 2), where `s.value[:, 1, 0]` is S21.
        port: 1 or 2 for a one-port device, whose other three entries of S are NaN. Otherwise None.
        ok: (F,): False where a point is flagged.
        passed: Whether a check standard agrees with its model. None for any other device.

    Example:
        >>> device = labrig.calibrate("kit.yaml").devices[0]
        >>> device.budget("s21_db").value, device.u95("s21_db")
    """

    @classmethod
    def of(cls, device: CorrectedDevice) -> Self:
        return cls(**{each.name: getattr(device, each.name) for each in fields(device)})

    def budget(self, quantity: DeviceQuantity | str) -> Budget:
        """The `Budget` of a quantity by the sensitivity analysis. Its arrays are (F,)."""
        return super().budget(device_quantity(quantity))

    def u95(self, quantity: DeviceQuantity | str) -> Real:
        """(F,): half the 95 % interval, by the larger of sensitivity analysis and Monte Carlo."""
        return super().u95(device_quantity(quantity))

    def covariance(self, parameter: str) -> Real:
        """(F, 2, 2): the covariance matrix of the real and the imaginary part of one S-parameter.

        It is by the sensitivity analysis. `parameter` is "s11", "s21", "s12" or "s22".

        Example:
            >>> u_real = np.sqrt(device.covariance("s11")[:, 0, 0])
        """
        if parameter not in ("s11", "s21", "s12", "s22"):
            raise bad_input(f"{parameter!r} is no S-parameter", "Use s11, s21, s12 or s22")
        return self.covariances()[:, int(parameter[1]) - 1, int(parameter[2]) - 1]

    def __repr__(self) -> str:
        check = {None: "", True: "; check passed", False: "; check FAILED"}[self.passed]
        return f"<Device {self.name!r}: {self.ok.sum()} of {len(self.ok)} points sound{check}>"


def device_quantity(wanted: DeviceQuantity | str) -> DeviceQuantity:
    for quantity in BY_KEY.values():
        if wanted is quantity or wanted == quantity.key:
            return quantity
    raise bad_input(f"a device has no quantity {wanted!r}", f"Use one of {', '.join(BY_KEY)}")
