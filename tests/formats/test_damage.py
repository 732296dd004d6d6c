"""Whatever happens to a file, reading it gives numbers or a labrig error that names the file."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labrig.errors import InputError
from labrig.formats.entries import FileEntry
from labrig.formats.measurement import read_entries, read_measurement
from labrig.formats.names import Ambiguous, offsets_from_names
from labrig.formats.offset_table import read_offset_table
from tests.formats import samples, test_columns, test_entries, test_touchstone, test_waves

FILES = {
    "plain.s2p": samples.touchstone(),
    "decibels.s2p": test_touchstone.SOUND["Keysight dB"],
    "sections.ts": test_touchstone.SOUND["version 2 with every section"],
    **test_waves.WAVES,
    **{name: test_columns.SOUND[name] for name in ("keysight.csv", "rohde.csv", "anritsu.csv")},
    **{name: test_columns.SOUND[name] for name in ("listed.cti", "segments.cti")},
}
PIECES = [
    *(bytes([byte]) for byte in b'\0\r\n\t ,;."!#[]-e_9\xff'),
    *(b"nan", b"1e999", b"END\n", b"BEGIN\n", b"[End]\n", b"# Hz\n", "٣²".encode(), b""),
]


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


def damaged(content, seed, count=150):
    """Copies with pieces cut out, put in or repeated, most often near the header."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        data = as_bytes(content)
        for _ in range(rng.integers(1, 4)):
            at = int(len(data) * rng.random() ** 2)
            piece = PIECES[rng.integers(len(PIECES))]
            data = data[:at] + piece + data[max(0, at + rng.choice([0, 1, 1, 8, -30, 200, 9999])) :]
        yield data


def in_memory(name, data):
    return FileEntry(name, (name,), lambda: data)


@pytest.mark.parametrize("name", FILES)
def test_any_damage_gives_numbers_or_an_error(name):
    for data in damaged(FILES[name], seed=len(name)):
        try:
            with warnings.catch_warnings(action="error"):
                read = read_entries([in_memory(name, data)])
        except InputError as error:
            assert name in str(error)
        else:
            assert (np.diff(read.frequency) > 0).all()
            assert np.isfinite(read.s).all() or read.remarks


@pytest.mark.parametrize("name", FILES)
def test_a_cut_never_changes_a_number_unnoticed(name):
    whole = as_bytes(FILES[name])
    for end in range(len(whole) - 200, len(whole)):
        try:
            read = read_entries([in_memory(name, whole[:end])])
        except InputError:
            continue
        if not any(note.warning for note in read.notes):
            np.testing.assert_allclose(read.s[0], samples.S[: len(read.frequency)], atol=1e-13)


def test_a_damaged_archive_gives_the_clean_numbers_or_an_error(tmp_path):
    for data in damaged(test_entries.zipped({"a.s2p": samples.touchstone()}), seed=1, count=300):
        try:
            read = read_measurement(samples.save(tmp_path / "a.zip", data))
        except InputError as error:
            assert "a.zip" in str(error)
        else:
            np.testing.assert_allclose(read.s[0], samples.S, atol=1e-13)


def test_a_damaged_table_gives_offsets_or_an_error():
    for data in damaged('title\nfile;offset (mm)\na;0\n"b";21,5\nc;-3 mm\n', seed=2, count=500):
        try:
            rows = read_offset_table(in_memory("t.csv", data), lambda name: name in ("a", "b", "c"))
        except InputError as error:
            assert "t.csv" in str(error)
        else:
            assert np.isfinite([row.offset_m for row in rows]).all()


@given(st.lists(st.lists(st.sampled_from([*"_-+.,p 0129²e", "mm", "um", "x"])).map("".join)))
def test_any_names_give_offsets_or_a_cause(names):
    for offset in offsets_from_names(names).values():
        assert offset.cause if isinstance(offset, Ambiguous) else np.isfinite(offset)
