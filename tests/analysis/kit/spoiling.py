"""A good kit of files, every hurried way of spoiling one of them, and what labrig then says."""

from collections import Counter
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import yaml

from labrig.analysis.kit import analyse_kit, read_kit_files
from labrig.errors import InputError
from labrig_simulators.physics import cascade, error_box, matched, switch_term, waves
from tests.calibration.bench import reflect, tem

LENGTHS_MM = (0, 4, 11, 30, 17, 6.5)
RIGHT_WITHIN = 0.01
"""In S, and in γ times the lines' span: how far a right result may be beyond its 95 % interval."""


@dataclass(frozen=True)
class File:
    """A Touchstone file whose numbers may be in another form or unit than its header says."""

    s: np.ndarray
    header: str = "Hz S RI"
    form: str = "RI"
    rows: int | None = None

    def write(self, path, frequency):
        columns = self.s.swapaxes(1, 2).reshape(len(frequency), -1)
        size, angle = np.maximum(abs(columns), 1e-10), np.angle(columns)
        pairs = {
            "RI": (columns.real, columns.imag),
            "MA": (size, np.degrees(angle)),
            "DB": (20 * np.log10(size), np.degrees(angle)),
            "radians": (size, angle),
        }[self.form]
        table = np.column_stack([frequency, np.stack(pairs, -1).reshape(len(frequency), -1)])
        np.savetxt(path, table[: self.rows], "%.10g", header=f"{self.header} R 50")


class GoodKit:
    """Raw ratios with their switch terms, or with `raw` false, data that a VNA has corrected."""

    def __init__(self, seed=0, lines=4, raw=True, points=25, noise=3e-4):
        self.frequency = f = np.linspace(1e9, 10e9, points)
        self.rng, self.noise = np.random.default_rng(seed), noise
        self.gamma, self.lengths = tem(f, 3.3), LENGTHS_MM[:lines]
        self.boxes = [error_box(f, self.rng), error_box(f, self.rng)]
        self.terms = switch_term(f, 0.1, self.rng), switch_term(f, 0.1, self.rng)
        if not raw:  # what is left is two launches, which are reciprocal
            self.terms = None
            for box in self.boxes:
                box[:, 0, 1] = box[:, 1, 0]
        delay = np.exp(-2j * np.pi * f * 60e-12)
        self.device = np.moveaxis([[0.3 * delay, 0.5 * delay], [0.5 * delay, -0.2 * delay]], -1, 0)
        self.networks = {
            f"line{n}.s2p": matched(np.exp(-self.gamma * mm / 1e3))
            for n, mm in enumerate(self.lengths)
        }
        self.networks |= {
            "short.s2p": reflect(-0.99 * np.exp(-1j * f / 1e11)),
            "dut.s2p": self.device,
        }
        self.files = {name: File(self.measure(s)) for name, s in self.networks.items()}
        if raw:
            forward, reverse = self.terms
            self.files["switch.s2p"] = File(
                np.moveaxis([[0 * f, reverse], [forward, 0 * f]], -1, 0)
            )

    def measure(self, s, with_terms=True):
        s = cascade(self.boxes[0], s.astype(complex), self.boxes[1])
        if self.terms and with_terms:
            a, b = waves(s, *self.terms)
            s = b / np.diagonal(a, axis1=1, axis2=2)[:, None, :]
        return s + self.noise * self.rng.normal(size=(*s.shape, 2)) @ [1, 1j]

    def write(self, folder, files=(), **keys):
        """Write the kit, with some files or keys replaced, and return its path."""
        for name, file in (self.files | dict(files)).items():
            file.write(folder / name, self.frequency)
        kit = {
            "name": "good",
            "monte_carlo": {"trials": 0},
            "lines": self.lines(self.lengths),
            "reflect": {"kind": "short", "data": "short.s2p"},
            "duts": {"dut": "dut.s2p"},
        }
        if self.terms:
            kit["switch_terms"] = {"file": "switch.s2p", "forward": "S21", "reverse": "S12"}
        kit = {key: value for key, value in (kit | keys).items() if value is not None}
        (folder / "kit.yaml").write_text(yaml.safe_dump(kit), encoding="utf-8")
        return folder / "kit.yaml"

    @staticmethod
    def lines(lengths_mm):
        return [
            {"length": {"value": f"{mm} mm", "u": "1 um"}, "data": f"line{n}.s2p"}
            for n, mm in enumerate(lengths_mm)
        ]


