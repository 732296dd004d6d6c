"""What the session asks of a workflow.

To add a workflow, derive from `Workflow` in a new package beside `slide` and `kit`, and add the
class to `WORKFLOWS` in `registry.py`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Generic, Self, TypeVar

from labrig.arrays import Complex, Real
from labrig.config.bench import Bench
from labrig.config.job import Source
from labrig.config.loader import Document
from labrig.config.series import Series
from labrig.config.simulation import Simulation
from labrig.errors import bad_input
from labrig.instruments import SweepSettings
from labrig.sequencer.plan import LaterRounds, Plan
from labrig.sequencer.planner import Planner
from labrig.sequencer.procedure import Procedure
from labrig.sequencer.rig import Rig
from labrig.store.run import Run
from labrig.units import Settings
from labrig.workflows.outputs import Outputs

AnySource = TypeVar("AnySource", bound=Source)


@dataclass(frozen=True)
class Planned:
    """A plan, and what its user should hear before the night is spent on it."""

    plan: Plan
    warnings: tuple[str, ...] = ()
    offsets_m: tuple[float, ...] = ()
    """As the file lists them, or as they were chosen."""


@dataclass(frozen=True)
class Forecast:
    """The 95 % intervals that a plan is expected to give, as medians over the band."""

    eps_eff_u95: float
    loss_u95_db_per_cm: float
    limited_by: str
    text: str
    """The same in words, with what was assumed and what becomes of any target."""
    later: LaterRounds | None = None
    warnings: tuple[str, ...] = ()

    def as_json(self) -> dict[str, Any]:
        return {
            key: getattr(self, key) for key in ("eps_eff_u95", "loss_u95_db_per_cm", "limited_by")
        }


@dataclass(frozen=True)
class SimulatedSetup:
    """What lies between the ports of a simulated VNA. By default it is the line with its slider."""

    start_m: float | None = None
    """Where the carriage starts, from home."""
    standard: Callable[[str, Real], Complex] | None = None
    """Gives the S-parameters, (F, 2, 2), of the standard of a name at F frequencies in Hz."""


class Workflow(ABC, Generic[AnySource]):
    """One way of measuring, bound to the contents of one user's file.

    It is chosen once, when that file or a stored run is loaded. It keeps no state but `source`,
    touches no instrument, and prints nothing.
    """

    name: ClassVar[str]
    """What `run.json` stores as its `workflow`."""
    key: ClassVar[str]
    """What its file is called: the key in `run.json`, and the argument of `labrig schema`."""
    schema: ClassVar[type[Settings]]
    """The type of `source`."""
    has_a_users_file: ClassVar[bool] = True
    """False if `source` is made from a command's options, so that no user writes one."""
    outputs: ClassVar[Outputs]
    """How its runs are analysed, and which files its results have."""

    def __init__(self, source: AnySource) -> None:
        self.source = source

    @staticmethod
    @abstractmethod
    def recognises(document: Document) -> bool:
        """Whether this file, which may be full of mistakes, is meant for this workflow."""

    @staticmethod
    @abstractmethod
    def read(document: Document, bench: Document | None) -> AnySource | None:
        """Validate the file and check it against its bench, noting each problem on its document."""

    @staticmethod
    def check_without_bench(document: Document) -> str | None:
        """If the file has nothing to measure, check it and return what `labrig check` says."""
        return None

    @abstractmethod
    def plan(
        self, sweep: SweepSettings, bench: Bench, path: Path, now: float, wait_s: float
    ) -> Planned:
        """Plan a new run.

        Args:
            sweep: The settings that the VNA will get.
            bench: The bench, which `read` has checked.
            path: The user's file, for error messages.
            now: The time, in seconds since the epoch.
            wait_s: How long the runs before this one will take.
        """

    def forecast(self, plan: Plan, bench: Bench, now: float, like: Path | None) -> Forecast | None:
        """What a plan that starts `now` will give, on a bench like that of the run `like`."""
        if like is not None:
            raise bad_input(f"--like cannot forecast a {self.key}", "Leave it out")
        return None

    def planner(self, rig: Rig) -> Planner:
        """What may change the plan during one start of a run."""
        return Planner()

    @abstractmethod
    def describe_order(self, plan: Plan) -> str:
        """The visits of the first pass, in words."""

    @property
    def series(self) -> Series | None:
        """What makes a night of runs of this file, if anything does."""
        return None

    def as_run_of_its_series(self, label: str, power_dbm: float | None) -> Self:
        """One of those runs, with `label` after its name, and with this power if one is given."""
        return self

    @property
    def stated_temperature(self) -> float | None:
        """In °C: that which the file says its device has, without anything setting it."""
        return None

    def bench_in_use(self, bench: Bench) -> Bench:
        """The bench without the instruments that this workflow leaves alone."""
        return bench

    @abstractmethod
    def needs_a_person(self, bench: Bench) -> bool:
        """Whether somebody makes every move or connection."""

    @abstractmethod
    def procedure(self, rig: Rig) -> Procedure[Any]:
        """Who positions the device and how the bench is checked, for one start of a run."""

    def homing_hazard(self, bench: Bench, plan: Plan) -> str | None:
        """Why homing needs a person's word. None if it does not."""
        return None

    def has_bench_work_left(self, run: Run) -> bool:
        """Whether a resume would measure or move anything, as far as `run` has been verified."""
        return bool(run.steps_missing)

    def request_after(
        self, earlier: "Workflow[Any]", earlier_bench: Bench, bench: Bench
    ) -> str | None:
        """What a person must do between a run of `earlier` and this one. None if nothing."""
        return f"Set the bench up for {self.source.name}."

    def request_before_resuming(self) -> str | None:
        """What a person should see to after a stop. None if the run asks at every step anyway."""
        return None

    def simulation(self) -> Simulation:
        """The bench that a rehearsal simulates."""
        return self.source.simulation

    @abstractmethod
    def simulated_setup(self, plan: Plan, line_gamma: Callable[[Real], Complex]) -> SimulatedSetup:
        """What a simulation connects. `line_gamma` gives the simulated γ in 1/m at frequencies."""
