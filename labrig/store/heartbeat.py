"""`heartbeat.json`: what the running labrig knows, and a reader of the folder cannot work out."""

import json
import time
from pathlib import Path

from pydantic import BaseModel, ConfigDict

from labrig.store import layout

BEAT_INTERVAL_S = 2.0
"""Real seconds between two writes when nothing happens. The live page asks as often."""

CHECKING = "checking the bench"
WARMING_UP = "warming up"
SETTLING = "waiting for the temperature"
INTERVAL = "waiting for its turn"
MEASURING = "measuring"
WAITING = "waiting for a person"
ANALYSING = "analysing"

_READ_TRIES, _PAUSE_BETWEEN_TRIES_S = 3, 0.01  # the file is overwritten in place, in microseconds


class Heartbeat(BaseModel):
    """The latest word of the process. It is for display: no resume or analysis depends on it."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    written_at: float
    """Real seconds since the epoch. It goes on in every phase, unless the process is frozen."""
    progress_at: float
    """The real time of the latest event."""
    longest_step_s: float = 0.0
    """The longest real time between two recent events, such as a sweep or a move."""
    phase: str = CHECKING
    request: str = ""
    """What a person is asked to do, in the phase `WAITING`."""
    clock_speed: float | None = 1.0
    """Seconds of the run's clock in a real second, or None if a simulated wait takes no time."""
    seconds_left: float | None = None
    """The sequencer's own figure, on the run's clock."""
    ends_at: float | None = None
    """Seconds since the epoch, on the run's clock."""


def read_heartbeat(folder: Path) -> Heartbeat | None:
    """The heartbeat in the folder of a run or a night, or None if there is no sound one."""
    for _ in range(_READ_TRIES):
        try:
            return Heartbeat.model_validate(json.loads((folder / layout.HEARTBEAT).read_bytes()))
        except OSError:
            break
        except (ValueError, RecursionError):
            time.sleep(_PAUSE_BETWEEN_TRIES_S)
    return None
