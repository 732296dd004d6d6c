"""Kits of files that users have brought, and mistakes that they have made with them."""

import numpy as np
import pytest
import skrf
import yaml
from numpy.testing import assert_allclose

import labrig
from labrig.analysis.kit import read_device, read_kit_files
from labrig.errors import InputError
from labrig_simulators.physics import matched
from tests.analysis.kit.spoiling import File, GoodKit, false_alarms, outcome, study
from tests.calibration.bench import reflect
from tests.cli import extracting
from tests.conftest import ROOT

RAW, CORRECTED = GoodKit(lines=4), GoodKit(lines=3, raw=False)
F = RAW.frequency


def refusal(path):
    with pytest.raises(InputError) as error:
        labrig.calibrate(path)
    return str(error.value)


def changed(kit, change):
    return {name: File(change(file.s)) for name, file in kit.files.items()}


def with_comment(folder, kit, comment):
    for name in kit.networks:
        (folder / name).write_text(f"! {comment}\n{(folder / name).read_text()}")


def test_a_spoiled_kit_is_right_or_names_the_file(tmp_path):
    """Every way, for one file of each kind. `benchmarks.spoiled_kits` tries them all."""
    kinds = {"line2.s2p", "short.s2p", "dut.s2p", "switch.s2p"}
    counts, misses = study(
        RAW,
        tmp_path,
        lambda way, at_fault: at_fault[0] in kinds and not way.startswith("copy"),
    )
    assert not misses
    assert counts["named"] > 0.8 * counts.total() > 0


@pytest.mark.parametrize("seed", range(6))
def test_an_untidy_kit_is_not_accused(tmp_path, seed):
    assert not false_alarms(seed, tmp_path)


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"line2.s2p": File(RAW.files["line2.s2p"].s.conj())}, "line2.s2p has the opposite sign"),
        (
            {"line1.s2p": RAW.files["line3.s2p"], "line3.s2p": RAW.files["line1.s2p"]},
            "only if line1.s2p and line3.s2p change places.",
        ),
        ({"line2.s2p": File(RAW.measure(RAW.device))}, "line2.s2p is not a line like the others"),
    ],
)
def test_the_one_line_at_fault_is_named_and_nothing_is_sound(tmp_path, files, words):
    result = labrig.calibrate(RAW.write(tmp_path, files))
    assert result.level == "unusable"
    assert words in result.line.flags[0].meaning
    assert not result.devices[0].ok.any()


def test_a_kit_whose_second_port_was_copied_is_refused(tmp_path):
    mirrored = changed(CORRECTED, lambda s: np.stack([s[:, :, 0], s[:, ::-1, 0]], -1))
    assert "line2.s2p: S22 equals S11" in refusal(CORRECTED.write(tmp_path, mirrored))
    two = CORRECTED.write(tmp_path, mirrored, lines=CORRECTED.lines([0, 4]))
    assert any("line1.s2p: S22 equals S11" in text for text in labrig.calibrate(two).warnings)


@pytest.mark.parametrize("launch", [0, 0.2])
def test_computed_kits_are_solved_though_they_are_exact(tmp_path, launch):
    kit = GoodKit(lines=3, raw=False, noise=0)
    box = np.tile([[launch, 1 - launch], [1 - launch, launch * 1j]], (len(F), 1, 1))
    kit.boxes = box, box[:, ::-1, ::-1]
    files = {name: File(kit.measure(s)) for name, s in kit.networks.items()}
    assert outcome(kit, kit.write(tmp_path, files)) == "right"


@pytest.mark.parametrize("loss", [1, 0])
def test_the_other_sign_convention_is_named_even_without_loss(tmp_path, loss):
    files = {
        name: File(CORRECTED.measure(s if loss else np.exp(1j * np.angle(s)) * (s != 0)).conj())
        for name, s in CORRECTED.networks.items()
    }
    result = labrig.calibrate(CORRECTED.write(tmp_path, files))
    (gain,) = (flag for flag in result.line.flags if flag.name == "gain")
    assert result.level == "unusable"
    assert "exp(+jωt)" in gain.remedy


def test_a_line_may_be_shorter_than_the_thru(tmp_path):
    shorter = np.exp(CORRECTED.gamma * 3.5e-3)[:, None, None] * np.array([[0, 1], [1, 0]])
    files = {"line1.s2p": File(CORRECTED.measure(shorter))}
    path = CORRECTED.write(tmp_path, files, lines=CORRECTED.lines([0, -3.5, 11]))
    assert outcome(CORRECTED, path) == "right"


def test_the_one_length_without_an_uncertainty_is_named(tmp_path):
    lines = RAW.lines(RAW.lengths)
    lines[2]["length"] = "11 mm"
    missing = labrig.calibrate(RAW.write(tmp_path, lines=lines)).line.gamma_budget.missing
    assert "the length of line 3" in missing
    assert "the lines' lengths" not in missing