def _with(s, **entries):
    s = s.copy()
    for name, value in entries.items():
        s[:, int(name[1]) - 1, int(name[2]) - 1] = value
    return s


def spoilings(kit):
    """Each way to spoil the kit: (its name, the files at fault, the files and keys to replace)."""
    measured = {name: kit.files[name].s for name in kit.networks}
    for name, file in kit.files.items():
        s, before = file.s, measured["line1.s2p" if name == "line0.s2p" else "line0.s2p"]
        ways = {
            "ports exchanged": File(s[:, ::-1, ::-1]),
            "S21 and S12 exchanged": File(s.swapaxes(1, 2)),
            "conjugated": File(s.conj()),
            "port 2 not measured": File(_with(s, s12=0, s22=0)),
            "port 1 not measured": File(_with(s, s11=1e-10, s21=1e-10)),
            "S22 not measured": File(_with(s, s22=0)),
            "S12 not measured": File(_with(s, s12=0)),
            "reflections not measured": File(_with(s, s11=0, s22=0)),
            "port 1 copied to port 2": File(_with(s, s12=s[:, 1, 0], s22=s[:, 0, 0])),
            "S21 copied to S12": File(_with(s, s12=s[:, 1, 0])),
            "port 2 left from another sweep": File(
                _with(s, s12=before[:, 0, 1], s22=before[:, 1, 1])
            ),
            "angles in radians": File(s, "Hz S MA", "radians"),
            "decibels as magnitudes": File(s, "Hz S MA", "DB"),
            "magnitudes as decibels": File(s, "Hz S DB", "MA"),
            "polar as real and imaginary": File(s, "Hz S RI", "MA"),
            "real and imaginary as polar": File(s, "Hz S MA", "RI"),
            "real and imaginary as decibels": File(s, "Hz S DB", "RI"),
            "another frequency unit": File(s, "kHz S RI"),
            "cut short": File(s, rows=-3),
        }
        if (network := kit.networks.get(name)) is not None:
            ways["turned round"] = File(kit.measure(network[:, ::-1, ::-1]))
            loose = _with(network, s11=network[:, 0, 0] if name == "short.s2p" else 1, s12=0, s21=0)
            ways["port 2 not connected"] = File(kit.measure(_with(loose, s22=1)))
            if kit.terms:
                ways["switch terms already removed"] = File(kit.measure(network, with_terms=False))
        for way, spoiled in ways.items():
            yield way, (name,), {name: spoiled}, {}
        for other in measured.keys() - {name}:
            yield "copy of another file", (name,), {name: kit.files[other]}, {}
            if network is not None:
                again = File(kit.measure(kit.networks[other]))
                yield "another standard connected", (name,), {name: again}, {}
    for one, other in combinations(kit.files, 2):
        yield "files swapped", (one, other), {one: kit.files[other], other: kit.files[one]}, {}
    for n, mm in list(enumerate(kit.lengths))[1:]:
        for way, factor in (("length in another unit", 2.54), ("length with a slipped point", 0.1)):
            lengths = [factor * mm if at == n else x for at, x in enumerate(kit.lengths)]
            yield way, (f"line{n}.s2p",), {}, {"lines": kit.lines(lengths)}


def outcome(kit, path, at_fault=(), floor=0.0):
    """`right`, `named` if a refusal, flag or warning names a file at fault, or what is amiss."""
    try:
        result = analyse_kit(read_kit_files(path))
    except InputError as error:
        return "named" if any(name in str(error) for name in at_fault) else f"unnamed: {error}"
    device, line = result.devices[0], result.line
    said = [note.text for note in result.all_notes if note.warning]
    said += [f"{flag.meaning} {flag.remedy}" for flag in line.flags if flag.name != "blind"]
    if any(name in text for name in at_fault for text in said):
        return "named"
    if _accusations(result) or device.ok.mean() < 0.5:
        return f"unnamed: {said}"
    return "right" if _excess(kit, result) < floor + RIGHT_WITHIN else "wrong"


