"""Published measurements by Z. Hatab, against both of scikit-rf's multiline solvers."""

import numpy as np
import pytest
import skrf
import yaml
from skrf.calibration import NISTMultilineTRL, TUGMultilineTRL

from labrig.analysis.kit import analyse_kit, read_kit_files

pytestmark = pytest.mark.filterwarnings("ignore:No switch terms")


def calibrated(tmp_path, lengths_mm, line_file, **keys):
    lines = [
        {"length": f"{mm} mm", "data": str(line_file).format(f"{mm:.1f}".replace(".", "_"))}
        for mm in lengths_mm
    ]
    path = tmp_path / "kit.yaml"
    path.write_text(yaml.safe_dump({"name": "real", "lines": lines, **keys}), encoding="utf-8")
    data = read_kit_files(path)
    return data, analyse_kit(data)


def assert_agrees(result, networks, lengths_mm, eps_eff, offset=0.0, **switch_terms):
    """At the sound points, labrig is about as near to each solver as they are to each other."""
    lines, lengths = networks[: len(lengths_mm)], [mm / 1e3 for mm in lengths_mm]
    short, *devices = networks[len(lengths_mm) :]
    tug = TUGMultilineTRL(lines, lengths, eps_eff, short, -1, offset, **switch_terms)
    nist = NISTMultilineTRL(
        [lines[0], short, *lines[1:]], [-1], lengths, eps_eff + 0j, [offset], **switch_terms
    )
    trios = [(result.line.gamma, tug.gamma, nist.gamma)] + [
        (ours.s.value, tug.apply_cal(raw).s, nist.apply_cal(raw).s)
        for ours, raw in zip(result.devices, devices, strict=True)
    ]
    for trio in trios:
        ours, first, second = (values[result.line.ok] for values in trio)
        for size in (np.median, np.max):
            assert size(np.abs(ours - first)) < size(np.abs(first - second))
            assert size(np.abs(ours - second)) < 1.2 * size(np.abs(first - second))


def test_microstrip_from_waves(real_data, tmp_path):
    folder, lengths = real_data / "microstrip-waves", [0, 0.5, 1, 1.5, 2, 3, 5, 6.5]
    data, result = calibrated(
        tmp_path,
        lengths,
        folder / "line_50__{}mm.zip",
        reflect={"kind": "short", "data": str(folder / "short2__0_0mm.zip")},
        duts={"30 ohm": str(folder / "line_30__5_0mm.zip")},
    )
    assert result.devices[0].ok.sum() == 298
    at = np.searchsorted(data.frequency, [10e9, 50e9, 100e9, 150e9])
    assert result.line.eps_eff.real[at] == pytest.approx([2.3883, 2.374, 2.3907, 2.4151], abs=2e-4)
    assert result.line.loss_db_per_cm[at] == pytest.approx([0.25, 0.70, 1.25, 1.91], abs=0.01)
    networks = [
        skrf.Network(f=data.frequency, f_unit="Hz", s=sweeps.mean(axis=0))
        for (sweeps,) in data.sweeps.values()
    ]
    # This short has turned by 90° at 51 GHz, where scikit-rf negates S11 unless it is told so.
    assert_agrees(result, networks, lengths, 2.4, offset=0.48e-3)


def test_microstrip_from_ratios_and_switch_terms(real_data, tmp_path):
    folder, lengths = real_data / "microstrip-switch-terms", [0, 2.5, 10, 15, 50]
    terms = {"forward": str(folder / "Gamma_21.s1p"), "reverse": str(folder / "Gamma_12.s1p")}
    data, result = calibrated(
        tmp_path,
        lengths,
        folder / "line_{}mm.s2p",
        reflect={"kind": "short", "data": str(folder / "short_0_0mm.s2p")},
        duts={name: str(folder / f"{name}.s2p") for name in ("series_shunt", "step_line")},
        switch_terms=terms,
    )
    assert result.line.ok[(data.frequency > 0.2e9) & (data.frequency < 16.5e9)].all()
    assert not result.line.ok[data.frequency > 17e9].any()  # where the two solvers part

    def network(path):
        frequency, s = skrf.io.Touchstone(path).get_sparameter_arrays()
        return skrf.Network(f=frequency, f_unit="Hz", s=s)

    *networks, forward, reverse = map(network, data.files)
    assert_agrees(result, networks, lengths, 3.5, switch_terms=(forward, reverse))
