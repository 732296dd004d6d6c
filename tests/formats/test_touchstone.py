import pickle

import numpy as np
import pytest
import skrf

from labrig.errors import InputError
from labrig.formats.measurement import read_measurement
from labrig.formats.touchstone import write_touchstone
from tests.formats.samples import (
    FREQUENCY,
    ROW_ORDER,
    S,
    assert_clean,
    rows,
    save,
    text,
    touchstone,
    version_2,
)

OPTIONS = "# GHz S RI R 50"
CLEAN = touchstone()
ROWS = rows()
ORDER = "[Two-Port Data Order] 21_12"
NOISE = ("3 0.5 0.6 40 0.2", "8 0.9 0.5 70 0.3")

SOUND = {
    "R&S": text("#  HZ   S   RI   R     50.00", "! ZNB", *(f" {r} " for r in rows(unit=1))),
    "R&S raw ratios": text("#  GHZ   S   RI   R     1.00", *ROWS),
    "R&S ZVR": text(f"   {OPTIONS}", *ROWS),
    "Keysight dB": text("!Correction: S11(Off)", "# Hz S  dB   R 50", *rows(unit=1, form="DB")),
    "Keysight MA": text("# MHz S  MA   R 50", *rows(unit=1e6, form="MA", sep="\t")),
    "Keysight other ports": text("!S2P File: Measurements: S33, S43, S34, S44:", OPTIONS, *ROWS),
    "WinCal": text("! VAR MeasName=x (RAW_DATA)", OPTIONS, *rows(fmt="+.14E")).replace("E-", "E-0"),
    "Anritsu": text("! FREQ.GHZ S11RE S11IM S21RE S21IM S12RE S12IM S22RE", OPTIONS, ";", *ROWS),
    "METAS from 0 Hz": text("# Hz S RI R 50.000000", "0 0 0 1 0 1 0 0 0", *rows(unit=1)),
    "lower case": text("# khz s ri r 50", *rows(unit=1e3)),
    "no R": text("#GHz S RI 75", *ROWS),
    "options reordered": text("# S RI Hz R 50", *rows(unit=1)),
    "options left out": text("# Hz RI", *rows(unit=1)),
    "comments with a hash": text("# saved at 3 GHz by me", OPTIONS, "# freq S11", *ROWS),
    "numbers behind a hash": text("# 21 mm", OPTIONS, "# 2026-01-05", *ROWS),
    "descending": text(OPTIONS, *ROWS[::-1]),
    "decimal commas": CLEAN.replace(".", ","),
    "comma separators": text(OPTIONS, *rows(sep=",")),
    "comma and space": text(OPTIONS, *rows(sep=", ")),
    "semicolons and decimal commas": text(OPTIONS, *rows(sep=";")).replace(".", ","),
    "typographic minus": CLEAN.replace("-", "−"),
    "UTF-8 BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "Latin-1": f"! 23 °C \x85 5 µm\n{CLEAN}".encode("latin-1"),
    "CR": CLEAN.replace("\n", "\r"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "Ctrl-Z": CLEAN + "\x1a",
    "solver-like comments": text("! Gamma run at 21 mm", "! Port impedance 50 ohm", OPTIONS, *ROWS),
    "comments after rows": text(OPTIONS, *(f"{row} ! ok, 1.5" for row in ROWS)),
    "noise parameters": text(OPTIONS, *ROWS, *NOISE),
    "version 2": version_2(ORDER),
    "version 2 by row": version_2("[two-port data order] 12_21", body=rows(order=ROW_ORDER)),
    "version 2 with the other order in a comment": version_2(
        "[Two-Port Data Order] 12_21 ! not 21_12", body=rows(order=ROW_ORDER)
    ),
    "version 2 with every section": version_2(
        ORDER,
        "[Reference]",
        "50 75",
        "[Begin Information]",
        "[End] 1 2 3",
        "[End Information]",
        end=("[Noise Data]", *NOISE, "[End]"),
    ),
    "all its rows but no end": version_2(ORDER, end=()),
    "a complex reference": text("# GHz S RI R (50+0j)", *ROWS),
    "wrapped rows": version_2(
        ORDER, body=["{} {} {} {} {}\n{} {} {} {}".format(*row.split()) for row in ROWS]
    ),
    "version 1 with its order stated": text(
        "! S11 S12 S21 S22", "[Two-Port Data Order] 12_21", OPTIONS, *rows(order=ROW_ORDER)
    ),
}


@pytest.mark.parametrize("kind", SOUND)
def test_a_sound_file_gives_the_clean_numbers(tmp_path, kind):
    assert_clean(save(tmp_path / "line.s2p", SOUND[kind]))


@pytest.mark.parametrize("name", ["LINE.S2P", "line.s2p.txt", "line.ts"])
def test_other_endings(tmp_path, name):
    assert_clean(save(tmp_path / name, version_2(ORDER)))


REFUSED = {
    "no option line": (text("! NIST", *ROWS), 2, "no option line"),
    "GHz over Hz": (text(OPTIONS, *rows(unit=1)), 13, "unit must be wrong"),
    "Hz over GHz": (text("# Hz S RI R 50", *ROWS), 13, "unit must be wrong"),
    "MA over RI": (text("# GHz S MA R 50", *ROWS), 3, "magnitude is negative"),
    "overlapping segments": (text(OPTIONS, *ROWS[:8], *ROWS[6:]), 10, "steps back"),
    "two sweeps": (CLEAN + CLEAN, 15, "steps back"),
    "a repeated point": (text(OPTIONS, *ROWS[:3], *ROWS[2:]), 5, "4 GHz repeats"),
    "one-port rows": (text(OPTIONS, *rows(order=[(0, 0)])), 2, "has 3 numbers"),
    "five columns": (text(OPTIONS, *rows(order=ROW_ORDER[:2])), 2, "has 5 numbers"),
    "header only": (text("! a", OPTIONS), 2, "no data"),
    "empty": ("", 1, "empty"),
    "cut in a row": (text(OPTIONS, *ROWS, "9 0.1 0.2 0.3"), 14, "cut short"),
    "cut to look like noise": (text(OPTIONS, *ROWS, "9 0.1 0.2 0.3 0.4"), 14, "cut short"),
    "a word among the numbers": (text(OPTIONS, ROWS[0], "overload", *ROWS[1:]), 3, "not a number"),
    "an empty cell": (text(OPTIONS, "1,,0.2,3,4,5,6,7,8,9"), 2, "empty"),
    "too few rows": (version_2(ORDER, body=ROWS[:9], end=()), 5, "is 12, but the file has 9"),
    "no end and no count": (
        version_2(ORDER, end=()).replace("[Number of Frequencies] 12", "!"),
        18,
        "without [End]",
    ),
    "no data order": (version_2(), 1, "order of S21 and S12"),
    "half a matrix": (version_2(ORDER, "[Matrix Format] Upper"), 5, "half of the matrix"),
    "order in a comment": (text("! f S11, S12, S21, S22", OPTIONS, *ROWS), 1, "swapped"),
    "impedances": (text("# GHz Z RI R 50", *ROWS), 1, "Z-parameters"),
    "a misspelt unit": (text("# GHs S RI R 50", *ROWS), 1, "'GHS'"),
    "two option lines": (text(OPTIONS, "# Hz S RI R 50", *ROWS), 2, "contradicts"),
    "zeros from a crash": (CLEAN + "\0" * 99, 14, "not text"),
}


@pytest.mark.parametrize("kind", REFUSED)
def test_a_refusal_names_file_line_and_cause(tmp_path, kind):
    content, line, cause = REFUSED[kind]
    with pytest.raises(InputError) as error:
        read_measurement(save(tmp_path / "line.s2p", content))
    assert f"line.s2p, line {line}: " in str(error.value)
    assert cause in str(error.value)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (CLEAN[:-9], "line 13: the last line has no line end"),
        (text("# GHz S R 50", *rows(form="MA")), "line 1: the option line names no format"),
        (text("# S RI R 50", *ROWS), "line 1: the option line names no frequency unit"),
        (text(OPTIONS, *rows(form="DB")), "line 1: the option line says RI"),
    ],
    ids=["cut in the last number", "no format", "no unit", "RI over dB"],
)
def test_what_may_be_damage_is_warned_of(tmp_path, content, said):
    (note,) = read_measurement(save(tmp_path / "line.s2p", content)).notes
    assert note.warning
    assert f"line.s2p, {said}" in note.text


