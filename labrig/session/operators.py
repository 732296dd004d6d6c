"""Operators that stand in for the person at the bench, or between that person and labrig."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import NoReturn

from labrig.errors import bad_input
from labrig.instruments import Operator, Refused
from labrig.sequencer.heartbeat import HeartbeatWriter


class Nobody:
    """The operator of a Python call that was given none. It refuses every request."""

    def confirm(self, request: str) -> NoReturn:
        raise Refused(f"This needs a person, and labrig was given no `operator=` to ask: {request}")

    def ask_position(self, request: str, expected_m: float) -> NoReturn:
        self.confirm(request)


class UsersOperator:
    """The operator of a Python call, checked so that a slip in it cannot pass for consent."""

    def __init__(self, operator: Operator) -> None:
        for method in ("confirm", "ask_position"):
            if not callable(getattr(operator, method, None)):
                remedy = "Give an object like `labrig.instruments.Operator`"
                raise bad_input(f"`operator` has no method `{method}`", remedy)
        self._confirm: Callable[[str], object] = operator.confirm
        self._operator = operator

    def confirm(self, request: str) -> None:
        if self._confirm(request) is False:  # It should raise `Refused`, but it plainly means no.
            raise Refused(f"The operator declined: {request}")

    def ask_position(self, request: str, expected_m: float) -> float:
        return self._operator.ask_position(request, expected_m)


class AwaitedOperator:
    """Passes requests on to a person. Meanwhile, `status` and the live page show the request."""

    def __init__(self, person: Operator) -> None:
        self._person = person
        self._heartbeats: list[HeartbeatWriter] = []

    @contextmanager
    def heartbeat_in(self, folder: Path) -> Iterator[HeartbeatWriter]:
        """Keep the heartbeat of a locked night or run. The innermost one shows the requests."""
        with HeartbeatWriter(folder) as heartbeat:
            self._heartbeats.append(heartbeat)
            try:
                yield heartbeat
            finally:
                self._heartbeats.pop()

    def confirm(self, request: str) -> None:
        with self._waiting_for(request):
            self._person.confirm(request)

    def ask_position(self, request: str, expected_m: float) -> float:
        with self._waiting_for(request):
            return self._person.ask_position(request, expected_m)

    def _waiting_for(self, request: str) -> AbstractContextManager[None]:
        return self._heartbeats[-1].waiting_for(request) if self._heartbeats else nullcontext()
