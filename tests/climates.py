"""Benches with sensors and a controller, and series on them, for the tests and for the soak."""

import math
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

from labrig.session.operators import Nobody
from labrig.session.publishing import publish
from labrig.session.session import Session
from labrig.session.simulation import serving
from labrig.store.queue import is_night, open_night
from labrig.store.run import open_run
from labrig.workflows.slide.outputs import SlideOutputs

LAKE_SHORE = {"driver": "text", "address": "TCPIP::<controller-host>::7777::SOCKET", "unit": "K"}
BOARD = LAKE_SHORE | {"query": "KRDG? A", "quantity": "temperature", "of": "line", "u": "0.1 K"}
SCREW = LAKE_SHORE | {"query": "KRDG? 0", "field": 2, "quantity": "temperature", "of": "stage"}
MULTIMETER = BOARD | {"address": "TCPIP::<dmm-host>::INSTR", "query": "READ?", "unit": "degC"}
_WEATHER = {"driver": "text", "port": "<weather-port>", "of": "air"}
WEATHER = {
    "air": _WEATHER | {"quantity": "temperature", "field": "T", "unit": "degF", "u": "0.3 K"},
    "humidity": _WEATHER | {"quantity": "humidity", "field": "RH", "unit": "%", "u": "2 %"},
    "pressure": _WEATHER | {"quantity": "pressure", "field": "P", "unit": "hPa", "u": "1 hPa"},
}
HEATER = LAKE_SHORE | {
    "set": "SETP 1,{value}",
    "query": "SETP? 1",
    "sensor": "board",
    "limits": ["15 degC", "80 degC"],
    "idle": "23 degC",
}
HEATED = {"sensors": {"board": BOARD}, "controllers": {"temperature": HEATER}}


@dataclass
class SeriesNight:
    """A simulated series without its analyses, and the true climate of its latest start."""

    recipe: Path
    folder: Path
    outcome: object = None
    climate: object = None
    bench: Path | None = None
    """Leads to served simulators. Without it, each run has its own."""

    @property
    def runs(self):
        night = open_night(self.folder)
        return [open_run(night.folder_of(run)) for run in night.runs if night.has_started(run)]

    def go(self, observer=None, before=None, operator=None):
        """Start or resume. `before(world)` may meddle with each run's simulated bench."""

        def on_connect(connection):
            if connection.world:
                self.climate = connection.world.climate
                if before:
                    before(connection.world)

        observers = [observer] if observer else []
        session = Session(operator or Nobody(), observers, analyses=False, on_connect=on_connect)
        if is_night(self.folder):
            self.outcome = session.resume(self.folder)
        else:
            options = {"bench": self.bench, "simulate": self.bench is None}
            self.outcome = session.run([self.recipe], self.folder, **options)
        return self

    def write_results(self):
        """Each run's numbers, as the session would write them, but not its report."""
        outputs = SlideOutputs()
        with patch("labrig.report.page.write_report"):
            for run in self.runs:
                publish(outputs.analyse_run(run), outputs, run.path)

    @contextmanager
    def served(self):
        """As `labrig simulate` does, so that the heater outlives labrig. Yields its climate."""
        worlds, make_world = [], serving.make_world

        def kept(*arguments, **options):
            worlds.append(make_world(*arguments, **options))
            return worlds[0]

        self.bench = self.recipe.with_name("served.yaml")
        with (
            patch.object(serving, "make_world", kept),
            serving.serving(self.recipe, None, self.bench, math.inf, lambda text: None),
        ):
            self.climate = worlds[0].climate
            yield self.climate