@pytest.mark.parametrize("form", ["RI", "MA", "DB"])
@pytest.mark.parametrize("value", ["nan", "9.91E37", "-9.9e37", "inf", "1.#QNAN"])
def test_a_missing_reading_spoils_only_its_point(tmp_path, value, form):
    body = rows(form=form)
    cells = body[4].split()
    body[4] = " ".join([*cells[:3], value, *cells[4:]])
    read = read_measurement(save(tmp_path / "line.s2p", text(f"# GHz S {form}", *body)))
    expected = S.copy()
    expected[4, 1, 0] = np.nan
    np.testing.assert_allclose(read.s[0], expected, atol=1e-13)
    assert "line.s2p, line 6: a value at 5 GHz" in read.notes[0].text


@pytest.mark.parametrize(
    ("comment", "corrected"),
    [
        ("!Correction: S11(Full 2 Port(1,2))", True),
        ("!Freq S11:SOLT2(ON) S21:SOLT2(ON)", True),
        ("!Correction: S11(Off)", False),
        ("!Freq S11:NONE(--) S21:NONE(--)", False),
    ],
)
def test_the_state_of_the_correction_is_read(tmp_path, comment, corrected):
    path = save(tmp_path / "line.s2p", touchstone(comments=[comment]))
    assert assert_clean(path).corrected is corrected


