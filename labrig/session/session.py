"""A night's work: one or more recipes in turn, or the rest of a stopped run."""

import shutil
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

from labrig.cli.exit_codes import INTERRUPTED, STOPPED
from labrig.cli.terminal.console import say, warn
from labrig.cli.terminal.prompts import TerminalOperator
from labrig.config.bench import Bench
from labrig.config.kit import Kit
from labrig.config.recipe import Recipe
from labrig.config.stored import bench_to_resume, stored_source
from labrig.errors import InputError, LabrigError, bad_input
from labrig.instruments.registry import make_driver
from labrig.instruments.transcript import Transcript
from labrig.sequencer.ending import Ending
from labrig.sequencer.engine import clock_time
from labrig.sequencer.locks import lock_instruments
from labrig.sequencer.plan import Plan
from labrig.sequencer.progress import disk_bytes
from labrig.session.connecting import Connector
from labrig.session.consent import allow_homing, allow_resuming
from labrig.session.measuring import Measurement, new_manifest
from labrig.session.notifications import Notifier
from labrig.session.preparing import Prepared, prepare_all
from labrig.session.signals import kept_awake, signals_interrupt
from labrig.store.files import safe_name
from labrig.store.layout import MANIFEST
from labrig.store.manifest import NO_COPY_REMEDY
from labrig.store.writer import RunWriter, refuse_if_taken

EXIT_CODES = {"complete": 0, "stopped": STOPPED, "unsafe": STOPPED, "interrupted": INTERRUPTED}


@contextmanager
def holding(benches: Sequence[Bench], transcript: Path | None = None) -> Iterator[Connector]:
    """Lock these benches, keep the computer awake for real ones, and take signals as Ctrl-C."""
    with ExitStack() as stack:
        stack.enter_context(signals_interrupt())
        stack.enter_context(lock_instruments(benches))
        is_real = any(bench.simulated is None for bench in benches)
        if is_real and not stack.enter_context(kept_awake()):
            warn("labrig cannot keep this computer awake. Switch its sleep off yourself.")
        make = stack.enter_context(recording(transcript)).driver if transcript else make_driver
        connector = Connector(make)
        stack.callback(connector.close)
        yield connector


@contextmanager
def recording(path: Path) -> Iterator[Transcript]:
    transcript = Transcript(path)
    if transcript.trouble:
        raise bad_input(transcript.trouble, "Choose another file for the transcript")
    try:
        yield transcript
    finally:
        transcript.close()
        if transcript.trouble:
            warn(transcript.trouble)


@contextmanager
def notifying(addresses: Sequence[str]) -> Iterator[Notifier]:
    notifier = Notifier(addresses)
    for problem in notifier.problems:
        warn(problem)
    try:
        yield notifier
    finally:
        notifier.wait()


def run_night(
    paths: Sequence[Path],
    bench: Path | None,
    out: Path | None,
    simulate: bool,
    transcript: Path | None = None,
) -> int:
    """Check everything, then measure. Returns the exit code."""
    runs = prepare_all(paths, bench, time.time())
    placeholders = [problem for run in runs for problem in run.job.bench_file.placeholders]
    if placeholders and not simulate:
        raise InputError(*dict.fromkeys(placeholders))
    folders = _folders(runs, out)
    if transcript and any(transcript.resolve().is_relative_to(f.resolve()) for f in folders):
        raise bad_input(
            "a new run's folder must be empty", "Put the transcript beside it", transcript
        )
    _require_room(runs, folders[0])
    _announce(runs)
    with ExitStack() as stack:
        benches = [] if simulate else [run.job.bench for run in runs]
        connector = stack.enter_context(holding(benches, transcript))
        for run in [] if simulate else runs:
            allow_homing(run.job.bench, run.plan, run.job.path)
        addresses = dict.fromkeys(run.job.bench.notify for run in runs)
        notifiers = {key: stack.enter_context(notifying(key)) for key in addresses}
        night = _Night(connector, simulate)
        endings = [
            night.take(run, folder, notifiers[run.job.bench.notify])
            for run, folder in zip(runs, folders, strict=True)
        ]
    if len(runs) > 1:
        for folder, ending in zip(folders, endings, strict=True):
            kind = ending.kind if folder in night.started else "not started"
            say(f"{folder}: {kind}. {ending.cause}".strip())
    return max(EXIT_CODES[ending.kind] for ending in endings)


def resume_run(folder: Path, bench_path: Path | None, transcript: Path | None) -> int:
    """Finish a run from what it stores. Returns the exit code."""
    with RunWriter(folder) as writer, ExitStack() as stack:
        source, plan, bench = _stored_run(writer, bench_path)
        manifest = writer.run.metadata
        own_simulators = writer.run.simulated and bench.simulated is None
        connector = stack.enter_context(holding([] if own_simulators else [bench], transcript))
        allow_resuming(writer.run, source)
        if bench_path is not None and not own_simulators:
            if manifest.stage.get("homing") == "never":
                allow_homing(bench, plan, bench_path)
            writer.update(bench=bench.model_dump(mode="json"), bench_file=str(bench_path.resolve()))
        notifier = stack.enter_context(notifying(bench.notify))
        ending = Measurement(source, bench, plan, writer, notifier).carry_out(connector)
    return EXIT_CODES[ending.kind]


