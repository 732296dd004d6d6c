"""The size and CPU time of a report: python -m benchmarks.report

It fails if a report is too large to send by mail without a thought.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from labrig.analysis.results.result import Drift, OffsetSource, Result
from labrig.extraction.line import Line
from labrig.report.page import write_report
from labrig.report.slide_sections import slide_sections
from labrig.rf.propagation import C0, Flag
from labrig.uncertainty.budget import Budget, Contribution

CASES = (
    # points, offsets, events, and the limit in megabytes
    (151, 10, 20, 1.0),
    (151, 2000, 5000, 1.5),
    (100_001, 10, 20, 3.0),
)


def noisy_result(points, count, events):
    """Noise everywhere and a tenth of the points flagged at random: the worst case for size."""
    rng = np.random.default_rng(0)
    frequency, offsets = np.linspace(3e9, 18e9, points), np.linspace(0, 0.2, count)

    def noise(*shape):
        return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)

    parts = tuple(Contribution(f"source {n}", 1e-3 * noise(2, points), dof=8) for n in range(6))
    line = Line(
        frequency=frequency,
        gamma_budget=Budget(0.05 + 2j * np.pi * frequency / C0 + 3e-3 * noise(points), parts),
        conditioning=rng.random(points),
        flags=(Flag("poor-fit", "It does not fit.", "Look.", rng.random(points) < 0.1),),
        notes=(),
        kappa=noise(points),
        offsets=offsets,
        position_errors=1e-5 * rng.standard_normal(count),
    )
    event = {"time": 1.8e9, "kind": "trouble", "level": "warning", "message": "No reply."}
    return Result(
        name="benchmark",
        line=line,
        sources=tuple(OffsetSource(f"{offset} m", offset) for offset in offsets),
        raw=noise(count, points, 2, 2),
        drift=Drift(np.arange(4.0 * count), *rng.standard_normal((2, 4 * count)), "Drift."),
        events=(event,) * events,
    )


def main():
    missed = False
    for points, count, events, most_megabytes in CASES:
        result = noisy_result(points, count, events)
        with tempfile.TemporaryDirectory() as folder:
            start = time.process_time()
            page = write_report(result, Path(folder), slide_sections(result))
            megabytes = page.stat().st_size / 1e6
            seconds = time.process_time() - start
        print(
            f"{points:,} points, {count:,} offsets, {events:,} events: "
            f"{megabytes:.2f} MB (limit {most_megabytes}), {seconds:.2f} CPU s"
        )
        missed |= megabytes > most_megabytes
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
