"""`truth.json`: where the simulated carriage really went, for whoever tests labrig's safety."""

import json
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from labrig.store.files import OverwrittenFile
from labrig.store.layout import TRUTH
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


def _earlier_extremes(path: Path) -> list[float]:
    with suppress(FileNotFoundError, ValueError, LookupError, TypeError):
        return [float(x) for x in json.loads(path.read_text(encoding="utf-8"))["carriage_m"]]
    return []
