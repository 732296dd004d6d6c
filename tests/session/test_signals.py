import signal
from types import SimpleNamespace

from labrig.session import signals


def test_a_key_that_arrives_twice_at_once_is_one_ctrl_c(monkeypatch):
    now, interrupts = [0.0], []
    monkeypatch.setattr(signals, "time", SimpleNamespace(monotonic=lambda: now[0]))
    with signals.signals_interrupt():
        for now[0] in (0.0, 0.001, 0.5):
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                interrupts.append(now[0])
    assert interrupts == [0.0, 0.5]
