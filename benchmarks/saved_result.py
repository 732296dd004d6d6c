"""The size of a saved result, and the time to save and to load it.

Run it as `python -m benchmarks.saved_result`. It fails if a loaded band average differs from the
fresh one, or if the mechanisms take more room than one pass of the raw waves that they came from.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import labrig
from labrig.analysis.results.mechanisms import MECHANISMS, write_mechanisms
from labrig.analysis.results.writing import write_json
from labrig.workflows.slide.outputs import SlideOutputs
from tests.analysis.stored_runs import ROUGH, Night

CASES = ((10, 151), (200, 1601))
WAVE_BYTES_A_POINT = 8 * 16


def main():
    missed, outputs = False, SlideOutputs()
    for count, points in CASES:
        offsets = np.sort(np.random.default_rng(0).choice(1920, count, replace=False)) / 1e4
        night = Night(tuple(offsets), 2, frequency=np.linspace(3e9, 18e9, points), **ROUGH)
        result = outputs.analyse_run(night)
        with tempfile.TemporaryDirectory() as name:
            folder, start = Path(name), time.process_time()
            tie = {"mechanisms": write_mechanisms(result, folder)}
            json_bytes = (
                write_json(result, folder, outputs.json_fields(result) | tie).stat().st_size
            )
            saved = time.process_time()
            loaded = labrig.load_result(folder)
            done = time.process_time()
            mechanism_bytes = (folder / MECHANISMS).stat().st_size
        print(
            f"{count} offsets, {points} points: result.json {json_bytes / 1e6:.2f} MB, "
            f"{MECHANISMS} {mechanism_bytes / 1e6:.2f} MB; "
            f"{saved - start:.2f} CPU s to save, {done - saved:.2f} to load"
        )
        missed |= loaded.line.band_average("eps_eff").u95 != result.line.band_average("eps_eff").u95
        missed |= mechanism_bytes > count * points * WAVE_BYTES_A_POINT
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
