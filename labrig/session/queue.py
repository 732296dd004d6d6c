"""The runs that a session is to work through: from users' files, or from what is stored."""

import platform
import shutil
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from labrig.config.bench import FROM_ENVIRONMENT, Bench
from labrig.config.job import Source
from labrig.config.stored import bench_to_resume
from labrig.errors import InputError, bad_input
from labrig.sequencer.plan import Plan
from labrig.sequencer.progress import disk_bytes, run_seconds
from labrig.session.preparing import Prepared
from labrig.store import layout
from labrig.store.files import safe_name
from labrig.store.manifest import NO_COPY_REMEDY, Manifest, is_run
from labrig.store.queue import QueuedRun, StoredNight
from labrig.store.run import Run
from labrig.store.state import read_state
from labrig.store.writer import RunWriter, refuse_if_taken
from labrig.versions import version
from labrig.workflows.base import Workflow
from labrig.workflows.registry import stored_workflow

_LIBRARIES = ("labrig", "numpy", "scipy", "scikit-rf", "pyvisa", "pyvisa-py", "pyserial")


@dataclass(frozen=True)
class PendingRun:
    """A run with work left. It is checked, so that it can start or go on without any user's file.

    Attributes:
        manifest: What its `run.json` holds, or will hold once it has started.
        bench: The whole bench, with the secrets that the manifest leaves out.
        is_resumed: Whether it is read from the disk, and not from a user's file.
        uses_the_device: False if only the clean-up or the analysis is left, so nothing will move.
        new_bench_file: The file that replaces the stored bench from now on.
        warnings: What the user has heard about its plan. They go into its journal too.
    """

    folder: Path
    manifest: Manifest
    workflow: Workflow[Source]
    plan: Plan
    bench: Bench
    is_resumed: bool = False
    uses_the_device: bool = True
    new_bench_file: Path | None = None
    warnings: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.workflow.source.name

    @property
    def bench_in_use(self) -> Bench:
        return self.workflow.bench_in_use(self.bench)

    @property
    def has_own_simulators(self) -> bool:
        """Whether it runs on simulators in this process, and not on the bench's addresses."""
        return self.manifest.simulated and self.bench.simulated is None

    @property
    def seconds_left(self) -> float:
        share = 1.0
        if is_run(self.folder):
            share = len(Run(self.folder).steps_missing) / self.plan.sweeps
        wait_s = self.manifest.series.expected_wait_s if self.manifest.series else 0.0
        return wait_s + share * run_seconds(self.plan, self.bench_in_use.stage)

    def is_followed_by(self, later: "PendingRun") -> bool:
        """Whether `later` is of the same series, and both have work on the bench."""
        own, others = self.manifest.series, later.manifest.series
        both_measure = self.uses_the_device and later.uses_the_device
        return bool(own and others and own.id == others.id and both_measure)

    def as_queued(self) -> QueuedRun:
        """Its entry in the stored queue of a night."""
        return QueuedRun(
            folder=self.folder.name, manifest=self.manifest, expected_s=self.seconds_left
        )

    def open_writer(self) -> RunWriter:
        """Create the run's folder, or take it over. The caller closes the writer."""
        changes: dict[str, Any] = {}
        if self.new_bench_file:
            changes["bench"] = self.bench.model_dump(mode="json")
            changes["bench_file"] = str(self.new_bench_file.resolve())
        if not (self.is_resumed and is_run(self.folder)):
            entries = self.manifest.as_json() | changes
            del entries["id"]  # A run that is started again must not accept its earlier sweeps.
            entries |= {"created": time.time(), "software": software_versions()}
            return RunWriter(self.folder, Manifest.new(**entries))
        writer = RunWriter(self.folder)
        try:
            # Another device may be mounted by now, and nobody was asked about this one.
            if not self.uses_the_device and _has_bench_work_left(self.workflow, writer.run):
                cause = "a sweep was damaged while this run waited for its turn"
                raise bad_input(cause, "Resume once more", self.folder)
            if changes:
                writer.update(**changes)
        except BaseException:
            writer.close()
            raise
        return writer


def software_versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}


def new_manifest(prepared: Prepared, *, simulate: bool) -> Manifest:
    """All that a resume or an analysis will need, and no secret."""
    job = prepared.job
    bench = job.bench.model_copy(update={"simulated": None}) if simulate else job.bench
    served_seed = bench.simulated.seed if bench.simulated else None
    return Manifest.new(
        name=job.source.name,
        workflow=job.workflow.name,
        created=time.time(),
        simulated=simulate or bench.simulated is not None,
        seed=job.source.simulation.seed if simulate else served_seed,
        software=software_versions(),
        **{job.workflow.key: job.source.model_dump(mode="json")},
        recipe_text=job.text,
        bench=bench.model_dump(mode="json"),
        bench_file=str(job.bench_file.path.resolve()),
        notify=[address for address in bench.notify if FROM_ENVIRONMENT.fullmatch(address)],
        plan=prepared.plan.as_json(),
        **({"series": prepared.step.model_dump()} if prepared.step else {}),
    )