class Planted:
    def __init__(self, witness):
        self.witness = witness

    def __reduce__(self):
        return self.witness.touch, ()


@pytest.mark.parametrize("protocol", [0, pickle.HIGHEST_PROTOCOL])
def test_a_pickle_is_never_loaded(tmp_path, protocol):
    witness = tmp_path / "loaded"
    with pytest.raises(InputError):
        read_measurement(save(tmp_path / "line.s2p", pickle.dumps(Planted(witness), protocol)))
    assert not witness.exists()


def by_scikit_rf(path):
    network = skrf.Network()
    network.read_touchstone(path)
    return network


def test_real_files_agree_with_scikit_rf(real_data):
    paths = [*real_data.glob("*/*.s?p"), *real_data.glob("airline-8045p/*/line_000mm.s2p")]
    assert len(paths) >= 15
    for path in paths:
        ours, theirs = read_measurement(path, ports=None), by_scikit_rf(path)
        np.testing.assert_allclose(ours.frequency, theirs.f, rtol=1e-12)
        np.testing.assert_array_equal(ours.s[0], theirs.s)


@pytest.mark.parametrize("ports", [1, 2, 4])
def test_written_files_keep_every_digit_under_any_comment(tmp_path, ports):
    s = np.resize(S, (12, ports, ports))
    path = tmp_path / f"written.s{ports}p"
    comments = ["Gamma run\n# Hz S MA\r1 2 3", "Port impedance ε \x1a", "dut S11 S12 S21 S22"]
    write_touchstone(path, FREQUENCY, s, comments, unit="GHz")
    np.testing.assert_array_equal(by_scikit_rf(path).s, s)
    np.testing.assert_array_equal(read_measurement(path, ports).s[0], s)
    np.testing.assert_array_equal(read_measurement(path, ports).frequency, FREQUENCY)


def test_magnitudes_called_decibels_are_doubted(tmp_path):
    read = read_measurement(save(tmp_path / "x.s2p", text("# GHz S DB", *rows(form="MA"))))
    assert "look like plain magnitudes" in read.notes[0].text


@pytest.mark.parametrize(
    ("frequency", "digits", "said"),
    [
        (np.linspace(3e9, 18e9, 101), 3, "rounded by up to 50 MHz"),
        (np.linspace(8.2e9, 12.4e9, 1601), 5, "rounded by up to 500 kHz"),
        (np.linspace(8.2e9, 12.4e9, 1000), 7, ""),
        (np.linspace(3e9, 18e9, 151), 3, ""),
        (np.delete(np.linspace(3e9, 18e9, 151), [40, 75, 110]), 3, ""),
        (np.r_[30:100, 100:181:2] * 1e8, 3, ""),
        (np.geomspace(8e9, 12e9, 41), 4, ""),
    ],
    ids=["spreadsheet", "few digits", "enough", "exact", "rows removed", "segments", "log"],
)
def test_rounded_frequencies_are_doubted(tmp_path, frequency, digits, said):
    rounded = np.array([float(f"{f:.{digits}g}") for f in frequency])
    content = touchstone(np.resize(S, (len(rounded), 2, 2)), rounded)
    notes = read_measurement(save(tmp_path / "x.s2p", content)).notes
    assert [note.warning and said in note.text for note in notes] == [True] * bool(said)
