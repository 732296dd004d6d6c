"""`labrig.run` and `labrig.resume`: the commands of these names, for Python."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from labrig.errors import LabrigError, bad_input
from labrig.instruments import Operator
from labrig.sequencer.events import Event, Observer
from labrig.session.analysing import called_from_python, load_result
from labrig.session.extract_options import as_path
from labrig.session.operators import Nobody, UsersOperator
from labrig.session.outcome import Outcome
from labrig.session.session import Session

AnyPath = str | os.PathLike[str]


def run(
    recipe: AnyPath | Iterable[AnyPath],
    *,
    out: AnyPath | None = None,
    simulate: bool = False,
    bench: AnyPath | None = None,
    on_event: Observer | None = None,
    operator: Operator | None = None,
) -> Outcome:
    """Measure a recipe or a kit, analyse it and write its report, exactly as `labrig run` does.

    It prints nothing, never reads the keyboard, and works in a notebook and from any thread. An
    interrupt stops the stage and restores the VNA, and the outcome is then `"interrupted"`.

    Args:
        recipe: The file of a recipe or a kit. A list of several makes a night: all are checked
            first, and each is stored in a numbered folder of `out`.
        out: A new or empty folder. By default it is a new one under `runs/`.
        simulate: Use simulated instruments, and never the bench's addresses.
        bench: A bench file to use in place of the one that the recipe names.
        on_event: A function that is called with each `Event`. It may raise `KeyboardInterrupt` to
            stop the run. Its other errors are ignored.
        operator: Stands for the person at the bench, with the methods `confirm(request)` and
            `ask_position(request, expected_m)` of `labrig.instruments.Operator`. They wait
            until the request is done, or raise `labrig.instruments.Refused`. Without an operator,
            whatever needs a person is refused.

    Returns:
        An `Outcome`, also when the bench stopped the run.

    Raises:
        LabrigError: The input is bad, or a path cannot be used. Nothing has moved.

    Example:
        outcome = labrig.run("recipes/airline-8045p.yaml", out="night1", simulate=True)
        if outcome.result:
            print(outcome.result.level, outcome.result.line.eps_eff)
        else:
            print(outcome.state, outcome.cause)
    """
    if isinstance(recipe, Mapping):
        raise bad_input("`recipe` must be a file, not a dict", "Write it to a YAML file first")
    recipes = recipe if isinstance(recipe, Iterable) and not isinstance(recipe, str) else [recipe]
    paths = [as_path(each, "`recipe`") for each in recipes]
    if not paths:
        raise bad_input("the list of recipes is empty", "Name at least one recipe or kit")
    folder, bench_file = _optional_path(out, "out"), _optional_path(bench, "bench")
    with called_from_python():
        return python_session(on_event, operator).run(
            paths, folder, simulate=simulate, bench=bench_file
        )


def resume(
    folder: AnyPath,
    *,
    bench: AnyPath | None = None,
    on_event: Observer | None = None,
    operator: Operator | None = None,
) -> Outcome:
    """Finish a stopped run, or all that is left of a night, exactly as `labrig resume` does.

    It takes the recipe and the plan from the folder, and otherwise behaves as `labrig.run`.

    Args:
        folder: The folder of a run or of a night.
        bench: A file of the same bench, with other addresses.
        on_event: As for `labrig.run`.
        operator: As for `labrig.run`. On a real bench it is first asked whether the device is
            still mounted. Without one, a run goes on after a stop or a kill, but not after an
            unsafe ending, and not if another device may be mounted.

    Returns:
        An `Outcome`. A night's `runs` include those that were complete before.

    Raises:
        LabrigError: The input is bad, or consent is needed and not given. Nothing has moved.

    Example:
        outcome = labrig.resume("night1")
        print(outcome.state, [run.state for run in outcome.runs])
    """
    path, bench_file = as_path(folder, "`folder`"), _optional_path(bench, "bench")
    with called_from_python():
        outcome = python_session(on_event, operator).resume(path, bench=bench_file)
    return replace(outcome, runs=tuple(map(_with_stored_result, outcome.runs)))


def python_session(on_event: Observer | None, operator: Operator | None) -> Session:
    """A mistake in either argument would otherwise show only in the night, or never."""
    if on_event is not None and not callable(on_event):
        raise bad_input("`on_event` cannot be called", "Give a function that takes one event")
    observers = [] if on_event is None else [_InterruptsOnce(on_event)]
    if operator is None:
        return Session(Nobody(), observers)
    return Session(UsersOperator(operator), observers, person_is_present=True)


class _InterruptsOnce:
    """Passes events on to a user's function, which may interrupt the session only once.

    A function that raises at every event would otherwise act as a second and a third Ctrl-C, which
    give up restoring the VNA and stopping the stage.
    """

    def __init__(self, on_event: Observer) -> None:
        self._on_event = on_event
        self._has_interrupted = False

    def __call__(self, event: Event) -> None:
        try:
            self._on_event(event)
        except Exception:
            raise
        except BaseException:  # Also `sys.exit()`, which must not leave the stage moving.
            if not self._has_interrupted:
                self._has_interrupted = True
                raise KeyboardInterrupt from None


def _optional_path(given: AnyPath | None, argument: str) -> Path | None:
    return None if given is None else as_path(given, f"`{argument}`")


def _with_stored_result(outcome: Outcome) -> Outcome:
    """Give a run that was finished before this resume its result."""
    if outcome.state == "complete" and outcome.result is None and not outcome.cause:
        with suppress(LabrigError):
            return replace(outcome, result=load_result(outcome.folder))
    return outcome
