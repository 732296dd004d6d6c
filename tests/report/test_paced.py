import threading
import time

from labrig.report.paced import Paced


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


def test_work_is_repeated_only_for_new_input_and_after_a_rest(monkeypatch):
    clock, costs = Clock(), iter([0, 3, 3, 6])
    monkeypatch.setattr(time, "thread_time", lambda: next(costs))
    paced = Paced("none", clock)
    assert paced.get(1, lambda: "first", 60) == "first"
    clock.now = 29
    assert paced.get(2, lambda: "too soon", 60) == "first"
    clock.now = 30
    assert paced.get(1, lambda: "nothing new", 60) == "first"
    assert paced.get(2, lambda: "second", 60) == "second"


def test_slow_work_holds_nobody_up_and_is_not_started_twice():
    paced, release = Paced("none"), threading.Event()
    assert paced.get(1, release.wait, 0) == "none"
    assert paced.get(2, lambda: "twice", 60) == "none"
    release.set()
