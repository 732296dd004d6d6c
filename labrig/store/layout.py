"""The names inside a run folder."""

import re

FORMAT_VERSION = 1

MANIFEST = "run.json"
EVENTS = "events.jsonl"
SWEEPS = "sweeps"
DAMAGED = "damaged"
LOCK = "run.lock"

SWEEP_NAME = {
    "measurement": re.compile(r"(\d{6,})\.npz"),
    "check": re.compile(r"check-(\d{6,})\.npz"),
}


def sweep_name(role: str, number: int) -> str:
    return f"{'check-' if role == 'check' else ''}{number:06d}.npz"
