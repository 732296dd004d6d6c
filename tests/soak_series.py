"""Seeded series for the soak, with faults of the sensors, the controller and the rest together.

The simulators are served as by `labrig simulate`, so the heater outlives a labrig that is killed.
"""

import os
import subprocess
import sys
from collections import Counter
from itertools import count
from pathlib import Path
from typing import get_args

import numpy as np

import labrig
from labrig.config.simulation import LASTING_FAULTS, ClimateFaultKind, FaultKind
from labrig.store.queue import is_night
from labrig.store.state import read_state
from tests.climates import BOARD, HEATER, MULTIMETER, SCREW, WEATHER, SeriesNight
from tests.nights import EPS_EFF, IMPATIENT, merged, write_recipe

SET_POINTS = (30, 55, 70)
WITHIN_K, IDLE, COEFFICIENT = 0.2, 23, 200e-6
SWEEPS = 120
"""About as many as the simulators count in a night, with the checks."""
EVENTS = 330
"""About as many as a night has."""
PASSING_FAULTS = [kind for kind in get_args(FaultKind) if kind not in LASTING_FAULTS]
MOST_STARTS = 8
KILLED = 9
SERIAL = {"address": None, "port": "<oven-port>"}
CONTROLLERS = [
    (BOARD, HEATER),
    (MULTIMETER, HEATER),
    (merged(BOARD, SERIAL), merged(HEATER, SERIAL | {"query": None, "reply": "OK"})),
]
"""The guarding sensor and the controller. Each confirms its set point, or nobody could know."""


def draw_faults(rng):
    """Two groups of two or three that come together. They last from 5 s to 1 h."""
    faults = []
    for at_sweep in rng.integers(SWEEPS, size=2):
        kinds = [*rng.choice(get_args(ClimateFaultKind), 2), rng.choice(PASSING_FAULTS)]
        for kind in map(str, kinds[: rng.integers(2, 4)]):
            fault = {"kind": kind, "at_sweep": int(at_sweep)}
            if kind in get_args(ClimateFaultKind):
                fault["duration"] = f"{5 * 720 ** rng.random():.0f} s"
            if kind.startswith("sensor"):
                fault["sensor"] = str(rng.choice(["board", "board", "screw", "humidity"]))
            faults.append(fault)
    return faults


def set_up(folder, seed, rng):
    board, heater = CONTROLLERS[seed % len(CONTROLLERS)]
    sensors = {"board": board, "screw": SCREW, "humidity": WEATHER["humidity"]}
    on = {
        "sensors": {name: block | {"timeout": "0.3 s"} for name, block in sensors.items()},
        "controllers": {"temperature": heater | {"timeout": "0.3 s"}},
        "stage": {"expansion": "11.5 ppm/K"},
    }
    recipe = write_recipe(
        folder,
        merged(on, IMPATIENT),
        sweep={"averages": 2},
        series={
            "temperature": [f"{celsius} degC" for celsius in SET_POINTS],
            "stable": {"within": f"{WITHIN_K} K", "for": "100 s", "timeout": "15 min"},
        },
        simulation={
            "seed": seed,
            "line": {"temperature_coefficient": f"{COEFFICIENT * 1e6:g} ppm/K"},
            "room": {"time_constant": "40 s"},
            "faults": draw_faults(rng),
        },
    )
    return SeriesNight(recipe, folder / "night")


def at_event(number, action):
    events = count(1)
    return lambda event: action() if next(events) == number else None


def press_ctrl_c():
    raise KeyboardInterrupt


def start(night, how, number):
    """One start. Returns how it ended, and all that its user is told."""
    if how == "killed":
        arguments = [night.recipe, night.folder, night.bench, number]
        subprocess.run([sys.executable, "-m", __name__, *map(str, arguments)], check=False)
        return how, read_state(night.folder).cause if is_night(night.folder) else ""
    outcome = night.go(at_event(number, press_ctrl_c) if how == "interrupted" else None).outcome
    return outcome.state, outcome.cause


def judge_runs(night):
    """The sweeps and results, against a line that was at its set point."""
    for run, celsius in zip(night.runs, SET_POINTS, strict=False):
        if run.state != "complete":
            continue
        if any(abs(sweep.readings["board"] - celsius) > 2 * WITHIN_K for sweep in run.headers()):
            yield f"a sweep was stored away from {celsius} °C"
        line = labrig.analyse(run.path).line
        true = EPS_EFF * (1 + COEFFICIENT * (celsius - 23))
        allowed = 5 * line.u_eps_eff + EPS_EFF * COEFFICIENT * 2 * WITHIN_K
        if wrong := np.sum(line.ok & (abs(line.eps_eff.real - true) > allowed)):
            yield f"{wrong} wrong points pass unflagged at {celsius} °C"


def series_night(folder, seed):
    """What went wrong in one series with faults, in words, and what was counted."""
    rng = np.random.default_rng([seed, 2])
    night, problems, endings = set_up(folder, seed, rng), [], Counter()
    how = rng.choice(["killed", "interrupted", "left alone"])
    with night.served() as climate:
        struck, state = [], None
        climate.faults.on_strike = struck.append
        while state != "complete" and endings.total() < MOST_STARTS:
            state, told = start(night, how, rng.integers(1, EVENTS))
            if climate.set_point != IDLE and "HEATER" not in told:
                problems.append(f"{state}, it left the heater at {climate.set_point:g} °C unsaid")
            endings[state], how = endings[state] + 1, "left alone"
            climate.line_temperature()
            climate.clock.sleep(7200)  # Somebody comes, and by then the faults have passed.
    if state != "complete" or [run.state for run in night.runs] != ["complete"] * len(SET_POINTS):
        problems.append(f"it did not finish: {told}")
    if not set(climate.set_points) <= {IDLE, *SET_POINTS}:
        problems.append(f"it set {climate.set_points}")
    counts = {"faults": len(struck)} | {f"starts {state}": n for state, n in endings.items()}
    return problems + list(judge_runs(night)), Counter(counts)


if __name__ == "__main__":
    recipe, folder, bench = map(Path, sys.argv[1:4])
    killer = at_event(int(sys.argv[4]), lambda: os._exit(KILLED))
    SeriesNight(recipe, folder, bench=bench).go(killer)
