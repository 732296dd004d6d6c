"""The list of workflows, and the one place where a file or a stored run is given its own."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from labrig.config.bench import Bench
from labrig.config.job import BenchFile, Source, read_with_bench
from labrig.config.loader import Document
from labrig.config.stored import read_stored
from labrig.config.sweep import SweepBlock
from labrig.errors import bad_input
from labrig.store.manifest import Manifest
from labrig.workflows.base import Workflow
from labrig.workflows.correction.workflow import CorrectionWorkflow
from labrig.workflows.kit.workflow import KitWorkflow
from labrig.workflows.slide.workflow import SlideWorkflow

WORKFLOWS: tuple[type[Workflow[Any]], ...] = (
    KitWorkflow,
    CorrectionWorkflow,
    SlideWorkflow,  # It stays last, because it takes every file that no other recognises.
)


@dataclass(frozen=True)
class Job:
    """A recipe or kit with its bench. The two have been checked against each other."""

    path: Path
    text: str
    """The file as its user wrote it."""
    workflow: Workflow[Source]
    sweep: SweepBlock
    bench_file: BenchFile

    @property
    def source(self) -> Source:
        return self.workflow.source

    @property
    def bench(self) -> Bench:
        return self.bench_file.bench


def workflow_of_file(document: Document) -> type[Workflow[Any]]:
    return next(workflow for workflow in WORKFLOWS if workflow.recognises(document))


def workflow_of_run(manifest: Manifest, path: Path) -> type[Workflow[Any]]:
    """The workflow of a stored run. An `InputError` names `path`, where `manifest` is from."""
    for workflow in WORKFLOWS:
        if workflow.name == manifest.workflow:
            return workflow
    raise bad_input(f"this labrig has no workflow {manifest.workflow!r}", "Upgrade labrig", path)


def stored_workflow(manifest: Manifest, path: Path) -> Workflow[Source]:
    """The same, bound to the recipe or kit that the run stores."""
    workflow = workflow_of_run(manifest, path)
    return workflow(read_stored(workflow.schema, manifest.as_json().get(workflow.key), path))


def load_job(path: Path, bench_path: Path | None = None) -> Job:
    """Read a recipe or kit and its bench, and check them together. No instrument is touched.

    Args:
        path: The recipe or kit.
        bench_path: A bench to use in place of the one that the file names.

    Raises:
        InputError: With every problem of both files, each on its line.

    Example:
        job = load_job(Path("recipes/airline-8045p.yaml"))
    """
    document = Document(path)
    workflow = workflow_of_file(document)
    source, bench_file = read_with_bench(document, bench_path, workflow.read)
    assert source.sweep is not None  # Each workflow's `read` refuses a file without one.
    return Job(path, document.text, workflow(source), source.sweep, bench_file)
