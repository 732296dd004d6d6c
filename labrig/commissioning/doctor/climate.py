"""`doctor`'s steps for sensors and for the temperature controller. None of them heats anything."""

from labrig.commissioning.doctor.diagnosis import Diagnosis, StepSkipped
from labrig.instruments import ControllerSettings, SensorSettings
from labrig.instruments.controller import celsius
from labrig.sequencer.sensors import sound_reading
from labrig.units import reading

_READINGS = 3


class SensorDiagnosis(Diagnosis):
    def try_steps(self) -> None:
        self.try_step("connect", self.connect)
        self.try_step("read", self.read)

    def read(self) -> str:
        settings = self.instrument.settings
        assert isinstance(settings, SensorSettings)
        values = [sound_reading(self.driver, settings) for _ in range(_READINGS)]
        if settings.u is None:
            self.warnings.append("It has no `u`, so a result cannot state its uncertainty.")
        shown = ", ".join(reading(settings.quantity, value) for value in values)
        return f"The {settings.of}'s {settings.quantity} reads {shown}."


class ControllerDiagnosis(Diagnosis):
    def try_steps(self) -> None:
        self.try_step("connect", self.connect)
        self.try_step("set it to idle", self.set_idle)

    def set_idle(self) -> str:
        """Somebody may be using it by hand, so this needs the same leave as a move."""
        settings = self.instrument.settings
        assert isinstance(settings, ControllerSettings)
        if settings.manual or settings.idle is None:
            raise StepSkipped("A person sets it.")
        if not self.scope.may_change_set_points:
            raise StepSkipped("This changes its set point, so it needs --move.")
        self.operator.confirm(f"The controller will be set to {celsius(settings.idle)}.")
        if self.driver.set(settings.idle):
            return f"It has confirmed {celsius(settings.idle)}."
        self.warnings.append(
            "It confirms nothing, so look at its display. With a `query` or a `reply`, labrig "
            "would notice a set point that is not taken."
        )
        return f"{celsius(settings.idle)} was sent."
