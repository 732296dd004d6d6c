import io
import zipfile

import pytest

from labrig.errors import InputError
from labrig.formats import entries, text
from labrig.formats.measurement import read_measurement
from tests.formats.samples import FREQUENCY, S, assert_clean, save, touchstone


def zipped(files, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def test_archives_are_read_in_place_whatever_their_paths(tmp_path):
    files = {
        "../up.s2p": touchstone(),
        "folder\\windows.s2p": touchstone(),
        "inner.zip": zipped({"deep.s2p": touchstone()}),
        "__MACOSX/._up.s2p": b"\0\5\x16\7",
        "photo.jpg": b"\xff\xd8",
    }
    path = save(tmp_path / "in" / "line.zip", zipped(files))
    (note,) = assert_clean(path, sweeps=3).notes
    assert "photo.jpg: ignored" in note.text
    assert sorted(tmp_path.rglob("*")) == [path.parent, path]


def test_an_oversized_file_is_refused_by_its_size(tmp_path):
    with (tmp_path / "line.s2p").open("wb") as file:
        file.truncate(entries.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit is 100 MB"):
        read_measurement(tmp_path / "line.s2p")


def nested(depth):
    return zipped({"a.zip": nested(depth - 1)} if depth else {"a.s2p": touchstone()})


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.zip", lambda: zipped({"a.s2p": bytes(11_000_000)}), "200 times its own size"),
        ("a.zip", lambda: zipped({"a.s2p": touchstone()})[:-30], "damaged"),
        ("a.zip", lambda: zipped({"a.s2p": touchstone()}, 0).replace(b"3.5", b"3.6"), "CRC"),
        ("a.zip", lambda: zipped({"a.s2p": touchstone()}, zipfile.ZIP_BZIP2), "unusual method"),
        ("a.zip", lambda: zipped({"notes.txt": "x"}), "no file that labrig reads"),
        ("a.zip", lambda: nested(2), "too deep"),
        ("a.s2p", lambda: "\n" * (text.MAX_LINES + 1), "limit of 1,000,000 lines"),
        ("a.s2p", lambda: "1 " * text.MAX_LINE_LENGTH, "line 1: the line is longer"),
    ],
)
def test_limits_and_damage(tmp_path, name, content, cause):
    with pytest.raises(InputError, match=cause):
        read_measurement(save(tmp_path / name, content()))


def test_a_file_cut_at_a_row_end_is_told_by_its_neighbours(tmp_path):
    save(tmp_path / "a.s2p", touchstone(S[:9], FREQUENCY[:9]))
    save(tmp_path / "b.s2p", touchstone())
    with pytest.raises(InputError, match=r"a\.s2p, line 10: .*9 points.*agree from 3 GHz to 7 GHz"):
        read_measurement(tmp_path)
    assert read_measurement(tmp_path, band=(3e9, 7e9)).s.shape == (2, 9, 2, 2)


def test_the_file_on_another_grid_is_the_one_named(tmp_path):
    for name, shift in (("a", 1e4), ("b", 0), ("c", 1)):
        save(tmp_path / f"{name}.s2p", touchstone(S, FREQUENCY + shift))
    with pytest.raises(InputError, match=r"a\.s2p, line 2: its frequency grid") as error:
        read_measurement(tmp_path)
    assert len(error.value.problems) == 1
