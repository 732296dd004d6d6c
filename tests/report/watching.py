"""A run that a test writes step by step, and a live server on it."""

import http.client
import itertools
import json
import threading
from contextlib import contextmanager
from dataclasses import replace

from labrig.report.live import LiveView
from labrig.report.server import LiveServer
from labrig.store.writer import RunWriter


class Growing(RunWriter):
    """Stores the sweeps of a `Night` when asked to."""

    def __init__(self, path, night, **manifest):
        super().__init__(path, night.manifest | manifest)
        self._left = iter(night.taken)

    def grow(self, count, **changes):
        for sweep in itertools.islice(self._left, count):
            self.add_sweep(replace(sweep, run_id=self.run.manifest["id"], **changes))

    def log(self, kind, level, message):
        self.add_event({"time": 1.8e9, "kind": kind, "level": level, "message": message})


def write_outputs(folder, level="sound", summary=""):
    """The files of an analysis, with no more in them than a run's state reads."""
    (folder / "figures").mkdir(exist_ok=True)
    for name in ("result.csv", "figures/eps_eff.pdf", "report.html"):
        (folder / name).write_text(f"the {level} result", encoding="utf-8")
    verdict = {"level": level, "summary": summary}
    (folder / "result.json").write_text(json.dumps({"verdict": verdict}), encoding="utf-8")


def eager_view(path):
    """One that never rests, and that waits for its own work."""
    return LiveView(path, clock=itertools.count(step=1e6).__next__, patience_s=120)


def ask(server, path="/", method="GET", **headers):
    connection = http.client.HTTPConnection(*server.server_address, timeout=60)
    try:
        connection.request(method, path, headers=headers)
        reply = connection.getresponse()
        return reply.status, reply.read()
    finally:
        connection.close()


@contextmanager
def serving(path):
    with LiveServer(eager_view(path), "127.0.0.1", 0) as server:
        thread = threading.Thread(target=server.serve_forever, args=[0.01])
        thread.start()
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()
