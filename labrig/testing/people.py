"""The operator of a test."""

from labrig.instruments import Refused


class Nobody:
    def confirm(self, request: str) -> None:
        raise Refused(f"Nobody is there to answer this: {request}")

    def ask_position(self, request: str, expected_m: float) -> float:
        raise Refused(f"Nobody is there to answer this: {request}")
