"""Stand-ins for the person at the bench, and for one who presses Ctrl-C."""

from labrig.instruments import Refused

SHORT = {"sweep": {"averages": 1}}
"""Changes to the tests' recipe that leave six sweeps."""


class Person:
    """Keeps each request. They do `act`, if any, and agree to the first `agrees` requests."""

    def __init__(self, agrees=1000, act=None):
        self.asked, self._agrees, self._act = [], agrees, act

    def confirm(self, request):
        self.asked.append(request)
        if self._act:
            self._act(request)
        if len(self.asked) > self._agrees:
            raise Refused(f"Declined: {request}")

    def ask_position(self, request, expected_m):
        self.confirm(request)
        return expected_m


def interrupt_at(kind, count=1):
    """An `on_event` that raises at the `count`th event of a kind, and at every event after it."""
    seen = []

    def on_event(event):
        seen.append(event.kind)
        if seen.count(kind) >= count:
            raise KeyboardInterrupt

    return on_event
