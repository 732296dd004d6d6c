"""The operator of a test."""

from labrig.instruments import Refused


class AbsentOperator:
    """Refuses every request, as happens when nobody is at the bench."""

    def confirm(self, request: str) -> None:
        raise Refused(f"Nobody is there to answer this: {request}")

    def ask_position(self, request: str, expected_m: float) -> float:
        raise Refused(f"Nobody is there to answer this: {request}")
