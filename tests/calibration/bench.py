"""Known standards behind random error boxes, cascaded by scikit-rf."""

import numpy as np

from labrig.calibration.sweeps import KitSweeps
from labrig.config.kit import Kit, model_of
from labrig_simulators.physics import cascade, error_box, matched

C0 = 299_792_458.0
DEVICE = np.array([[0.3 + 0.2j, 0.05j], [1.8 - 0.9j, -0.4 + 0.1j]])  # an amplifier


def tem(frequency, eps_eff=2.4):
    return 2 * np.sqrt(frequency / 1e10) + 2j * np.pi * frequency / C0 * np.sqrt(eps_eff)


def guide(frequency, width=3.7592e-3):
    return 0.5 + 1j * np.sqrt((2 * np.pi * frequency / C0) ** 2 - (np.pi / width) ** 2)


def reflect(reflection):
    return reflection[:, None, None] * np.eye(2)


def kit_of(lengths, **keys):
    """A kit's model, with a short unless told otherwise."""
    lines = [{"length": length} for length in lengths]
    return model_of(Kit(**{"name": "k", "lines": lines, "reflect": {"kind": "short"}} | keys))


class Bench:
    def __init__(self, frequency, seed=0, noise=0.0, sweeps=1):
        self.frequency, self.noise, self.count = frequency, noise, sweeps
        self.rng = np.random.default_rng(seed)
        self.boxes = error_box(frequency, self.rng), error_box(frequency, self.rng)

    def connect(self, s):
        """The sweeps of one connection."""
        s = np.broadcast_to(s, (len(self.frequency), 2, 2)).astype(complex)
        raw = cascade(self.boxes[0], s, self.boxes[1])
        noise = self.rng.normal(size=(self.count, *raw.shape, 2)) @ [1, 1j]
        return raw + self.noise * noise

    def measure(self, gamma, lengths, reflection=-1.0, device=DEVICE):
        return KitSweeps(
            self.frequency,
            tuple((self.connect(matched(np.exp(-gamma * length))),) for length in lengths),
            (self.connect(reflect(reflection * np.ones(len(gamma)))),),
            {"dut": (self.connect(device),)},
        )
