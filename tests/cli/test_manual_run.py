"""The paper's own bench: a person moves the slider, and answers at the terminal."""

import csv
import os
import re
import subprocess
import sys

import numpy as np
import pytest

from labrig.store.run import open_run
from tests.cli.lab import lab
from tests.nights import EPS_EFF, spawn

MANUAL = {"driver": "manual", "port": None, "homing": None, "limits": ["0 mm", "200 mm"]}
OFFSETS_MM = [0, 4.1, 9, 23.3, 47, 61.7]
SLIPS_MM = [0.0, 0.3, -0.4, 0.2, 0.0, 0.6]


def place(bench, prompt):
    """Put the slider near the place that is asked for. Returns the reading of its scale."""
    target_mm = float(re.search(r"Move the slider to (\S+) mm", prompt)[1])
    slip_mm = SLIPS_MM[OFFSETS_MM.index(round(target_mm - 4, 1))]
    carriage = bench.world.carriage
    carriage.motor_m = carriage.slider_m = (target_mm + slip_mm) / 1e3
    return f"{target_mm + slip_mm:.2f} mm" if slip_mm else ""


def test_one_pass_with_a_break_gives_the_line_from_the_positions_read_off(tmp_path):
    out, mistakes = tmp_path / "run", {"13": ["12.6", "21.6 mm"], "51": ["q"]}

    def answer(prompt):
        pending = mistakes.get(re.search(r"slider to (\S+) mm", prompt)[1])
        return pending.pop(0) if pending else place(bench, prompt)

    with lab(tmp_path, MANUAL, sweep={"averages": 2}) as bench:
        stopped = bench.labrig("run", bench.recipe, "--out", out, answer=answer)
        assert stopped.exit_code == 3 and "labrig resume" in stopped.stderr
        assert bench.labrig("resume", out, answer=answer).exit_code == 0
    targets = [float(re.search(r"slider to (\S+) mm", prompt)[1]) for prompt, _ in bench.asked]
    assert targets == [4, 8.1, 13, 13, 13, 27.3, 51, 27.3, 51, 65.7]
    read_mm = [sweep.measured_offset_m * 1e3 for sweep in open_run(out).sweeps()]
    assert read_mm == pytest.approx(np.repeat(np.add(OFFSETS_MM, SLIPS_MM), 2))
    with (out / "result.csv").open(encoding="utf-8") as file:
        eps_eff = [float(row["eps_eff_re"]) for row in csv.DictReader(file) if not row["flags"]]
    # The targets in place of the readings would put it 1 % off.
    assert len(eps_eff) > 15 and eps_eff == pytest.approx([EPS_EFF] * len(eps_eff), rel=5e-4)


def test_a_key_pressed_before_the_question_is_no_answer(tmp_path):
    """Through a real terminal. Windows has no pty, so there the answers come down a pipe."""
    out = tmp_path / "run"
    if sys.platform == "win32":
        terminal, keys = os.pipe()
    else:
        keys, terminal = os.openpty()
        os.write(keys, b"\n\n")
    with (
        lab(tmp_path, MANUAL, sweep={"averages": 1}) as bench,
        os.fdopen(keys, "wb", buffering=0) as keyboard,
        spawn("run", bench.recipe, "--out", out, stdin=terminal, stderr=subprocess.PIPE) as process,
    ):
        os.close(terminal)
        try:
            prompts = (line for line in map(bytes.decode, process.stderr) if "or q" in line)
            for line in ("4.05 mm", "q"):
                next(prompts)
                keyboard.write(f"{line}\n".encode())
            assert not list(prompts) and process.wait() == 3
        finally:
            process.kill()
    assert [sweep.position_m for sweep in open_run(out).sweeps()] == pytest.approx([0.00405])
