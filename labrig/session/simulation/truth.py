"""What really happened on a simulated bench: where the carriage went, and what the line was."""

import json
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from labrig.arrays import Complex, Real
from labrig.store.files import OverwrittenFile, write_whole
from labrig.store.layout import TRUE_LINE, TRUTH
from labrig_simulators.carriage import Carriage

_TRUTH_BYTES = 80  # the key and two numbers of at most 24 characters


@contextmanager
def recording_truth(folder: Path, carriage: Carriage | None) -> Iterator[None]:
    """Keep `truth.json` up to date with every turn of the screw, so that a kill loses nothing.

    The extremes include those of the run's earlier starts. A kit has no carriage.
    """
    path = folder / TRUTH
    earlier = _earlier_extremes(path)

    def truth() -> str:
        if carriage is None:
            return json.dumps({"carriage_m": None})
        positions = [carriage.lowest_m, carriage.highest_m, *earlier]
        return json.dumps({"carriage_m": [min(positions), max(positions)]})

    with closing(OverwrittenFile(path, truth(), _TRUTH_BYTES)) as file:
        if carriage is None:
            yield
            return
        drive = carriage.drive

        def drive_and_record(*arguments: Any, **options: Any) -> None:
            before = carriage.lowest_m, carriage.highest_m
            drive(*arguments, **options)
            if (carriage.lowest_m, carriage.highest_m) != before:
                file.write(truth(), sync=False)

        carriage.drive = drive_and_record  # type: ignore[method-assign]
        try:
            yield
        finally:
            carriage.catch_up()
            carriage.drive = drive  # type: ignore[method-assign]


def record_true_line(folder: Path, frequency: Real, gamma: Complex) -> None:
    """Write the simulated γ, which the report draws beside the result."""
    columns = {
        "frequency_hz": frequency,
        "alpha_np_per_m": gamma.real,
        "beta_rad_per_m": gamma.imag,
    }
    write_whole(folder / TRUE_LINE, json.dumps({key: x.tolist() for key, x in columns.items()}))


def _earlier_extremes(path: Path) -> list[float]:
    with suppress(FileNotFoundError, ValueError, LookupError, TypeError):
        return [float(x) for x in json.loads(path.read_text(encoding="utf-8"))["carriage_m"]]
    return []