def _stored_run(writer: RunWriter, bench_path: Path | None) -> tuple[Recipe | Kit, Plan, Bench]:
    """What `run.json` holds. If that is valid JSON but cannot be used, labrig's copy is tried."""
    manifest, path = writer.run.metadata, writer.path / MANIFEST
    try:
        source, plan = stored_source(manifest, path), _stored_plan(manifest.plan, path)
        return source, plan, bench_to_resume(manifest, path, bench_path)
    except InputError as error:
        if error.problems[0].file != path or not writer.restore_manifest():
            raise
    warn(f"{path} was damaged, and is restored from labrig's copy.")
    return _stored_run(writer, bench_path)


def _stored_plan(stored: Mapping[str, Any], path: Path) -> Plan:
    try:
        return Plan.from_json(stored)
    except ValueError:
        raise bad_input("its `plan` is damaged", NO_COPY_REMEDY, path) from None


class _Night:
    def __init__(self, connector: Connector, simulate: bool) -> None:
        self._hookups = connector
        self._simulate = simulate
        self._mounted: Prepared | None = None
        self._parked = True
        self._over: Ending | None = None
        self.started: set[Path] = set()

    def take(self, run: Prepared, folder: Path, notifier: Notifier) -> Ending:
        if self._over:
            return self._over
        first = self._mounted is None
        try:
            attended = self._mount(run, notifier)
            with RunWriter(folder, new_manifest(run, simulate=self._simulate)) as writer:
                self.started.add(folder)
                say(f"The run is stored in {folder}")
                job = run.job
                measurement = Measurement(
                    job.source, job.bench, run.plan, writer, notifier, run.warnings
                )
                ending = measurement.carry_out(self._hookups, attended=attended)
                self._parked = ending.kind == "complete" or run.plan.rail is None
        except (LabrigError, OSError) as error:
            if first:
                raise
            ending = Ending("stopped", str(error))
            notifier.send(f"labrig: {run.job.source.name} not started", ending.cause)
        if ending.kind in ("unsafe", "interrupted"):
            self._over = Ending(ending.kind, f"An earlier run ended {ending.kind}.")
        elif folder in self.started and not folder.parent.exists():
            self._over = Ending("stopped", f"The night's folder {folder.parent} is gone.")
        return ending

    def _mount(self, run: Prepared, notifier: Notifier) -> bool:
        """Wait for a person if this run needs one. Returns whether one is here now."""
        request = self._mounted and _change_between(self._mounted, run)
        if request and not self._simulate:
            if not self._parked:
                request += " Take care: the run before stopped, so the slider is not parked."
            notifier.send("labrig: waiting for you", request)
            TerminalOperator().confirm(request)
        attended = self._mounted is None or bool(request)
        self._mounted = run
        return attended


def _change_between(before: Prepared, after: Prepared) -> str | None:
    """What a person must do between two runs, if anything."""
    old, new, stage = before.job.source, after.job.source, after.job.bench.stage
    same = {"id", "serial", "travel", "origin", "line"}
    if not (isinstance(old, Recipe) and isinstance(new, Recipe)):
        return f"Set the bench up for {new.name}."
    if old.dut.model_dump(include=same) != new.dut.model_dump(include=same):
        device = " ".join(filter(None, (new.dut.id, new.dut.serial))) or "the device"
        return f"Mount {device} for {new.name}."
    if stage and stage != before.job.bench.stage and stage.homing != "unattended":
        return f"See that the stage is free to move for {new.name}."
    return None


def _folders(runs: Sequence[Prepared], out: Path | None) -> list[Path]:
    names = [safe_name(run.job.source.name) for run in runs]
    stamp = f"{datetime.now():%Y%m%d-%H%M%S}"
    if len(runs) == 1:
        folders = [out or Path("runs", f"{names[0]}-{stamp}")]
    else:
        night = out or Path("runs", f"night-{stamp}")
        folders = [night / f"{number:02d}-{name}" for number, name in enumerate(names, 1)]
    for folder in folders:
        refuse_if_taken(folder)
    return folders


def _require_room(runs: Sequence[Prepared], folder: Path) -> None:
    existing = next(path for path in (folder.resolve(), *folder.resolve().parents) if path.exists())
    needed = sum(disk_bytes(run.plan, run.plan.sweeps) for run in runs)
    if needed > (free := shutil.disk_usage(existing).free):
        raise bad_input(
            f"{needed / 1e6:.0f} MB of disk are needed, and {free / 1e6:.0f} MB are free",
            "Make room, or choose another --out",
            folder,
        )


def _announce(runs: Sequence[Prepared]) -> None:
    for run in runs:
        for warning in run.warnings:
            warn(f"{run.job.path}: {warning}")
    if len(runs) > 1:
        end = time.time() + runs[0].seconds
        for before, after in pairwise(runs):
            if request := _change_between(before, after):
                warn(f"At about {clock_time(end)} labrig will park and wait for you: {request}")
            end += after.seconds
        say(f"All {len(runs)} recipes are sound. Without a wait, they end at {clock_time(end)}.")
