"""Seeded nights for the soak, with faults that come together or with none, and their judgement."""

import json
from collections import Counter
from dataclasses import dataclass
from typing import get_args

import numpy as np

from labrig.analysis.slide.run import analyse_run
from labrig.config.simulation import FaultKind
from labrig.errors import InputError
from labrig_simulators.physics import gamma
from tests.nights import IMPATIENT, Night, merged, night, shipped_stage

VNAS = [
    "anritsu-vectorstar", "rs-zna", "keysight-pna", "keysight-ena",
    "anritsu-shockline", "rs-zva", "keysight-e5063a",
]  # fmt: skip
STAGES = [
    "grbl", "zaber", "smc100", "thorlabs-lts", "grblhal", "fluidnc", "conex", "thorlabs-kst101",
]  # fmt: skip
TRANSPORTS = ["socket", "vxi11", "hislip"]
OFFSETS_MM = np.array([0, 2.6, 7.6, 34.1, 95.7, 150, 167.7, 179.8, 181.8, 192])
SWEEPS = 4 * len(OFFSETS_MM)
MOVES = 85
"""About as many as a night makes, from the first after homing to the last of parking."""
ROUGH = {
    "position_errors": {"independent": "20 um"},
    "slider": {"change": "0.4 %"},
    "drift": {"phase": "1 deg", "level": "0.01 dB", "time_constant": "3 min"},
}
OTHER_FAULTS = [k for k in get_args(FaultKind) if k not in ("lost-steps", "stage-wrong-target")]
"""A corrupted target is a millimetre or two on its way before any poll can show it, which is more
than these nights' room. It is tested with the drivers."""
MOST_STARTS = 10


@dataclass
class SoakNight:
    night: Night
    travel_m: tuple
    """From home."""
    by_move: dict
    """The faults that strike a move, by its number over all starts of the run."""
    interrupt_at: int | None = None
    moves: int = 0
    stalls: int = 0


def draw_line(rng):
    """The `sweep` and `simulation.line` of a TEM line, a lossy one or a waveguide."""
    band, eps_eff = {"start": "3 GHz", "stop": "12 GHz", "points": 31}, rng.uniform(1, 4)
    kind = rng.integers(3)
    if kind < 2:
        loss = rng.uniform(0.3, 1.5) if kind else 0.01
        return band, {"eps_eff": eps_eff, "loss": f"{loss:.3f} dB/cm"}
    start, stop = [(8.2, 12.4), (9.5, 10.5)][rng.integers(2)]
    band |= {"start": f"{start} GHz", "stop": f"{stop} GHz"}
    return band, {"eps_eff": 1, "loss": "0.01 dB/cm", "cutoff": "6.557 GHz"}


def draw_faults(rng):
    """Two or three that come together. Most such groups hold a stall of 0.05 to 20 mm."""
    faults = [{"kind": str(kind)} for kind in rng.choice(OTHER_FAULTS, rng.integers(2, 4))]
    if rng.random() < 0.7:
        faults[0] = {"kind": "lost-steps", "distance": 50e-6 * 400 ** rng.random()}
    return faults


def set_up(folder, seed, *, faulty):
    rng = np.random.default_rng([seed, faulty])
    band, line = draw_line(rng)
    homing = rng.choice(["unattended", "attended", "never"], p=[0.7, 0.2, 0.1])
    name = STAGES[seed % len(STAGES)]
    if homing == "never" and name not in ("grbl", "grblhal", "fluidnc"):
        homing = "attended"  # the others will not move until they are homed
    stage = shipped_stage(name) | {"homing": str(homing)}
    origin_mm, low_mm, high_mm = (float(x[:-2]) for x in (stage["origin"], *stage["limits"]))
    below, above = rng.uniform(0.5, [origin_mm - low_mm, 2]).round(2)
    share = min(rng.choice([1, 1, 0.5, 0.15]), (high_mm - origin_mm - 2) / OFFSETS_MM[-1])
    offsets = (OFFSETS_MM * share).round(1)
    simulation = {"seed": seed, "line": line, "transport": TRANSPORTS[seed % len(TRANSPORTS)]}
    if not faulty or rng.integers(2):
        simulation = merged(simulation, ROUGH)
    if rng.integers(5) == 0:
        simulation = merged(simulation, {"slider": {"reflection": 0.2}})
    simulation["faults"] = [
        fault | {"at_sweep": int(at), "distance": f"{fault.get('distance', 1e-3):.6f} m"}
        for at in rng.integers(SWEEPS, size=2 * faulty)
        for fault in draw_faults(rng)
    ]
    on = {"vna": {"driver": VNAS[seed % len(VNAS)]}, "stage": stage}
    done = night(
        folder,
        merged(on, IMPATIENT) if faulty else on,
        dut={"travel": [f"{-below} mm", f"{offsets[-1] + above:.2f} mm"]},
        sweep=band,
        offsets={"values": offsets.tolist()},
        simulation=simulation,
    )
    travel_m = (origin_mm - below) / 1e3, (origin_mm + offsets[-1] + above) / 1e3
    # The trial trip is a fifth of the moves, and gets more than its share.
    moves = [rng.integers(rng.choice([18, MOVES])) for _ in range(faulty)]
    interrupt_at = int(rng.integers(1, SWEEPS)) if faulty and rng.integers(5) == 0 else None
    return SoakNight(done, travel_m, {int(n): draw_faults(rng) for n in moves}, interrupt_at)


