"""The sensors and the controller that the runs of a series share, and how they are left."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from labrig.instruments import InstrumentError
from labrig.instruments.controller import celsius
from labrig.sequencer.events import Events
from labrig.sequencer.sensors import SensorLink
from labrig.sequencer.thermostat import ClimateFault, Thermostat
from labrig.store.series import ControllerIdle


@dataclass
class ClimateLinks:
    """A bench's sensors, and its controller if a series uses it. They outlive a run of a series.

    Attributes:
        call_for: Notifies a person of a request.
        refusal: Why nobody has set the temperature, on a bench without a controller.
        needs_idle: From when a run of a temperature series takes them until `leave_idle` is done.
        was_left_on: Whether an earlier start of the night, which was killed, left a set point.
    """

    sensors: Mapping[str, SensorLink] = field(default_factory=dict)
    lock: threading.RLock = field(default_factory=threading.RLock)
    thermostat: Thermostat | None = None
    call_for: Callable[[str], None] = lambda request: None
    refusal: ClimateFault | None = None
    needs_idle: bool = False
    was_left_on: bool = False

    @property
    def fault(self) -> ClimateFault | None:
        """What must end the night, if anything."""
        return self.thermostat.fault if self.thermostat else self.refusal

    def close(self) -> None:
        if self.thermostat:
            self.thermostat.close()
        with self.lock:
            for sensor in self.sensors.values():
                sensor.close()


def leave_idle(links: ClimateLinks, events: Events, *, may_be_on: bool) -> str:
    """Return the controller to idle, or tell a person to. Returns a failure in loud words, or "".

    Args:
        may_be_on: Whether any labrig may have given it a set point in this series.
    """
    failure = _idle(links, events, may_be_on)
    links.needs_idle = False
    return failure


def _idle(links: ClimateLinks, events: Events, may_be_on: bool) -> str:
    thermostat = links.thermostat
    idle = thermostat.settings.idle if thermostat else None
    try:
        if thermostat:
            thermostat.release()
    except InstrumentError as error:
        if may_be_on:
            return f"{heater_alarm(links)} {error}"
        events.warn(f"The controller could not be set to idle, but labrig never set it. {error}")
        return ""
    if thermostat and idle is not None and not thermostat.settings.manual:
        events.record(ControllerIdle(message=f"The controller is set to idle, {celsius(idle)}."))
    elif may_be_on:
        action = "Switch it off" if idle is None else f"Set it to {celsius(idle)}"
        request = f"The heater is as you left it, since labrig cannot set it. {action} by hand."
        events.warn(request)
        links.call_for(request)
    return ""


def heater_alarm(links: ClimateLinks) -> str:
    set_point = links.thermostat.set_point if links.thermostat else None
    at = "" if set_point is None else f" It may still be at {celsius(set_point)}."
    return f"THE CONTROLLER COULD NOT BE RETURNED TO IDLE.{at} SWITCH THE HEATER OFF BY HAND."
