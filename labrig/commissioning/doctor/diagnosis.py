"""How `doctor` tries the steps of one instrument, whatever its kind."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import Any, Literal

from labrig.config.rail import Rail
from labrig.instruments import Context, Identity, InstrumentError, SweepSettings
from labrig.instruments.kinds import BenchInstrument, label_of
from labrig.instruments.registry import DriverFactory
from labrig.instruments.settings import InstrumentSettings


@dataclass(frozen=True)
class Finding:
    """How one step went, or a warning that it gave."""

    outcome: Literal["passed", "FAILED", "skipped", "warning", "note"]
    step: str
    detail: str

    def __str__(self) -> str:
        return f"{self.outcome:8} {self.step}. {self.detail}".rstrip()


@dataclass(frozen=True)
class TrialScope:
    """What `doctor` may try on this bench."""

    sweep: SweepSettings | None
    """None if no band is known that the VNA can sweep."""
    rail: Rail | None
    """The range in which the stage may move. None if it may not move at all."""
    may_change_set_points: bool = False


class StepSkipped(Exception):
    """Raised by a step that does not apply to this bench, with the reason."""


class Diagnosis:
    """Tries the steps of one instrument. A kind's subclass overrides `try_steps` to add its own.

    A step is a method that returns what it found, in words, or raises. Each step relies on those
    before it, so after a failure all are skipped but the clean-up. The driver is always closed.
    """

    def __init__(
        self,
        instrument: BenchInstrument,
        context: Context,
        make_driver: DriverFactory,
        scope: TrialScope,
        report: Callable[[Finding], None],
    ) -> None:
        self.instrument = instrument
        self.operator = context.operator
        self.scope = scope
        self.driver: Any = make_driver(self.driver_settings(), context)
        self.warnings: list[str] = []
        """A step adds to these. They are reported after its finding."""
        self._report = report
        self.has_failed = False

    def run(self) -> None:
        with closing(self.driver):
            self.try_steps()
        self._report_what_it_did_without()

    def _report_what_it_did_without(self) -> None:
        """The shipped VNA drivers keep the optional commands that their instrument refused."""
        if refused := getattr(self.driver, "done_without", None):
            detail = "; ".join(f"`{command}` ({reason})" for command, reason in refused.items())
            title = f"{label_of(self.instrument.name)}: optional commands that it refused"
            self._report(Finding("note", title, f"{detail}."))

    def driver_settings(self) -> InstrumentSettings:
        return self.instrument.settings

    def try_steps(self) -> None:
        self.try_step("connect", self.connect)

    def connect(self) -> str:
        return f"{describe_identity(self.driver.open())}."

    def try_step(self, name: str, step: Callable[[], str], *, is_cleanup: bool = False) -> None:
        """Run one step and report its finding. Only an interrupt is raised."""
        title = f"{label_of(self.instrument.name)}: {name}"
        try:
            if self.has_failed and not is_cleanup:
                raise StepSkipped("An earlier step failed.")
            finding = Finding("passed", title, step())
        except StepSkipped as reason:
            finding = Finding("skipped", title, str(reason))
        except InstrumentError as error:
            finding = Finding("FAILED", title, str(error))
        except Exception as error:
            detail = f"The driver broke with {error!r}. Send its author the transcript."
            finding = Finding("FAILED", title, detail)
        self.has_failed |= finding.outcome == "FAILED"
        self._report(finding)
        while self.warnings:
            self._report(Finding("warning", title, self.warnings.pop(0)))


def describe_identity(identity: Identity) -> str:
    return f"{identity}, firmware {identity.firmware}" if identity.firmware else str(identity)
