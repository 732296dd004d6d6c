"""Correcting 100 devices of 501 points, against calibrating again for each.

Target: under a fifth of the time. It is tried on the NIST WR-15 kit, which has the most mechanisms,
and on a kit of plain lines with no Monte Carlo, which is the quickest to calibrate again. Both are
timed from their files, once without writing and once with every file and the report. Calibrating
again is timed on a few devices, whose results must be those that `correct` gives.
"""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import yaml

import labrig
from labrig.analysis.kit import modelled_networks
from labrig.config.kit import load_kit
from labrig.formats.touchstone import write_touchstone
from labrig_simulators.physics import cascade, error_box

DEVICES, AGAIN, MOST_SHARE = 100, 2, 0.2
FREQUENCY = np.linspace(50e9, 75e9, 501)
NIST = Path(__file__).parent.parent / "configs" / "kits" / "nist-wr15.yaml"
PLAIN = (
    "name: plain\nlines: [{length: 0 mm}, {length: 0.8 mm}, {length: 2 mm}]\nreflect: {kind: short}"
)


def write_kit(text, folder):
    """The kit's keys with a file for each standard, and the devices' files."""
    rng = np.random.default_rng(0)
    first, second = error_box(FREQUENCY, rng), error_box(FREQUENCY, rng)

    def measured(name, s):
        raw = cascade(first, np.broadcast_to(s, first.shape), second)
        noise = rng.normal(size=(*raw.shape, 2)) @ [1e-5, 1e-5j]
        write_touchstone(folder / f"{name}.s2p", FREQUENCY, raw + noise)
        return f"{name}.s2p"

    keys = {k: v for k, v in yaml.safe_load(text).items() if k not in ("bench", "sweep", "duts")}
    (folder / "kit.yaml").write_text(yaml.safe_dump(keys), encoding="utf-8")
    kit = load_kit(folder / "kit.yaml")
    networks = modelled_networks(kit, FREQUENCY, 2 + 3e-8j * FREQUENCY)
    for name, part in zip(kit.standards(), [*keys["lines"], keys["reflect"]], strict=True):
        part["data"] = measured(name, networks[name])
    devices = rng.normal(size=(DEVICES, 2, 2, 2)) @ [0.3, 0.3j]
    return keys, [folder / measured(f"device{n}", s) for n, s in enumerate(devices)]


def calibrate(keys, folder, out):
    (folder / "kit.yaml").write_text(yaml.safe_dump(keys), encoding="utf-8")
    return labrig.calibrate(folder / "kit.yaml", out=out)


def compare(label, text, folder):
    keys, files = write_kit(text, folder)
    calibrate(keys, folder, folder / "saved")
    met = True
    for how, out in (("in memory", None), ("with files and report", folder / "out")):
        start = time.process_time()
        again = [
            calibrate(keys | {"duts": {"dut": file.name}}, folder, out).devices[0]
            for file in files[:AGAIN]
        ]
        middle = time.process_time()
        later = labrig.correct(folder / "saved", files, out=out and out / "later").devices
        correcting, each = time.process_time() - middle, (middle - start) / AGAIN
        same = all(
            np.allclose(a.s.value, b.s.value, 0, 1e-12)
            and np.allclose(a.u95("s11"), b.u95("s11"), 1e-9, 0)
            for a, b in zip(again, later, strict=False)
        )
        share = correcting / (DEVICES * each)
        print(
            f"{label}, {how}: {correcting:.1f} CPU s, against {DEVICES * each:.0f} s; "
            f"{share:.1%} of the time; results {'equal' if same else 'DIFFER'}"
        )
        met &= same and share < MOST_SHARE and len(later) == DEVICES
    return met


def main():
    met = True
    for label, text in (("Three plain lines", PLAIN), ("NIST WR-15", NIST.read_text("utf-8"))):
        with TemporaryDirectory() as folder:
            met &= compare(label, text, Path(folder))
    return 0 if met else "A target was missed."


if __name__ == "__main__":
    sys.exit(main())
