"""Whole commands on an installed wheel, from the start of Python to their last line.

The unit is the time of `python -c "import skrf, matplotlib.pyplot"`, which stands for the speed of
the computer. Each command takes the least of a few tries, in CPU time and by the clock. The real
ZNA files are looked for in the folder that LABRIG_DATA names.
"""

import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import psutil

ROOT = Path(__file__).parent.parent
TRIES = 3
UNIT = "import skrf, matplotlib.pyplot"
MOST_UNITS = {"--help": 0.5, "status": 1, "check": 3, "extract": 4, "calibrate": 12}


def install_wheel(folder):
    """Build the wheel and install it, compiled, into a folder that is searched before all else."""
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    wheels, site = folder / "wheels", folder / "site"
    subprocess.run(
        [*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", wheels, ROOT], check=True
    )
    subprocess.run([*pip, "install", "--no-deps", "--target", site, *wheels.iterdir()], check=True)
    return site


def seconds(arguments, site):
    """CPU time and the clock's. Windows does not count a child's CPU time, and gives 0."""

    def now():
        times = psutil.Process().cpu_times()
        return times.children_user + times.children_system, time.perf_counter()

    environment, start = os.environ | {"PYTHONPATH": str(site)}, now()
    subprocess.run(
        [sys.executable, *arguments], check=True, capture_output=True, cwd=site, env=environment
    )
    return [end - began for began, end in zip(start, now(), strict=True)]


def commands(zna, out):
    kit = ROOT / "configs" / "kits" / "nist-wr15.yaml"
    return {
        "--help": [],
        "check": [ROOT / "configs" / "recipes" / "pcb-microstrip.yaml"],
        "extract": [zna, "--out", out / "zna"],
        "calibrate": [kit, "--simulate", "--out", out / "kit"],
        "status": [out / "kit"],
    }


def main():
    zna = Path(os.environ.get("LABRIG_DATA", "")).resolve() / "airline-8045p" / "ZNA"
    if not zna.is_dir():
        return "Set LABRIG_DATA to the folder of the published measurements."
    tries = {name: [] for name in (UNIT, *MOST_UNITS)}
    with TemporaryDirectory() as scratch:
        site = install_wheel(Path(scratch))
        for number in range(TRIES):
            for name, arguments in commands(zna, Path(scratch) / str(number)).items():
                tries[UNIT].append(seconds(["-c", UNIT], site))
                tries[name].append(seconds(["-m", "labrig", name, *arguments], site))
    # The unit has five times as many tries, so its least is lower: that errs against labrig.
    least = {name: [min(kind) for kind in zip(*each, strict=True)] for name, each in tries.items()}
    unit, missed = least[UNIT], []
    print(f"The unit: {unit[0]:.2f} s of CPU, {unit[1]:.2f} s by the clock")
    for name, most in MOST_UNITS.items():
        kinds = zip(("CPU", "clock"), least[name], unit, strict=True)
        ratios = {kind: (ours, ours / base) for kind, ours, base in kinds if base}
        found = "; ".join(f"{kind} {s:5.2f} s, {x:5.2f} units" for kind, (s, x) in ratios.items())
        print(f"{name:<10}{found}; at most {most}")
        if unit[0]:
            ours, base = (median(cpu for cpu, _ in tries[each]) for each in (name, UNIT))
            print(f"{'':<10}by the medians of CPU time, {ours / base:.2f} units")
        missed += [f"{name} ({kind})" for kind, (_, ratio) in ratios.items() if ratio > most]
    return f"The target was missed: {', '.join(missed)}." if missed else 0


if __name__ == "__main__":
    sys.exit(main())
