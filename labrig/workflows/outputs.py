"""What a workflow adds to the outputs that every result has. `session.publishing` writes them."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from labrig.analysis.omissions.typical import TypicalError
    from labrig.analysis.results.result import Result
    from labrig.arrays import Real
    from labrig.report.content import Section
    from labrig.store.run import Run


class Outputs(Protocol):
    """How one workflow's runs are analysed, and what its results hold beyond a line's γ.

    Each `result` below is one that the same workflow's analysis gave. Implementations import the
    analysis and the plots inside their methods: those take a second to load, and `labrig check`
    and `labrig status` do not need them.
    """

    @property
    def command(self) -> str:
        """The command that repeats the analysis, as in `labrig COMMAND RUN --out RUN`."""

    def analyse_run(self, run: "Run") -> "Result":
        """The result of a stored run, with no option set. Raises `InputError` if it has none."""

    def file_signatures(self, result: Any) -> Mapping[str, bytes | None]:
        """The further files and figures that will be written, by their paths within the folder.

        Each has some bytes that labrig's own file holds near its start, or None if there are none.
        By these, an earlier result is told from a user's own file of the same name.
        """

    def write_files(self, result: Any, folder: Path) -> Mapping[str, Path]:
        """Write the further files. Returns those worth naming, such as `{"Device dut": path}`."""

    def csv_columns(self, result: Any) -> Mapping[str, "Real"]:
        """Further columns of `result.csv`, each of shape (F,)."""

    def json_fields(self, result: Any) -> Mapping[str, Any]:
        """Further top-level fields of `result.json`."""

    def typical_errors(self, result: Any) -> Iterable["TypicalError"]:
        """What typical values of the inputs that its uncertainty leaves out would do to it."""

    def report_sections(self, result: Any) -> Sequence["Section"]:
        """The report's sections between the line's budget and the run's log."""
