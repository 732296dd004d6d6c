"""`labrig.analyse`, `labrig.calibrate` and `labrig.load_result`. They print nothing."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from labrig.analysis.results.loading import read_result
from labrig.analysis.results.result import Result
from labrig.errors import InputError, LabrigError, bad_input, file_problem
from labrig.session.extract_options import (
    KEYWORDS,
    KitOptions,
    as_path,
    read_kit_options,
    read_options,
)
from labrig.session.sources import (
    add_meas_files,
    calibrate_source,
    check_simulation,
    extract_source,
)

StrPath = str | PathLike[str]

_IN_PYTHON = {
    **{f"--{key.replace('_', '-')}": f"`{key}`" for key in (*KEYWORDS, "out", "bench", "simulate")},
    "`labrig extract`": "`labrig.analyse`",
    "`labrig calibrate`": "`labrig.calibrate`",
}
"""How an error's message spells in Python what it spells otherwise on the command line."""
_COMMAND_LINE_WORD = re.compile(r"(?<!\S)--[a-z-]+|`labrig [a-z]+`")


def analyse(source: StrPath, *, out: StrPath | None = None, **options: Any) -> Result:
    """Analyse a slide, exactly as `labrig extract` does.

    A run is also checked for stalls, backlash and drift, and its recipe and bench enter the budget.
    A quantity is a number in SI units, or text such as "3 GHz". Where an option may be repeated on
    the command line, give one value or a list.

    Args:
        source: A run, an export, or a folder or zip of Touchstone, wave or CSV files.
        out: A folder for the result's files and its report. Without it, nothing is written.
        **options: Any of the following.

    Keyword Args:
        fmin, fmax: The ends of the band, in Hz.
        at: The frequency of the headline values, such as Dk and Df.
        offsets: For files whose names do not give them: a table's path, or a list in metres in
            the order of the files' names.
        switch_terms: "auto" recovers them from the slide and removes them if they are there;
            "recover" always does and "none" never.
        switch_file, forward, reverse: Measured switch terms: a two-port file and the slot of each
            term, such as "S21"; or a one-port file for each of `forward` and `reverse`.
        eps_eff: A rough estimate. It is needed only if points are flagged `ambiguous`.
        estimator: "paper", or "band" for the whole-band fit, which leaves less ripple. By default
            it is the recipe's, or else the paper's.
        recipe: Take the line, the conditions and the `analysis` block from this recipe, and the
            stage's scale error from its bench.
        exclude: Offsets in metres, or names or patterns of files, to leave out.
        exclude_sweeps: A run's sweeps to leave out, as "120-179" or `range(120, 180)`.
        split_at: Sweep numbers at which to cut a run into parts that are analysed separately.

    Returns:
        A `Result`, whose `line` is a `Line`. Data that are poor but can be analysed raise nothing,
        so read its `level` and `warnings` first.

    Raises:
        LabrigError: An option or a file is wrong, or a user's own file would be overwritten.

    Example:
        >>> result = labrig.analyse("night1", fmin="3 GHz", fmax=18e9)
        >>> eps_eff = result.line.band_average("eps_eff")
        >>> print(result.level, eps_eff.value, eps_eff.u95)
    """
    if unknown := [key for key in options if key not in KEYWORDS]:
        remedy = f"Its options are out, {', '.join(KEYWORDS)}"
        raise bad_input(f"`analyse` has no option `{unknown[0]}`", remedy)
    with called_from_python():
        folder = None if out is None else as_path(out, "--out")
        return extract_source(as_path(source, "`source`"), read_options(options), folder)[0]


