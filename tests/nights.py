"""Small simulated runs, for the tests and for the soak."""

import math
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import yaml
from click.testing import CliRunner

from labrig.cli.main import main
from labrig.instruments.registry import make_driver
from labrig.sequencer.ending import Ending
from labrig.sequencer.plan import Plan
from labrig.session.events import RUN_OPENED
from labrig.session.operators import Nobody
from labrig.session.session import Session
from labrig.session.simulation.serving import serving
from labrig.store.run import is_run, open_run

CONFIGS = Path(__file__).parent.parent / "configs"
EPS_EFF, LOSS_DB_PER_CM = 2.1, 0.01

RECIPE = {
    "name": "trial",
    "bench": "bench.yaml",
    "dut": {"id": "line", "travel": ["-2 mm", "194 mm"]},
    "sweep": {
        "start": "3 GHz",
        "stop": "12 GHz",
        "points": 19,
        "if_bandwidth": "100 Hz",
        "power": "0 dBm",
        "averages": 4,
    },
    "offsets": {"unit": "mm", "values": [0, 4.1, 9, 23.3, 47, 61.7]},
    "simulation": {"seed": 1, "line": {"eps_eff": EPS_EFF, "loss": f"{LOSS_DB_PER_CM} dB/cm"}},
}
BENCH = {
    "vna": {
        "driver": "rs-zna",
        "address": "TCPIP::<vna-host>::INSTR",
        "max_power": "5 dBm",
    },
    "stage": {
        "driver": "grbl",
        "port": "<serial-port>",
        "limits": ["2 mm", "198 mm"],
        "origin": "4 mm",
        "homing": "unattended",
    },
}
ONCE, TWICE = {"averages": 1}, {"averages": 2}
"""`sweep` blocks for a night whose length does not matter."""
IMPATIENT = {"vna": {"timeout": "0.3 s"}, "stage": {"timeout": "0.3 s"}}


def merged(base, changes):
    """`base` with `changes`, block by block. None removes a key."""
    result = dict(base)
    for key, value in changes.items():
        if value is None:
            result.pop(key, None)
        elif isinstance(value, dict) and isinstance(base.get(key), dict):
            result[key] = merged(base[key], value)
        else:
            result[key] = value
    return result


def write_recipe(folder, on=None, file="recipe.yaml", **changes):
    """A small recipe with `changes`, beside a bench with the changes `on`."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in (("bench.yaml", merged(BENCH, on or {})), (file, merged(RECIPE, changes))):
        (folder / name).write_text(yaml.safe_dump(content, sort_keys=False), encoding="utf-8")
    return folder / file


def shipped_stage(name):
    """The `stage` block of a shipped bench."""
    text = (CONFIGS / "benches" / f"vectorstar-{name}.yaml").read_text(encoding="utf-8")
    return yaml.load(text, Loader=yaml.BaseLoader)["stage"]


def labrig(*arguments, **options):
    """The command line, in this process."""
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False, **options)


def spawn(*arguments, **options):
    """The command line, as a process of its own."""
    options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL} | options
    return subprocess.Popen([sys.executable, "-m", "labrig", *map(str, arguments)], **options)


def wait_for(condition, process, seconds=120):
    end = time.monotonic() + seconds
    while not condition():
        assert process.poll() is None, f"the process ended with {process.poll()}"
        assert time.monotonic() < end
        time.sleep(0.002)


@contextmanager
def served(recipe, *options, **streams):
    """`labrig simulate` in another process. Yields the bench that leads to it."""
    bench = recipe.with_name("served.yaml")
    process = spawn("simulate", recipe, "--write-bench", bench, *options, **streams)
    try:
        wait_for(bench.exists, process)
        yield bench
    finally:
        process.kill()
        process.wait()


@contextmanager
def served_here(recipe):
    """Like `served`, but in this process, which saves the start of another."""
    bench = recipe.with_name("served.yaml")
    with serving(recipe, None, bench, math.inf, lambda text: None):
        yield bench


@contextmanager
def refusing_bench():
    """A real bench's addresses, at a port that is ours and refuses."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        port = closed.getsockname()[1]
        yield {
            "vna": {"address": f"TCPIP::127.0.0.1::{port}::SOCKET"},
            "stage": {"port": f"socket://127.0.0.1:{port}"},
            "patience": "0.05 s",
        }


