"""`labrig calibrate --simulate` on the NIST kit, from the start of Python to the finished report.

Target: at most 12 times as long as importing scikit-rf and pyplot, which stands for the speed of
the computer. Each takes the least of a few tries, in CPU time and by the clock.
"""

import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

KIT = Path(__file__).parent.parent / "configs" / "kits" / "nist-wr15.yaml"
MOST_RATIO, TRIES = 12, 3


def seconds(*arguments):
    """CPU time and the clock's. Windows does not count a child's CPU time, and gives 0."""

    def now():
        times = psutil.Process().cpu_times()
        return times.children_user + times.children_system, time.perf_counter()

    start = now()
    subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True)
    return [end - began for began, end in zip(start, now(), strict=True)]


def main():
    imports, commands = [], []
    for _ in range(TRIES):
        imports.append(seconds("-c", "import skrf, matplotlib.pyplot"))
        with TemporaryDirectory() as out:
            commands.append(seconds("-m", "labrig", "calibrate", KIT, "--simulate", "--out", out))
    met = True
    for at, label in enumerate(("CPU", "clock")):
        base, ours = (min(each[at] for each in tries) for tries in (imports, commands))
        if base:
            print(f"{label}: {ours:.2f} s, against {base:.2f} s; {ours / base:.1f} times")
            met &= ours <= MOST_RATIO * base
    return 0 if met else "The target was missed."


if __name__ == "__main__":
    sys.exit(main())