def new_runs(prepared: Sequence[Prepared], out: Path | None, simulate: bool) -> list[PendingRun]:
    """Give each its folder, and see that they are free and have room. Nothing is written."""
    placeholders = [problem for run in prepared for problem in run.job.bench_file.placeholders]
    if placeholders and not simulate:
        raise InputError(*dict.fromkeys(placeholders))
    folders = _new_folders([run.job.source.name for run in prepared], out, is_a_night(prepared))
    _require_room([run.plan for run in prepared], folders[0])
    return [
        PendingRun(
            folder,
            new_manifest(run, simulate=simulate),
            run.job.workflow,
            run.plan,
            run.job.bench.model_copy(update={"simulated": None}) if simulate else run.job.bench,
            warnings=run.warnings,
        )
        for run, folder in zip(prepared, folders, strict=True)
    ]


def is_a_night(prepared: Sequence[Prepared]) -> bool:
    """Several runs are, and so is a series of any length."""
    return len(prepared) > 1 or prepared[0].step is not None


def _new_folders(names: Sequence[str], out: Path | None, in_a_night: bool) -> list[Path]:
    stamp = f"{datetime.now():%Y%m%d-%H%M%S}"
    if not in_a_night:
        folders = [out or Path("runs", f"{safe_name(names[0])}-{stamp}")]
    else:
        night = out or Path("runs", f"night-{stamp}")
        if is_run(night):
            refuse_if_taken(night)
        folders = [night / f"{i:02d}-{safe_name(name)}" for i, name in enumerate(names, 1)]
    for folder in folders:
        refuse_if_taken(folder)
    return folders


def _require_room(plans: Sequence[Plan], folder: Path) -> None:
    existing = next(path for path in (folder.resolve(), *folder.resolve().parents) if path.exists())
    needed = sum(disk_bytes(plan, plan.sweeps) for plan in plans)
    if needed > (free := shutil.disk_usage(existing).free):
        raise bad_input(
            f"{needed / 1e6:.0f} MB of disk are needed, and {free / 1e6:.0f} MB are free",
            "Make room, or choose another --out",
            folder,
        )


def runs_left(
    night: StoredNight, bench_path: Path | None, warn: Callable[[str], None]
) -> list[PendingRun]:
    """The runs of a night that have stopped, have never started, or lack their analysis."""
    left = []
    for queued in night.runs:
        folder = night.folder_of(queued)
        if queued.manifest and not night.has_started(queued):
            refuse_if_taken(folder)
            queue_file = night.path / layout.QUEUE
            left.append(_from_manifest(folder, queued.manifest, queue_file, bench_path))
        elif not _is_finished(folder):
            left.append(started_run(folder, bench_path, warn))
    return left


def started_run(folder: Path, bench_path: Path | None, warn: Callable[[str], None]) -> PendingRun:
    """What `run.json` holds. If that is valid JSON but cannot be used, labrig's copy is tried."""
    path = folder / layout.MANIFEST
    with RunWriter(folder) as writer:
        try:
            pending = _from_manifest(folder, writer.run.metadata, path, bench_path)
        except InputError as error:
            if error.problems[0].file != path or not writer.restore_manifest():
                raise
            warn(f"{path} was damaged, and is restored from labrig's copy.")
            pending = _from_manifest(folder, writer.run.metadata, path, bench_path)
        return replace(pending, uses_the_device=_has_bench_work_left(pending.workflow, writer.run))


def _has_bench_work_left(workflow: Workflow[Source], run: Run) -> bool:
    if not run.steps_missing:
        deque(run.sweeps(), maxlen=0)  # Only reading finds the damaged ones.
    return workflow.has_bench_work_left(run)


def _is_finished(folder: Path) -> bool:
    state = read_state(folder)
    vna_is_restored = Run(folder).metadata.saved_setup is None
    return state.state == "complete" and not state.missing and vna_is_restored


def _from_manifest(
    folder: Path, manifest: Manifest, stored_in: Path, bench_path: Path | None
) -> PendingRun:
    workflow = stored_workflow(manifest, stored_in)
    try:
        plan = Plan.from_json(manifest.plan)
    except ValueError:
        raise bad_input("its `plan` is damaged", NO_COPY_REMEDY, stored_in) from None
    bench = bench_to_resume(manifest, stored_in, bench_path)
    has_own_simulators = manifest.simulated and bench.simulated is None
    return PendingRun(
        folder,
        manifest,
        workflow,
        plan,
        bench,
        is_resumed=True,
        new_bench_file=None if has_own_simulators else bench_path,
    )