@pytest.mark.parametrize(
    "comment",
    [
        "CORRECTED.DATA",
        "Correction: S11(Cdelta 2-Port  )",
        "VAR MeasName=S-Parameters (CALIBRATED_DATA) read from VNA",
        "a header that says nothing",
    ],
)
def test_switch_terms_are_not_removed_twice(tmp_path, comment):
    freed = {name: File(RAW.measure(s, with_terms=False)) for name, s in RAW.networks.items()}
    for keys in ({}, {"switch_terms": None}):
        path = RAW.write(tmp_path, freed, **keys)
        with_comment(tmp_path, RAW, comment)
        assert outcome(RAW, path) == "right"
    assert read_device(tmp_path / "dut.s2p").corrected is (None if "nothing" in comment else True)


def test_switch_terms_are_found_whatever_the_header_says(tmp_path):
    for keys, words in (({}, "They were removed"), ({"switch_terms": None}, "they hold some")):
        path = RAW.write(tmp_path, **keys)
        with_comment(tmp_path, RAW, "CORRECTED.DATA")
        result = labrig.calibrate(path)
        assert any(words in text and "line0.s2p" in text for text in result.warnings)
        assert (abs(result.devices[0].s.value - RAW.device).max() < 0.01) == (not keys)


def test_a_folder_of_sweeps_is_screened_as_a_slides_is(tmp_path):
    (tmp_path / "thru").mkdir()
    for name in ("a", "b"):
        RAW.files["line0.s2p"].write(tmp_path / "thru" / f"{name}.s2p", F)
    lines = RAW.lines(RAW.lengths)
    lines[0]["data"] = "thru"
    path = RAW.write(tmp_path, lines=lines)
    assert any("b.s2p: counted once" in note.text for note in labrig.calibrate(path).notes)
    File(RAW.measure(RAW.networks["line2.s2p"])).write(tmp_path / "thru" / "c.s2p", F)
    assert "though both are 'thru'" in refusal(path)
    assert "c.s2p" in refusal(path)


def test_one_port_files_give_the_reflect_and_devices(tmp_path):
    load = 0.4 * np.exp(-1j * F / 3e9)
    raw = {"short": RAW.files["short.s2p"].s, "load": RAW.measure(reflect(load))}
    for name, s in raw.items():
        for at in (0, 1):
            File(s[:, at : at + 1, at : at + 1]).write(tmp_path / f"{name}{at + 1}.s1p", F)
    by_port = {"kind": "short", "data": {"port1": "short1.s1p", "port2": "short2.s1p"}}
    duts = {f"at {port}": {"data": f"load{port}.s1p", "port": port} for port in (1, 2)}
    out = tmp_path / "out"
    result = labrig.calibrate(RAW.write(tmp_path, reflect=by_port, duts=duts), out=out)
    assert result.level == "sound"
    assert_allclose(skrf.io.Touchstone(out / "at-2.s1p").s[:, 0, 0], load, atol=0.006)
    assert "u_s21_db" not in (out / "at-2-uncertainty.csv").read_text()
    for _ in ("with its mechanisms", "without"):
        for at, device in enumerate(labrig.load_result(out).devices):
            assert device.port == at + 1
            assert_allclose(device.s.value[:, at, at], load, atol=0.006)
            assert np.isnan(device.s.value[:, 1, 0]).all()
            assert (device.u95(f"s{11 * device.port}") > 0).all()
        for path in out.glob("mechanisms*"):
            path.unlink()

    wrong = RAW.write(tmp_path, duts={"load": {"data": "load1.s1p", "port": 2}})
    assert "load1.s1p was measured at the other `port`" in labrig.calibrate(wrong).warnings[0]
    listed = {"kind": "short", "data": ["short1.s1p", "short2.s1p"]}
    said = refusal(RAW.write(tmp_path, reflect=listed, duts={"load": "load1.s1p"}))
    assert "{port1: FILE, port2: FILE}" in said
    assert "`port: 1`" in said
    twice = {"kind": "short", "data": {"port1": "short1.s1p", "port2": "short1.s1p"}}
    assert "same numbers" in refusal(RAW.write(tmp_path, reflect=twice))


