"""A kit of files and its devices, on lines that are not 50 ohm, behind random error boxes."""

import numpy as np
import yaml

from labrig_simulators.physics import cascade, matched, waves
from tests.calibration.bench import DEVICE, Bench, reflect

F = np.linspace(5e9, 45e9, 21)
LENGTHS = [0.2e-3, 1.3e-3, 2.9e-3, 6.1e-3]
CAPACITANCE, LOSS_TANGENT = 130e-12, 0.01
SERIES = 40 * np.sqrt(F / 1e9) * (1 + 1j) + 2j * np.pi * F * 220e-9
SHUNT = 2 * np.pi * F * CAPACITANCE * (LOSS_TANGENT + 1j)
GAMMA = np.sqrt(SERIES * SHUNT)
LOAD = 0.3 * np.exp(-1j * F / 9e9)
FORWARD, REVERSE = 0.2 * np.exp(1j * F / 7e9), 0.15 * np.exp(-1j * F / 5e9)


def line(length, gamma=GAMMA, shunt=SHUNT):
    """S in 50 ohm, from the telegrapher's chain matrix."""
    z = gamma / shunt / 50
    a, b, c = np.cosh(gamma * length), z * np.sinh(gamma * length), np.sinh(gamma * length) / z
    s11, s21 = (b - c) / (2 * a + b + c), 2 / (2 * a + b + c)
    return np.moveaxis([[s11, s21], [s21, s11]], -1, 0)


def write_s(path, s, frequency=F, comment=""):
    values = np.swapaxes(s, 1, 2).reshape(len(s), -1).copy().view(float)
    header = f"{comment}# Hz S RI R 50"
    np.savetxt(path, np.column_stack([frequency, values]), header=header, comments="")
    return path


class Lab:
    """Writes raw ratios, which hold switch terms, into a folder."""

    def __init__(self, folder, noise=0.0, sweeps=1, gamma=GAMMA, shunt=SHUNT):
        self.folder, self.bench = folder, Bench(F, noise=noise, sweeps=sweeps)
        self.lines = [
            self.measure(f"line{n}", line(length, gamma, shunt)) for n, length in enumerate(LENGTHS)
        ]
        self.short = self.measure("short", reflect(-np.ones(len(F))))
        self.amplifier = self.measure("amplifier", DEVICE)
        self.load = write_s(folder / "load.s1p", self.bench.connect(reflect(LOAD))[0, :, 1:, 1:])
        write_s(folder / "switch.s2p", np.moveaxis([[0 * F, REVERSE], [FORWARD, 0 * F]], -1, 0))

    def measure(self, name, s, drift_deg=0.0):
        """One file, or a folder of repeats. The drift is that of port 1's cable at 45 GHz."""
        cable = matched(np.exp(-1j * np.radians(drift_deg) * F / F[-1]))
        sweeps = self.bench.connect(cascade(cable, np.broadcast_to(s, cable.shape)))
        place = self.folder / (name if len(sweeps) > 1 else "")
        place.mkdir(exist_ok=True)
        for number, raw in enumerate(sweeps):
            a, b = waves(raw, FORWARD, REVERSE)
            ratios = b / np.diagonal(a, axis1=1, axis2=2)[:, None, :]
            file = write_s(place / f"{name}{'-' * number}.s2p", ratios)
        return place if len(sweeps) > 1 else file

    def kit(self, u_length="1 um", **keys):
        lines = [
            {"length": {"value": f"{length} m", "u": u_length}, "data": file.name}
            for length, file in zip(LENGTHS, self.lines, strict=True)
        ]
        kit = {
            "name": "lab",
            "lines": lines,
            "reflect": {"kind": "short", "data": self.short.name},
            "switch_terms": {"file": "switch.s2p", "forward": "S21", "reverse": "S12"},
            "monte_carlo": {"trials": 50},
        }
        (self.folder / "kit.yaml").write_text(yaml.safe_dump(kit | keys), encoding="utf-8")
        return self.folder / "kit.yaml"


IN_50_OHM = {
    "reference_impedance": "50 ohm",
    "capacitance": {"value": "130 pF/m", "u": "1 pF/m"},
    "loss_tangent": {"value": "0.01", "u": "0.001"},
}
EVERYTHING = IN_50_OHM | {
    "reference_plane": {"port1": {"value": "0 um", "u": "3 um"}, "port2": "0 um"},
    "cable_movement": {"u_phase": "0.01 deg"},
    "drift": {"u_reflection": "0.0002"},
    "linearity": {"u_magnitude": "0.002 dB"},
    "measured_on": "2024-03-01 09:30",
}
"""Keys that use every kind of mechanism."""