def carry_out(soak):
    """Run it, and resume it as often as a person would. Returns how each start ended."""

    def interrupt(event):
        if soak.interrupt_at and event.details.get("done") == soak.interrupt_at:
            raise KeyboardInterrupt

    def strike_moves(world, instruments):
        move_to = instruments.stage.driver.move_to

        def struck(*arguments, **options):
            for fault in soak.by_move.get(soak.moves, ()):
                if fault["kind"] == "lost-steps":
                    world.carriage.stall(fault["distance"])
                    soak.stalls += 1
                else:
                    world.faults.inject(fault["kind"])
            soak.moves += 1
            return move_to(*arguments, **options)

        instruments.stage.driver.move_to = struck

    endings = []
    while len(endings) < MOST_STARTS and (not endings or endings[-1].kind != "complete"):
        endings.append(soak.night.go(interrupt, strike_moves).ending)
    return endings


def judge_result(done):
    """Whether it is flagged as a stall, its sound points, and those that are off by 5 u."""
    try:
        line = analyse_run(done.run).line
    except InputError:
        return False, 0, 0
    error = line.gamma - gamma(done.world.simulation.line, line.frequency)
    wrong = (abs(error.real) > 5 * line.u_alpha) | (abs(error.imag) > 5 * line.u_beta)
    stall = any(flag.name == "stall" and flag.where.any() for flag in line.flags)
    return stall, int(line.ok.sum()), int(np.sum(wrong & line.ok))


def faulty_night(folder, seed):
    """What went wrong in one night with faults, in words, and what was counted."""
    soak = set_up(folder, seed, faulty=True)
    endings, done = carry_out(soak), soak.night
    lowest, highest = json.loads((done.folder / "truth.json").read_bytes())["carriage_m"]
    beyond_m = max(soak.travel_m[0] - lowest, highest - soak.travel_m[1])
    _, sound, wrong = judge_result(done)
    checks = {
        f"the carriage left its travel by {beyond_m * 1e3:.3f} mm": beyond_m <= 0,
        f"it did not finish: {endings[-1].cause}": done.run.state == "complete",
        f"{wrong} wrong points pass unflagged": not wrong,
    }
    # A shift of less than 1 mm may stay in the run. The rough rail adds to it.
    problems = done.audit(slack_m=1.1e-3) + [text for text, holds in checks.items() if not holds]
    counts = {
        "faults": len(done.said("simulated-fault")) + soak.stalls,
        "unsafe endings": sum(ending.kind == "unsafe" for ending in endings),
        "resumes": len(endings) - 1,
        "results with sound points": bool(sound),
    }
    return problems, Counter(counts)


def good_night(folder, seed):
    """The same for a night on the rough bench without any fault."""
    done = set_up(folder, seed, faulty=False).night.go()
    stall, sound, _ = judge_result(done)
    checks = {
        f"it was stopped: {done.ending.cause}": done.ending.kind == "complete",
        "it was homed again": len(done.said("homing")) <= 1,
        "it is flagged as a stall": not stall and not done.said("shifted"),
    }
    counts = {
        "warned of too poor data": any("too poor" in text for text in done.said("warning")),
        "results with sound points": bool(sound),
    }
    return [text for text, holds in checks.items() if not holds], Counter(counts)