def test_four_port_files_are_read_as_their_differential_mode(tmp_path):
    lines = []
    for number, mm in enumerate(CORRECTED.lengths):
        mixed = np.zeros((len(F), 4, 4), dtype=complex)
        mixed[:, :2, :2] = CORRECTED.files[f"line{number}.s2p"].s
        common = matched(np.exp(-1.05 * CORRECTED.gamma * mm / 1e3))
        mixed[:, 2:, 2:] = CORRECTED.measure(common)
        network = skrf.Network(f=F, f_unit="Hz", s=mixed, z0=[100, 100, 25, 25])
        network.gmm2se(p=2)  # its pairs are ports 1 and 2, and ports 3 and 4
        network.write_touchstone(tmp_path / f"pair{number}.s4p")
        lines.append({"length": f"{mm} mm", "data": f"pair{number}.s4p"})
    path = tmp_path / "kit.yaml"

    def kit(**keys):
        path.write_text(yaml.safe_dump({"name": "pairs", "lines": lines, **keys}))
        return path

    pairs = {"input": [1, 2], "output": [3, 4]}
    one = {"kind": "coax", "inner_diameter": "1 mm", "outer_diameter": "4 mm", "filling": {}}
    result = labrig.calibrate(kit(pairs=pairs, line=one))
    assert_allclose(result.line.gamma, CORRECTED.gamma, atol=0.2)
    # The model of one conductor has half the pair's impedance, or so.
    assert {value.key for value in result.materials} & {"permittivity", "impedance_ohm"} == {
        "permittivity"
    }
    assert "one conductor" in " ".join(result.warnings)
    assert "one conductor" in refusal(kit(pairs=pairs, line=one, reference_impedance="100 ohm"))
    assert "add `pairs:" in refusal(kit())
    assert "hardly transmits" in refusal(kit(pairs={"input": [1, 3], "output": [2, 4]}))
    assert "each of the ports" in refusal(kit(pairs={"input": [1, 2], "output": [2, 4]}))


def test_results_do_not_replace_a_users_own_file(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "result.csv").write_text("my own numbers")
    with pytest.raises(InputError, match="not from labrig"):
        labrig.calibrate(RAW.write(tmp_path), out=tmp_path / "out")
    assert (tmp_path / "out" / "result.csv").read_text() == "my own numbers"


def test_a_run_says_that_it_measures_everything_again(tmp_path):
    keys = {
        "duts": {"dut": "dut.s2p", "new": {}},
        "sweep": {"start": "1 GHz", "stop": "10 GHz", "points": 11, "if_bandwidth": "1 kHz"},
    }
    bench = ROOT / "configs/benches/pna-wr15.yaml"
    said = extracting.labrig("check", RAW.write(tmp_path, **keys), "--bench", bench).output
    assert "measures every standard again" in " ".join(said.split())
    assert "labrig correct CALIBRATION --bench BENCH --measure NAME" in " ".join(said.split())


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda s, other: np.stack([s[:, :, 0], s[:, ::-1, 0]], -1), "S22 equals S11"),
        (lambda s, other: np.stack([s[:, :, 0], other[:, :, 1]], -1), "was not swept"),
    ],
)
def test_a_slide_is_screened_for_a_copied_port_too(tmp_path, spoil, words):
    sweeps = [RAW.files[f"line{number}.s2p"].s for number in range(4)]
    sweeps[2] = spoil(sweeps[2], sweeps[1])
    for number, s in enumerate(sweeps):
        File(s).write(tmp_path / f"line_{number}mm.s2p", F)
    with pytest.raises(InputError, match=rf"line_2mm\.s2p.*{words}"):
        labrig.analyse(tmp_path)


def test_noise_does_not_hide_files_whose_switch_terms_were_removed_already(tmp_path):
    kit = GoodKit(7, lines=5, points=60, noise=2e-3)
    freed = {name: File(kit.measure(s, with_terms=False)) for name, s in kit.networks.items()}
    assert not any(note.warning for note in read_kit_files(kit.write(tmp_path)).notes)
    for name in ("line0.s2p", "line3.s2p"):
        (note,) = read_kit_files(kit.write(tmp_path, {name: freed[name]})).notes
        assert note.warning
        assert [each for each in freed if each in note.text] == [name]
    data = read_kit_files(kit.write(tmp_path, freed))
    assert data.switch_terms is None
    assert any(note.warning and "switch.s2p" in note.text for note in data.notes)


@pytest.mark.parametrize("version", ["1.0", "2.0"])
def test_a_file_that_was_renormalised_is_named_in_the_kit_and_later(tmp_path, version):
    sound = labrig.calibrate(RAW.write(tmp_path))
    network = skrf.Network(f=F, f_unit="Hz", s=RAW.files["dut.s2p"].s, z0=50)
    network.renormalize(75)
    file = tmp_path / "dut.s2p"
    file.write_text(network.write_touchstone("dut", return_string=True, version=version))
    assert not sound.warnings
    for result in labrig.calibrate(tmp_path / "kit.yaml"), labrig.correct(sound.calibration, file):
        assert any("dut.s2p: it is referred to 75 Ω" in text for text in result.warnings)
