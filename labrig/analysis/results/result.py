"""A finished analysis: all that `result.csv`, `result.json` and the report are made from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from labrig.analysis.results.conditions import Condition, SensorLog
from labrig.analysis.results.device import DeviceResult
from labrig.analysis.results.line_model import LineModel
from labrig.analysis.results.omission import Omission
from labrig.arrays import Complex, Real
from labrig.extraction.line import Line
from labrig.rf.propagation import Note, Propagation
from labrig.uncertainty.budget import Budget

if TYPE_CHECKING:
    from labrig.analysis.materials.fit import FittedLine

Level = Literal["sound", "caution", "unusable"]

_FEW_POINTS = 0.05
"""A share of the points. A sound result may have this many flagged, as at the edge of a weak band.
A result with fewer than this unflagged is unusable, since a few pass every check by chance."""


@dataclass(frozen=True)
class OffsetSource:
    """Where the data of one offset came from."""

    label: str
    offset_m: float
    sweeps: int = 1
    excluded: bool = False


@dataclass(frozen=True)
class Drift:
    """How the bench changed during a run, as repeated visits to the same offsets show it."""

    time_s: Real
    """(V,): each visit's time since the first."""
    shift_m: Real
    """(V,): how far the slider seems to have moved, against that offset's other visits."""
    level_db: Real
    """(V,): the same for the level of the reflections."""
    summary: str


@dataclass(frozen=True)
class MaterialValue:
    """One material property, fitted across the band. `result.materials` holds these."""

    key: str
    """Its name in `result.json`, with the unit: `conductivity_s_per_m`."""
    label: str
    """Its name in the report."""
    unit: str
    """The unit of its value. It is empty for a pure number."""
    budget: Budget = field(repr=False)
    """A `Budget` whose `value`, `u`, `u95` and `dof` are single numbers."""
    assumption: str
    """What was taken as known, such as which loss is the metal's."""
    frequency_hz: float | None = None
    """The frequency at which it holds. Results of labrig 0.1 have none."""


@dataclass(frozen=True)
class TargetOutcome:
    """What became of a recipe's `target`, or of rounds that had only a `finish_by`."""

    met: bool | None
    """None if the recipe has no target."""
    limited_by: str | None
    """What leads the budget. None if the result is unusable."""
    stopped_because: str | None
    """Why no further round was added. None if there were no rounds, or they have not ended."""
    wanted: Mapping[str, float]
    reached: Mapping[str, float]
    """The 95 % half-widths at nine sound points in ten: `eps_eff`, and `loss` as a fraction."""
    text: str
    """All this in a few sentences, with what would help."""


@dataclass(frozen=True, repr=False)
class Result:
    """What `labrig.analyse`, `labrig.calibrate` and `labrig.load_result` return.

    Attributes:
        level: The verdict: "sound", "caution" or "unusable". Read it before any number.
        warnings: A sentence for each reason to doubt the result.
        line: A `Line`: γ, ε_eff and the loss at F frequencies, with their uncertainties and flags.
        materials: A `MaterialValue` for each property fitted to γ, if the line was described.
        conditions: The line's `temperature`, the `humidity` and the `pressure`, as far as they
            were typed or measured. It is a dict with a `Condition` under each of these names.
        devices: A `DeviceResult` for each device of a kit, in its order. It is empty for a slide.
        calibration: The `SavedCalibration`. Only a kit's fresh result has one.
        name: The name of the recipe, the kit or the folder of files.
        simulated: Whether the data came from simulators.
        complete: False if planned sweeps are missing.

    Fields that are not listed here serve the files and the report, and are not public.

    Example:
        >>> result = labrig.analyse("night1")
        >>> result.level, result.warnings
        >>> result.line.band_average("eps_eff").u95
        >>> {each.key: float(each.budget.value) for each in result.materials}
    """

    name: str
    line: Propagation
    simulated: bool = False
    complete: bool = True
    notes: tuple[Note, ...] = ()
    """What the analysis found beyond `line.notes`."""
    about: Mapping[str, str] = field(default_factory=dict)
    """Description, device, serial number, operator, temperature and humidity, as text."""
    conditions: Mapping[str, Condition] = field(default_factory=dict)
    sensor_logs: tuple[SensorLog, ...] = ()
    """They are only drawn, and are not saved."""
    sources: tuple[OffsetSource, ...] = ()
    raw: Complex | None = None
    """(N, F, 2, 2): the averaged raw S at each of the line's offsets. It is not saved."""
    true_gamma: Complex | None = None
    """(F,): what a simulated run's line really had. It is only drawn, and is not saved."""
    drift: Drift | None = None
    target: TargetOutcome | None = None
    materials: tuple[MaterialValue, ...] = ()
    line_model: LineModel | None = None
    fitted_line: "FittedLine | None" = None
    """The fit behind `materials`. It is not saved."""
    omissions: tuple[Omission, ...] = ()
    """What the uncertainty leaves out, ranked. They are only shown, and `publish` adds them."""
    at_hz: float | None = None
    """The frequency that the user chose for the headline values."""
    devices: tuple[DeviceResult, ...] = ()
    events: tuple[Mapping[str, Any], ...] = ()
    """The run's `events.jsonl`. They are not saved with the result."""
    provenance: Mapping[str, Any] = field(default_factory=dict)
    """Everything needed to repeat the run and the analysis, as plain JSON values."""
    file: Path | None = None
    """The `result.json` that it was loaded from, if any."""

    is_about_its_line: ClassVar[bool] = True
    """False where the line only served to correct devices, and so is not reported."""

    @property
    def title(self) -> str:
        """What the console and the report call it."""
        return self.name

    @property
    def detailed_devices(self) -> tuple[DeviceResult, ...]:
        """Those that get headlines, and whose mechanisms are saved."""
        return self.devices

    @property
    def all_notes(self) -> tuple[Note, ...]:
        """Its own notes and its line's, each once, with the warnings first."""
        notes = dict.fromkeys((*self.notes, *self.line.notes))
        return tuple(sorted(notes, key=lambda note: not note.warning))

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(note.text for note in self.all_notes if note.warning)

    @property
    def level(self) -> Level:
        sound_share = self.line.ok.mean()
        if sound_share < _FEW_POINTS:
            return "unusable"
        is_doubtful = sound_share < 1 - _FEW_POINTS or self.warnings or self.doubtful_devices
        return "caution" if is_doubtful else "sound"

    @property
    def doubtful_devices(self) -> list[str]:
        """The names of those that are flagged at more than a few of the line's sound points."""
        return [d.name for d in self.devices if (self.line.ok & ~d.ok).mean() > _FEW_POINTS]

    def __repr__(self) -> str:
        facts = [self.level, f"{self.line.ok.sum()} of {len(self.line.ok)} points sound"]
        facts += ["simulated"] if self.simulated else []
        facts += [] if self.complete else ["not complete"]
        facts += [f"warnings: {len(self.warnings)}"] if self.warnings else []
        for label, names in (
            ("materials", [material.key for material in self.materials]),
            ("devices", [device.name for device in self.devices]),
        ):
            facts += [f"{label}: {', '.join(names)}"] if names else []
        return f"<Result {self.name!r}: {'; '.join(facts)}>"


@dataclass(frozen=True, repr=False)
class SlideResult(Result):
    """A result of the sliding-network method."""

    line: Line
