"""Headers that leave a unit out or get it wrong, and one-port files with a second value."""

import numpy as np
import pytest

from labrig.formats.measurement import read_measurement
from tests.formats.samples import save, text

F = np.linspace(1e9, 10e9, 19)
S = np.exp(-1j * np.multiply.outer(F / 1e9, [[1.1, 2.3], [2.4, 0.7]])) * [[0.1, 0.8], [0.7, 0.2]]
LEVELS = {"linear": abs(S), "dB": 20 * np.log10(abs(S))}
ANGLES = {"degrees": np.angle(S, deg=True), "radians": np.angle(S)}


def table(folder, level_name, level, angle_name, angle, frequency=F):
    ports = ("11", "12", "21", "22")
    names = [f"S{port}_{name}" for port in ports for name in (level_name, angle_name)]
    numbers = np.column_stack([frequency, np.stack([level, angle], -1).reshape(len(F), -1)])
    rows = (",".join(map(repr, row)) + "," for row in numbers.tolist())
    return read_measurement(
        save(folder / "a.csv", text(",".join(["Frequency", *names, ""]), *rows))
    )


@pytest.mark.parametrize(
    ("level_name", "level", "angle_name", "angle"),
    [
        ("dB", "dB", "phase (rad)", "radians"),
        ("Magnitude", "dB", "Phase", "degrees"),  # LibreVNA
        ("Magnitude", "linear", "Phase", "degrees"),
        ("Magnitude", "linear", "Phase", "radians"),
    ],
)
def test_a_unit_is_read_from_the_name_or_the_numbers(
    tmp_path, level_name, level, angle_name, angle
):
    found = table(tmp_path, level_name, LEVELS[level], angle_name, ANGLES[angle])
    np.testing.assert_allclose(found.s[0], S, atol=1e-12)
    assert not any(note.warning for note in found.notes)


@pytest.mark.parametrize(
    ("name", "angle", "frequency", "words"),
    [
        ("phase (deg)", ANGLES["radians"], F, "too small"),
        ("phase (rad)", ANGLES["degrees"], F, "too large"),
        ("phase", ANGLES["radians"] / 3, F, "might be radians"),
        ("phase", ANGLES["degrees"], F / 1e6 + 1e4, "look like MHz"),
    ],
)
def test_numbers_that_do_not_fit_their_unit_get_a_warning(tmp_path, name, angle, frequency, words):
    (note,) = table(tmp_path, "dB", LEVELS["dB"], name, angle, frequency).notes
    assert note.warning
    assert words in note.text


@pytest.mark.parametrize(("comment", "warned"), [("! Ref Plane: 0.000 mm", False), ("!", True)])
def test_a_one_port_file_with_a_second_value(tmp_path, comment, warned):
    rows = (f"{mhz} 0.5 90.0 1.00E-4 -24.66" for mhz in (1000, 1500))
    found = read_measurement(save(tmp_path / "a.s1p", text(comment, "# MHZ S MA R  50", *rows)), 1)
    np.testing.assert_allclose(found.s, 0.5j, atol=1e-12)
    assert [note.warning for note in found.notes] == [warned]
