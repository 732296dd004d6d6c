import struct

import numpy as np
import pytest

from labrig.analysis.screening import screen
from labrig.errors import InputError
from labrig.formats.measurement import read_measurement
from labrig.formats.switch_terms import read_switch_term_pair, read_switch_terms
from labrig.rf.waves import remove_switch_terms
from tests.formats.samples import (
    FREQUENCY,
    A,
    B,
    S,
    assert_clean,
    rows,
    save,
    text,
    touchstone,
    w2p,
    wave_file,
    wave_table,
)


def binary(table):
    return struct.pack("<II", *table.shape) + table.astype("<f8").tobytes()


def wrapped(row):
    return f"{' '.join(row[:9])}\n{' '.join(row[9:])}"


WAVES = {
    "pymez.w2p": w2p(),
    "commas.w2p": "#GHz S RI 50\n" + w2p(sep=","),
    "wrapped.w2p": text(*map(wrapped, wave_table().astype(str))),
    "samurai.w2p_binary": binary(wave_table()),
}


@pytest.mark.parametrize("name", WAVES)
def test_s_is_formed_from_nist_waves(tmp_path, name):
    assert assert_clean(save(tmp_path / name, WAVES[name])).from_waves


def test_binary_s_parameters(tmp_path):
    content = binary(np.loadtxt(rows()))
    assert_clean(save(tmp_path / "line.s2p_binary", content))
    with pytest.raises(InputError, match="not a whole"):
        read_measurement(save(tmp_path / "line.s2p_binary", content[:-8]))


def test_one_port_waves(tmp_path):
    read = read_measurement(save(tmp_path / "short.w1p", "50 0 2 1 0\n"), ports=1)
    assert (read.frequency[0], read.s.item()) == (50e9, -0.5j)


def test_real_nist_waves_give_a_matched_line(real_data):
    folder = real_data / "wr15-waves"
    boxes = read_measurement(folder / "Solution_0.s4p", ports=4).s[0]
    e00, e01, e10, e11 = boxes[:, :2, :2], boxes[:, :2, 2:], boxes[:, 2:, :2], boxes[:, 2:, 2:]
    raw = read_measurement(sorted(folder.glob("*.w2p"))).s
    inner = np.linalg.inv(e01) @ (raw - e00) @ np.linalg.inv(e10)
    line = inner @ np.linalg.inv(np.eye(2) + e11 @ inner)
    assert line.shape == (2, 251, 2, 2)
    assert abs(line[..., 0, 0]).max() < 0.0016


@pytest.mark.parametrize("stem", ["line_21mm", "short_A__1_0mm"])
def test_pairs_are_matched_by_counter(tmp_path, stem):
    for counter, phase in (("01", 1), ("02", -1), ("10", 1j)):
        save(tmp_path / f"{stem}_A_{counter}.s2p", wave_file("A", A * phase))
        save(tmp_path / f"{stem}_B_{counter}.s2p", wave_file("B", B * phase))
    assert assert_clean(tmp_path, sweeps=3).from_waves


def test_pairs_without_comments_go_by_name_and_say_so(tmp_path):
    save(tmp_path / "line_A_1.s2p", touchstone(A))
    save(tmp_path / "line_B_1.s2p", touchstone(B))
    assert "going by their names" in assert_clean(tmp_path).notes[0].text