def calibrate(
    kit: StrPath,
    *,
    out: StrPath | None = None,
    simulate: bool = False,
    bench: StrPath | None = None,
    meas: bool = False,
    fmin: float | str | None = None,
    fmax: float | str | None = None,
    at: float | str | None = None,
) -> Result:
    """Calibrate by multiline TRL and correct the kit's devices, exactly as `labrig calibrate` does.

    Args:
        kit: A kit file, or the run folder of a measured kit.
        out: A folder for the result's files and its report. Without it, nothing is kept.
        simulate: First measure the kit's model on a simulated VNA. The run is stored in `out`.
        bench: With `simulate`, a bench file in place of the one that the kit names.
        meas: Also write each device with its mechanisms into `out`, as NIST's `.meas`.
        fmin, fmax: The ends of the band, in Hz or as text such as "3 GHz".
        at: The frequency of the headline values, such as Dk and Df.

    Returns:
        A `Result`, with the lines' γ as `line`, and the corrected `devices`.

    Raises:
        LabrigError: The kit or its data are wrong, a user's own file would be overwritten, or a
            simulated fault stopped the run.

    Example:
        >>> result = labrig.calibrate("kit.yaml")
        >>> device = result.devices[0]
        >>> s21, u95_db = device.s.value[:, 1, 0], device.u95("s21_db")
    """
    with called_from_python():
        path = as_path(kit, "`kit`")
        folder = None if out is None else as_path(out, "--out")
        bench_file = None if bench is None else as_path(bench, "--bench")
        if meas and folder is None:
            raise bad_input("`meas` writes files, so it needs `out`", "Give `out` a folder")
        options = read_kit_options(fmin=fmin, fmax=fmax, at=at)
        check_simulation(path, simulate, bench_file, options)
        if not simulate:
            return calibrate_source(path, folder, meas, options)[0]
        with TemporaryDirectory(prefix="labrig-") as scratch:
            folder = folder or Path(scratch) / "run"
            result = _calibrate_simulated(path, bench_file, folder, meas)
            if options == KitOptions():
                return result
            return calibrate_source(folder, folder, meas, options)[0]


def _calibrate_simulated(kit: Path, bench: Path | None, folder: Path, meas: bool) -> Result:
    from labrig.session.api import run  # it loads the drivers, which files do not need

    outcome = run(kit, out=folder, simulate=True, bench=bench)
    if outcome.state == "interrupted":
        raise KeyboardInterrupt
    if outcome.result is None:
        raise LabrigError(f"The simulated run gave no calibration. {outcome.cause}")
    if meas:
        add_meas_files(folder)
    return outcome.result


def load_result(path: StrPath) -> Result:
    """Load a result that `run`, `extract` or `calibrate` saved.

    It has the same values, budgets and band averages as when it was fresh. A kit's devices need
    their Touchstone and `-uncertainty.csv` files beside it.

    If `mechanisms.npz` is missing or from another analysis, or the result is from labrig 0.1, it
    still has each frequency's value and uncertainty. `band_average` then raises an error that says
    why, but the mean of the whole band is among the `headlines` in `result.json`. In a result of
    labrig 0.1, `kappa` is only the magnitude, and `suspects` is empty.

    Args:
        path: A `result.json`, or the folder that holds it.

    Returns:
        The `Result`.

    Raises:
        LabrigError: There is no such result, or it is damaged or from a newer labrig.

    Example:
        >>> result = labrig.load_result("night1")
        >>> result.line.band_average("loss_db_per_cm", 8e9, 12e9).u95
    """
    with called_from_python():
        return read_result(as_path(path, "`path`"))


@contextmanager
def called_from_python() -> Iterator[None]:
    """Keep numpy silent, and raise what a command would report as a `LabrigError` for Python."""
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError as error:
        problems = (
            replace(each, cause=_respelled(each.cause), remedy=_respelled(each.remedy))
            for each in error.problems
        )
        raise InputError(*problems) from None
    except OSError as error:
        raise InputError(file_problem(error)) from error


def _respelled(text: str) -> str:
    return _COMMAND_LINE_WORD.sub(lambda word: _IN_PYTHON.get(word[0], word[0]), text)
