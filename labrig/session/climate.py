"""Keeps a bench's sensors and its controller from one run of a series to the next."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, ExitStack, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from labrig.config.bench import Bench
from labrig.errors import LabrigError
from labrig.instruments import Context
from labrig.instruments.registry import DriverFactory
from labrig.sequencer.climate_links import ClimateLinks, heater_alarm, leave_idle
from labrig.sequencer.events import Events, Observer
from labrig.sequencer.sensors import SensorLink
from labrig.sequencer.surroundings import Turn
from labrig.sequencer.thermostat import Thermostat
from labrig.session.notifications import Notifier
from labrig.session.queue import PendingRun
from labrig.session.series import is_by_hand
from labrig.store.manifest import is_run
from labrig.store.run import Run
from labrig.store.series import TurnCame, heater_left_on
from labrig.store.writer import RunWriter


class ClimateKeeper:
    """Gives each run of a queue its sensors, and the controller if its series uses that.

    A run idles the controller itself, unless the next one is to take it over. Should that one never
    do so, `close` idles it.

    Attributes:
        failures: By the folder of the run that had it last, why the controller is not at idle.
    """

    def __init__(
        self,
        left: Sequence[PendingRun],
        folders: Sequence[Path],
        make: DriverFactory,
        observers: Sequence[Observer],
    ) -> None:
        self.failures: dict[Path, str] = {}
        self._left, self._folders, self._make, self._observers = left, folders, make, observers
        self._held = ExitStack()
        self._links: ClimateLinks | None = None
        self._context: Context | None = None
        self._last: PendingRun | None = None
        self._notifier: Notifier | None = None

    @property
    def why_to_stop(self) -> str:
        """Why no further run may start, or ""."""
        if self.failures or (self._links and self._links.fault and not self._links.needs_idle):
            return "The temperature could not be controlled in an earlier run."
        return ""

    def continues_with(self, run: PendingRun) -> bool:
        """Whether `run` takes over from the run before it, in the same series."""
        return bool(self._last and self._last.is_followed_by(run))

    def keep_serving(self, simulators: AbstractContextManager[Any]) -> None:
        """Until `close`."""
        self._held.enter_context(simulators)

    def turn_of(self, run: PendingRun, bench: Bench, context: Context, notifier: Notifier) -> Turn:
        """`bench` has the addresses to use. Nothing is opened yet."""
        if self._links is None or self._context is None:
            self._links, self._context = self._make_links(run, bench, context, notifier), context
        self._last, self._notifier = run, notifier
        step = run.manifest.series
        if step and step.temperature is not None and run.uses_the_device:
            self._links.needs_idle = True
        elif self._links.thermostat and self._was_killed_between_runs():
            self._links.needs_idle = self._links.was_left_on = True
        later = self._left[[each.folder for each in self._left].index(run.folder) + 1 :]
        is_followed = bool(later) and run.is_followed_by(later[0])
        return Turn(self._links, self._end_of_interval(run), is_followed)

    def close(self) -> None:
        """Let go of the sensors and the controller. Another run may take them afterwards."""
        links, self._links = self._links, None
        with self._held:
            if links:
                self._held.callback(links.close)
                if links.needs_idle:
                    self._idle(links)
        self._last = None

    def _make_links(
        self, run: PendingRun, bench: Bench, context: Context, notifier: Notifier
    ) -> ClimateLinks:
        sensors = {
            name: SensorLink(self._make(each, replace(context, name=f"sensors.{name}")), each)
            for name, each in bench.sensors.items()
        }
        links = ClimateLinks(sensors)
        if not run.has_own_simulators:
            links.call_for = partial(notifier.send, "labrig: waiting for you")
        step, settings = run.manifest.series, bench.controller
        if step and step.temperature is not None and settings:
            links.thermostat = Thermostat(
                self._make(settings, replace(context, name="controllers.temperature")),
                settings,
                sensors[settings.sensor] if settings.sensor else None,
                context.clock,
                links.lock,
                bench.patience,
                alert=partial(notifier.send, "labrig: the heater needs a look"),
                in_background=not run.has_own_simulators,
            )
        return links

    def _was_killed_between_runs(self) -> bool:
        """Then the resume begins with an analysis, which must not go on beside a live heater."""
        benches = (run.bench for run in self._left if run.uses_the_device and run.manifest.series)
        return not all(map(is_by_hand, benches)) and bool(
            heater_left_on(Run(folder).journal for folder in self._folders if is_run(folder))
        )

    def _end_of_interval(self, run: PendingRun) -> float:
        step = run.manifest.series
        if not (step and step.every_s) or Run(run.folder).journal.latest(TurnCame):
            return 0.0
        place = self._folders.index(run.folder)
        for folder in reversed(self._folders[max(place - step.index, 0) : place]):
            with suppress(LabrigError, OSError):
                if turn := Run(folder).journal.latest(TurnCame):
                    return turn.time + step.every_s
        return 0.0

    def _idle(self, links: ClimateLinks) -> None:
        assert self._last and self._context and self._notifier is not None
        folder = self._last.folder
        with ExitStack() as stack:
            writer = None
            with suppress(LabrigError, OSError):  # The heater matters more than the record.
                writer = stack.enter_context(RunWriter(folder)) if is_run(folder) else None
            events = Events(self._context.clock, *self._observers, journal=writer)
            stack.enter_context(events.without_waiting())
            try:
                failure = leave_idle(links, events, may_be_on=True)
            except KeyboardInterrupt:
                failure = heater_alarm(links)
            if failure:
                self.failures[folder] = failure
                events.emit("not-idle", failure, "error")
                self._notifier.send("labrig: the heater needs a look", failure)
