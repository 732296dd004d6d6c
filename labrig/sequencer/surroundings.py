"""A run's sensors and heater: what it waits for, what it reads, and how it leaves them."""

import math
from dataclasses import dataclass, field

from labrig.instruments import Clock, Context, Refused
from labrig.instruments.controller import celsius
from labrig.sequencer.climate_links import ClimateLinks, leave_idle
from labrig.sequencer.events import Events
from labrig.sequencer.sensors import SensorReader
from labrig.sequencer.stability import Stability
from labrig.sequencer.thermostat import WATCH_INTERVAL_S, ClimateFault
from labrig.sequencer.timetable import clock_time
from labrig.store import heartbeat
from labrig.store.journal import RunFinished
from labrig.store.run import Run
from labrig.store.series import SeriesStep, TemperatureSet, TurnCame
from labrig.units import duration

WAIT_BEGAN = "waiting"
"""The kind of event that a wait begins with. Details: `phase`, and `seconds_left` of the run."""
TEMPERATURE_GIVEN = "temperature-given"
"""The controller has its set point, or a person has confirmed it. Details: `temperature`."""

_READINGS_IN_A_STABLE_STRETCH = 20
_SHORTEST_INTERVAL_S = 0.2
_PROGRESS_EVERY_S = 600.0
_UNWATCHED_S = 120.0
"""A longer time between two readings means that the computer slept, so the stretch starts anew."""
_DEPARTURE = 2.0
"""Measuring pauses beyond so many times `within`. Noise at the edge of the band must not do it."""
_MOST_DEPARTURES = 3


@dataclass(frozen=True)
class Turn:
    """What a run must know of the runs around it.

    Attributes:
        not_before: When its interval after the run before is over, on the run's clock.
        is_followed: Whether the next run takes the controller over, so that it need not idle.
    """

    links: ClimateLinks = field(default_factory=ClimateLinks)
    not_before: float = 0.0
    is_followed: bool = False