def test_repeats_called_a_and_b_are_not_waves(tmp_path):
    for letter in "AB":
        save(tmp_path / f"line_{letter}_1.s2p", touchstone())
    assert not assert_clean(tmp_path, sweeps=2).from_waves


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"line_A_01.s2p": wave_file("A", A)}, "line 2: the file holds A waves"),
        ({"line_B_01.s2p": touchstone(B)}, "has no A file"),
        ({"line_21mm.s2p": wave_file("B", B)}, "line 2: the file holds B waves"),
        ({"x_A_1.s2p": wave_file("B", B), "x_B_1.s2p": wave_file("A", A)}, "the name says A"),
        ({"x_A_1.s2p": wave_file("A", A), "x_B_2.s2p": wave_file("B", B)}, "has no B file"),
        ({"a.w2p": w2p(), "b.s2p": touchstone()}, "holds waves, unlike"),
        ({"a.w2p": w2p(A * [1, 0], B * [1, 0])}, "one-path"),
        ({"a.w2p": touchstone()}, "line 2: this row has 9 numbers"),
    ],
)
def test_waves_are_never_taken_for_s_parameters(tmp_path, files, cause):
    for name, content in files.items():
        save(tmp_path / name, content)
    with pytest.raises(InputError, match=cause):
        read_measurement(tmp_path)


def test_real_zipped_pairs_repeat_although_their_phases_do_not(real_data):
    read = read_measurement(real_data / "microstrip-waves" / "line_50__0_5mm.zip")
    assert read.s.shape == (25, 299, 2, 2)
    assert np.median(read.s.std(axis=0)) < 1e-3 < np.median(abs(read.s))


@pytest.mark.parametrize(("form", "level"), [("RI", 0), ("DB", 1e-10)])
def test_unmeasured_parameters_are_named(tmp_path, form, level):
    s = S.copy()
    s[:, :, 1] = level
    path = save(tmp_path / "line.s2p", text(f"# GHz S {form}", *rows(s, form=form)))
    problem = str(next(screen(read_measurement(path), "line")))
    assert "line.s2p, line 2: S12 and S22 are zero or -200 dB" in problem
    assert "one-path" in problem


def test_a_nist_switch_term_file_turns_ratios_into_the_s_of_the_waves(real_data):
    folder = real_data / "wr15-waves"
    (file,), line = folder.glob("*Switch*"), min(folder.glob("*.w2p"))
    waves = np.loadtxt(line, comments="!", encoding="ascii")[:, 1:].copy().view(complex)
    a11, b11, _, b21, _, b12, a22, b22 = waves.T
    ratios = np.stack([b11 / a11, b12 / a22, b21 / a11, b22 / a22], -1).reshape(-1, 2, 2)
    terms = read_switch_terms(file, "s21", "S11")
    s = remove_switch_terms(ratios, terms.forward, terms.reverse)
    assert np.median(abs(s - read_measurement(line).s[0])) < 1e-3
    with pytest.raises(InputError, match=r"S12 slot is empty.*S11, S21"):
        read_switch_terms(file, "S21", "S12")


def test_switch_terms_from_two_files(tmp_path):
    forward = save(tmp_path / "Gamma_21.s1p", text("# GHz S RI R 1.00", *rows(order=[(1, 0)])))
    reverse = save(tmp_path / "Gamma_12.s1p", text("# GHz S RI R 1.00", *rows(order=[(0, 1)])))
    terms = read_switch_term_pair(forward, reverse)
    np.testing.assert_allclose([terms.forward, terms.reverse], [S[:, 1, 0], S[:, 0, 1]])
    np.testing.assert_array_equal(terms.frequency, FREQUENCY)
    with pytest.raises(InputError, match="are the same"):
        read_switch_term_pair(forward, forward)


def test_switch_terms_upside_down_or_in_no_slot_are_refused(tmp_path):
    path = save(tmp_path / "switch.s2p", touchstone(1 / S))
    with pytest.raises(InputError, match="upside down"):
        read_switch_terms(path, "S21", "S12")
    with pytest.raises(InputError, match="not two slots"):
        read_switch_terms(path, "S21", "S21")


def test_a_pair_needs_no_counter_and_a_lone_letter_is_a_label(tmp_path):
    for letter, waves in (("A", A), ("B", B)):
        save(tmp_path / "pair" / f"line_21mm_{letter}.s2p", wave_file(letter, waves))
    assert assert_clean(tmp_path / "pair").from_waves
    assert not assert_clean(save(tmp_path / "line_21mm_a.s2p", touchstone())).from_waves
