"""The names inside the folder of a run, and inside that of a night."""

import re

FORMAT_VERSION = 1

MANIFEST = "run.json"
MANIFEST_COPY = "run-copy.json"
EVENTS = "events.jsonl"
EVENTS_CHECKPOINT = "events-checkpoint.json"
TRACEBACKS = "traceback.txt"
TRUTH = "truth.json"
TRUE_LINE = "true-line.json"
SWEEPS = "sweeps"
DAMAGED = "damaged"
LOCK = "run.lock"
HEARTBEAT = "heartbeat.json"
REPORT = "report.html"
RESULT_JSON = "result.json"
RESULT_CSV = "result.csv"
CALIBRATION = "calibration.npz"
FIGURES = "figures"

QUEUE = "queue.json"
SERIES_PAGE = "comparison.html"
NIGHT_LOCK = "night.lock"

_NUMBER = "([0-9]{6}|[1-9][0-9]{6,})"  # one spelling each, so that no step has two files
SWEEP_NAME = {
    "measurement": re.compile(rf"{_NUMBER}\.npz"),
    "check": re.compile(rf"check-{_NUMBER}\.npz"),
}


def sweep_name(role: str, number: int) -> str:
    return f"{'check-' if role == 'check' else ''}{number:06d}.npz"