class Surroundings:
    """For one start of a run. Without sensors and outside a series, no method does anything.

    It is also the run's `Clock`, so that no pause of the sequencer leaves a heater unwatched.
    """

    def __init__(self, turn: Turn, run: Run, context: Context, events: Events) -> None:
        self._turn, self._links, self._thermostat = turn, turn.links, turn.links.thermostat
        self._run, self._step = run, run.metadata.series
        self._clock: Clock = context.clock
        self._operator = context.operator
        self._events = events
        self._guard = self._thermostat.settings.sensor if self._thermostat else None
        others = {name: link for name, link in self._links.sensors.items() if name != self._guard}
        self._reader = SensorReader(others, context.clock)
        self._latest: float | None = None
        self._is_stable = self._is_over = False
        self._departures = 0
        self.has_waited = False

    @property
    def speed(self) -> float:
        return self._clock.speed

    def now(self) -> float:
        return self._clock.now()

    def sleep(self, seconds: float) -> None:
        thermostat, end = self._thermostat, self.now() + seconds
        while thermostat and thermostat.set_point is not None and not self._is_over:
            if end - self.now() <= WATCH_INTERVAL_S:
                break
            self._clock.sleep(WATCH_INTERVAL_S)
            self._latest = thermostat.read()
            thermostat.require_sound()
        self._clock.sleep(end - self.now() if thermostat else seconds)

    @property
    def must_wait(self) -> bool:
        return self._set_point is not None or self._turn.not_before > self.now()

    @property
    def is_by_hand(self) -> bool:
        """Whether a person sets the temperature of this run."""
        by_controller = self._thermostat and not self._thermostat.settings.manual
        return self._set_point is not None and not by_controller

    def connect(self) -> None:
        """Try each sensor while the user is still there."""
        self.read()
        self.require_sound()

    def begin(self) -> None:
        """Give the controller this run's set point, or ask a person to."""
        if (set_point := self._set_point) is None:
            return
        message = f"Setting the temperature to {celsius(set_point)}."
        fact = TemperatureSet(message=message, temperature=set_point, by_hand=self.is_by_hand)
        self._events.record(fact, show=not self.is_by_hand)  # first, in case of a kill
        if self.is_by_hand:
            self._links.call_for(f"Set the temperature to {celsius(set_point)}.")
        if self._thermostat:
            self._thermostat.set(set_point)
        else:
            self._ask_a_person(set_point)
        self._events.emit(TEMPERATURE_GIVEN, level="debug", temperature=set_point)

    def wait(self, then_s: float) -> None:
        """Until the temperature is stable, or the interval is over. `then_s` of work follow."""
        self.has_waited = True
        if self._step and self._set_point is not None:
            self._wait_until_stable(
                self._step, self._set_point, self._step.expected_wait_s + then_s
            )
        elif (wait_s := self._turn.not_before - self.now()) > 0:
            message = f"Waiting {duration(wait_s)}, until {clock_time(self._turn.not_before)}."
            self._events.emit(
                WAIT_BEGAN, message, phase=heartbeat.INTERVAL, seconds_left=wait_s + then_s
            )
            self._clock.sleep(self._turn.not_before - self.now())

    def note_its_turn(self) -> None:
        """The next run of a series with `every` counts its interval from here."""
        if self._step and self._step.every_s:
            self._events.record(TurnCame(message="It is this run's turn."), show=False)

    def read(self) -> dict[str, float]:
        """Every sensor that answers. A fault that ends the night waits for `require_sound`."""
        readings = {}
        if self._thermostat and self._guard:
            self._latest = self._thermostat.read()
            readings = {} if self._latest is None else {self._guard: self._latest}
        with self._links.lock:
            readings |= self._reader.read_all()
        self._reader.tell(self._events)
        return readings

    def require_sound(self) -> None:
        if fault := self._links.fault:
            raise fault

    def settle_again(self) -> bool:
        """If the latest reading has left the set point, send that again, wait, and return True."""
        self.require_sound()
        step, set_point, latest = self._step, self._set_point, self._latest
        if not (self._is_stable and step and self._thermostat) or self.is_by_hand:
            return False
        assert set_point is not None and latest is not None
        if abs(latest - set_point) <= _DEPARTURE * step.within_k:
            return False
        self._departures += 1
        left = f"The temperature has left {celsius(set_point)}, and is {celsius(latest)}."
        if self._departures > _MOST_DEPARTURES:
            self._fail(f"{left} That keeps happening. Tune the controller, or widen `within`.")
        self._events.warn(f"{left} This sweep is taken again once it is stable.")
        self._thermostat.set(set_point)
        self._wait_until_stable(step, set_point, None)
        return True

    def finish(self, *, is_complete: bool) -> str:
        """Idle the controller, unless the next run takes it over. Returns any failure, loudly."""
        self._is_over = True
        if self._set_point is None or (is_complete and self._turn.is_followed):
            return ""
        was_left_on = self._run.journal.latest(TemperatureSet, since=RunFinished) is not None
        was_left_on |= self._links.was_left_on
        if not (was_left_on or self._links.needs_idle):
            return ""  # Only its analysis was left.
        return leave_idle(self._links, self._events, may_be_on=was_left_on or self._is_a_later_run)

    @property
    def _set_point(self) -> float | None:
        return self._step.temperature if self._step else None

    @property
    def _is_a_later_run(self) -> bool:
        return bool(self._step and self._step.index)

    def _ask_a_person(self, set_point: float) -> None:
        then = "" if self._step and self._step.sensor else ", and wait until it is stable"
        try:
            self._operator.confirm(f"Set the temperature to {celsius(set_point)}{then}.")
        except Refused as refusal:
            self._links.refusal = ClimateFault(str(refusal))
            self.require_sound()

    def _wait_until_stable(self, step: SeriesStep, set_point: float, left_s: float | None) -> None:
        stability, goal = Stability(step, self.is_by_hand, self.now()), celsius(set_point)
        band = f"{'steady ' * self.is_by_hand}within {step.within_k:g} K"
        message = f"Waiting until it is at {goal}, {band} for {duration(step.stable_for_s)}."
        if not step.sensor:
            message = f"No sensor reads the line, so the wait is {duration(step.stable_for_s)}."
        self._events.emit(WAIT_BEGAN, message, phase=heartbeat.SETTLING, seconds_left=left_s)
        interval_s = step.stable_for_s / _READINGS_IN_A_STABLE_STRETCH
        interval_s = min(max(interval_s, _SHORTEST_INTERVAL_S), WATCH_INTERVAL_S)
        unwatched_s = _UNWATCHED_S * (self.speed if math.isfinite(self.speed) else 1)
        told_at = read_at = self.now()
        while True:
            reading, now = self._read_the_line(step), self.now()
            if reading is not None and now - read_at > unwatched_s:
                stability.start_again()
            stability.add(now, reading)
            state = "" if reading is None else f" It is {celsius(reading)}."
            if stability.is_reached(now):
                break
            if stability.is_overdue(now):
                late = f"The temperature was not stable at {goal} after {duration(step.timeout_s)}."
                if self._guard:
                    self._fail(f"{late}{state} Check the heater, or change `series.stable`.")
                self._events.warn(f"{late}{state} The run goes on, and records what it is.")
                return
            if state and now - told_at >= _PROGRESS_EVERY_S:
                told_at = now
                self._events.emit("settling", f"Waiting for {goal}.{state}")
            read_at = now
            self._clock.sleep(interval_s)
        self._is_stable = True
        if state:
            waited = duration(now - stability.began)
            self._events.emit("stable", f"The temperature is stable after {waited}.{state}")

    def _read_the_line(self, step: SeriesStep) -> float | None:
        if self._thermostat and self._guard:
            self._latest = self._thermostat.read()
            self.require_sound()
            return self._latest
        if step.sensor is None or step.sensor not in self._links.sensors:
            return None
        with self._links.lock:
            reading = self._reader.read(step.sensor)
        self._reader.tell(self._events)
        return reading

    def _fail(self, cause: str) -> None:
        assert self._thermostat
        self._thermostat.trip(ClimateFault(cause))
        self.require_sound()