@dataclass
class Night:
    """A simulated run without its analysis, and what truly happened on its bench."""

    recipe: Path
    folder: Path
    ending: object = None
    world: object = None
    true_m: dict = field(default_factory=dict)
    """By step: where the slider was while the stored sweep was taken."""
    plan_warnings: set = field(default_factory=set)

    @property
    def run(self):
        return open_run(self.folder)

    def said(self, kind):
        """The stored messages of a kind, without the warnings that came before the run."""
        messages, is_starting = [], False
        for event in self.run.events:
            from_the_plan = is_starting and event["message"] in self.plan_warnings
            is_starting = event["kind"] == "started" or from_the_plan
            if event["kind"] == kind and not from_the_plan:
                messages.append(event["message"])
        return messages

    def go(self, observer=None, before=None, make=make_driver):
        """Start or resume. `before(world, instruments)` may meddle with the bench first."""
        witnesses = []

        def on_connect(connection):
            self.world = connection.world
            if before:
                before(self.world, connection.instruments)
            witnesses.append(self._witness())

        def observe(event):
            if event.kind == RUN_OPENED:
                self.plan_warnings.update(event.details["warnings"])
            for witness in witnesses:
                witness(event)

        observers = [observe, *filter(None, [observer])]
        session = Session(
            Nobody(), observers, analyses=False, driver_factory=make, on_connect=on_connect
        )
        if is_run(self.folder):
            outcome = session.resume(self.folder)
        else:
            outcome = session.run([self.recipe], self.folder, simulate=True)
        self.ending = Ending(outcome.state, outcome.cause)
        return self

    def _witness(self):
        now = {}
        waves = self.world.waves

        def watched(*arguments):
            now["position"] = self.world.true_position_m()
            return waves(*arguments)

        def observe(event):
            if event.kind == "sweeping":
                now["step"] = event.details["step"]
            elif event.kind == "stored":
                self.true_m[now["step"]] = now["position"]

        self.world.waves = watched
        return observe

    def audit(self, slack_m=6e-6):
        """What went wrong with the stored sweeps or the slider's travel, in words."""
        run = self.run
        plan = Plan.from_json(run.manifest["plan"])
        planned = [visit.offset_m for visit in plan.visits for _ in visit.steps]
        sweeps = list(run.sweeps())
        carriage, rail = self.world.carriage, plan.rail
        times = [sweep.time for sweep in sweeps]
        checks = {
            "a sweep is lost": [sweep.step for sweep in sweeps] == sorted(self.true_m),
            "a sweep is doubled": len({sweep.b.tobytes() for sweep in sweeps}) == len(sweeps),
            "the order changed": times == sorted(times),
            "a sweep is under the wrong offset": all(
                sweep.offset_m == planned[sweep.step]
                and abs(self.true_m[sweep.step] - rail.position(sweep.offset_m)) < slack_m
                for sweep in sweeps
            ),
            "the slider left its limits": rail.allows(carriage.lowest_m)
            and rail.allows(carriage.highest_m),
        }
        return [fault for fault, holds in checks.items() if not holds]


def night(folder, on=None, **changes):
    return Night(write_recipe(folder, on, **changes), folder / "run")


def true_gamma(frequency):
    """That of the line in `RECIPE`, in closed form."""
    alpha = LOSS_DB_PER_CM * 100 * np.log(10) / 20
    return alpha + 2j * np.pi * frequency * np.sqrt(EPS_EFF) / 299_792_458