def _excess(kit, result):
    """How far the worst sound point lies beyond its 95 % interval."""
    device, line = result.devices[0], result.line
    beyond = (
        (abs(device.s.value - kit.device) - device.s.u95)[device.ok],
        (abs(line.gamma - kit.gamma) - line.gamma_budget.u95)[line.ok] * np.ptp(kit.lengths) / 1e3,
    )
    return max(0, *(each.max() for each in beyond))


def _accusations(result):
    """The warnings, but for one that says only that noisy lines cannot rule out switch terms."""
    return [text for text in result.warnings if "Unless those were removed" not in text]


def is_unseen(kit, way, at_fault):
    """Whether docs/kit-checks.md lists this among the mistakes that TRL cannot see."""
    if len(kit.lengths) == 2 and any(name.startswith("line") for name in at_fault):
        foreign = way in ("another standard connected", "files swapped") or way.startswith("length")
        return foreign or (way == "ports exchanged" and not kit.terms)
    if at_fault != ("dut.s2p",):
        return False
    # These give the true data of some other device.
    other_device = {"turned round", "port 2 not connected", "another standard connected"}
    return way in other_device | {"switch terms already removed"}


def study(kit, folder, wanted=lambda way, at_fault: True):
    """Count the outcomes, and list the cases that are neither right, named nor known as unseen."""
    counts, misses = Counter(), []
    # Single sweeps leave their noise out of the budget, so even the good kit has some excess.
    floor = _excess(kit, analyse_kit(read_kit_files(kit.write(folder))))
    for way, at_fault, files, keys in spoilings(kit):
        if not wanted(way, at_fault):
            continue
        # A standard is the same from both ends, so no word about it would be right.
        harmless = way == "turned round" and at_fault != ("dut.s2p",)
        found = outcome(kit, kit.write(folder, files, **keys), () if harmless else at_fault, floor)
        if found not in ("right", "named"):
            if not is_unseen(kit, way, at_fault):
                misses.append(f"{way}, {' and '.join(at_fault)}: {found}")
            found = "unseen" if is_unseen(kit, way, at_fault) else "missed"
        counts[found] += 1
    return counts, misses


def false_alarms(seed, folder):
    """What is said against a sound but untidy kit, with devices that are hard to believe."""
    rng = np.random.default_rng(seed)
    kit = GoodKit(
        seed,
        lines=rng.integers(2, 7),
        raw=bool(seed % 2),
        points=rng.choice([11, 25, 101]),
        noise=10 ** rng.uniform(-5, -3),
    )
    f, files = kit.frequency, {}
    for name, s in kit.networks.items():  # no connection repeats: up to -40 dB and 20 µm at 10 GHz
        slip = np.exp(-kit.gamma * rng.uniform(-20e-6, 20e-6))[:, None, None]
        mismatch = 1j * f[:, None, None] / 1e10 * np.diag(rng.uniform(-0.01, 0.01, 2))
        files[name] = File(kit.measure(s * slip + mismatch))
    resonance = 1 / (1 + 20j * (f / 5e9 - 5e9 / f))
    devices = {
        "amplifier": np.broadcast_to([[0.3j, 0.02], [5 - 2j, 0.2]], (len(f), 2, 2)),
        "isolator": matched(np.exp(-1j * f / 1e9)) * [[0, 0.05], [0.9, 0]] + 0.05 * np.eye(2),
        "filter": matched(resonance) + reflect(resonance - 1),
        "cable": matched(0.7 * np.exp(-2j * np.pi * f * rng.uniform(1e-9, 20e-9))),
    }
    files |= {f"{name}.s2p": File(kit.measure(s)) for name, s in devices.items()}
    path = kit.write(folder, files, duts={name: f"{name}.s2p" for name in devices})
    try:
        result = analyse_kit(read_kit_files(path))
    except InputError as error:
        return [str(error)]
    flags = [flag for each in (result.line, *result.devices) for flag in each.flags]
    return _accusations(result) + [
        flag.meaning for flag in flags if flag.name in ("wrong-data", "gain")
    ]
