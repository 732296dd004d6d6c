"""A person at a hot plate or an oven."""

from typing import ClassVar

from labrig.instruments import Context, ControllerSettings, Identity


class ManualControllerSettings(ControllerSettings):
    manual: ClassVar[bool] = True


class ManualController:
    Settings = ManualControllerSettings

    def __init__(self, settings: ManualControllerSettings, context: Context) -> None:
        self.settings = settings
        self._operator = context.operator

    def open(self) -> Identity:
        return Identity("Manual", "controller")

    def set(self, temperature: float) -> bool:
        self.settings.require_allowed(temperature)
        then = "" if self.settings.sensor else ", and wait until it is stable"
        self._operator.confirm(f"Set the temperature to {temperature:g} °C{then}.")
        return True

    def close(self) -> None:
        """There is no link."""
