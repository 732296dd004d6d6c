import pytest

from labrig.errors import InputError
from labrig.formats.entries import find_entries
from labrig.formats.placing import place
from tests.formats.samples import save


def placed(folder, names, given=None):
    """Each file's offset in millimetres, or None."""
    for name in names:
        save(folder / name, "")
    placing = place(folder, find_entries(folder), given)
    offsets = {entry.label: round(offset * 1e3, 9) for entry, offset in placing.offsets.items()}
    return [offsets.get(name) for name in names]


@pytest.mark.parametrize(
    "expected",
    [
        {
            "line_021mm": 21,
            "21.5 mm": 21.5,
            "21p5mm": 21.5,
            "0_5mm": 0.5,
            "-3mm": -3,
            "1200um": 1.2,
        },
        {"line_-3mm": -3, "line 2,5 MM": 2.5, "line_m4mm": -4, "x_7µm": 0.007, "x_0.021m": 21},
        {"line_0_0mm": 0, "line_2_5mm": 2.5, "line_10_0mm": 10, "line_50_0mm": 50},
        {"line_50__0_0mm": 0, "line_50__0_5mm": 0.5, "line_50__6_5mm": 6.5},
        {"line_0mm": 0, "line_21_25mm": 21.25, "line_66mm": 66},
        {"line_00_00mm": 0, "line_21_25mm": 21.25, "line_66_50mm": 66.5},
        {"line_0mm": 0, "line_21pt5mm": 21.5, "line_66dot25mm": 66.25, "line_2point5mm": 2.5},
        {"line_0_0mm": 0, "line_1_0mm": 1, "line_2_5mm": 2.5},
        {"wr90x21mm": 21, "wr90x66mm": 66},
        {"line-0mm": 0, "line-21mm": 21, "line--3mm": -3},
        {"line-3mm": -3, "line0mm": 0, "line+3mm": 3},
        {"WR90_0mm": 0, "WR90_5mm": 5, "WR90_21mm": 21},
        {"pos1_0mm": 0, "pos2_21mm": 21, "pos3_66mm": 66},
        {"20260105_0mm": 0, "20260105_5mm": 5, "20260106_21mm": 21},
        {"2026-01-05_0mm": 0, "2026-01-05_5mm": 5, "2026-01-05_21mm": 21},
        {"8045P_021mm_rep2": 21, "line_021mm (2)": 21, "line_021mm_A_01": 21, "run_2_1.5mm": 1.5},
        {"21mm/sweep1": 21, "21mm/sweep2": 21, "66mm/line_66mm": 66},
        {"coax_3.5mm/line_0mm": 0, "coax_3.5mm/line_21mm": 21, "coax_3.5mm/thru": None},
        {"line_21mm": 21, "thru": None, "line_66": None, "mmwave_5mmwave": None, "old/x_3mm": None},
    ],
    ids=lambda expected: next(iter(expected)),
)
def test_offsets_from_names(tmp_path, expected):
    assert placed(tmp_path, [f"{name}.s2p" for name in expected]) == list(expected.values())


@pytest.mark.parametrize(
    ("stems", "cause"),
    [
        (["coax_3.5mm_021mm"], "more than one length"),
        (["dut_1_0mm", "dut_1_21mm", "dut_1_66mm"], r"1\.21 mm or 21 mm"),
        (["01_0mm", "02_21mm", "03_66mm"], r"02\.21 mm or 21 mm"),
        (["pos1_0mm", "pos2_3mm", "pos3_7mm"], r"2\.3 mm or 3 mm"),
        (["line_1_000mm", "line_2_021mm", "line_4_066mm"], r"4\.066 mm or 66 mm"),
        (["line_0mm", "line_21d5mm"], "'d' before 5"),
        (["line-3mm", "line_21mm"], "minus sign"),
        (["line_.5mm", "line_21mm"], "decimal point"),
        (["line_21-5mm", "line_66-0mm"], "decimal point"),
        (["line_1,200um"], "thousands"),
        (["line_1e3um"], "exponent"),
        (["21mm/line_0mm", "66mm/line_0mm"], "another offset"),
        (["ZNA/line_0mm", "ENA/line_0mm"], "several sets of files: ENA, ZNA"),
        (["first", "second"], "no file's name gives an offset"),
    ],
)
def test_an_ambiguous_name_is_refused(tmp_path, stems, cause):
    with pytest.raises(InputError, match=cause):
        placed(tmp_path, [f"{stem}.s2p" for stem in stems])


FILES = ["m1.s2p", "m2.s2p", "m10.s2p"]


def test_a_list_follows_the_natural_order_of_the_names(tmp_path):
    assert placed(tmp_path, FILES, [0, 0.0215, -0.003]) == [0, 21.5, -3]
    with pytest.raises(InputError, match="lists 2 offsets, but there are 3"):
        placed(tmp_path, FILES, [0, 0.1])


@pytest.mark.parametrize(
    "table",
    [
        "file,offset_mm\nm1.s2p,0\nm2.s2p,21.5\nm10.s2p,-3\n",
        "\ufeffsep=;\r\nSlide 3;;\r\n;;\r\nNo;Offset [mm];File\r\n1;0;M1\r\n2;21,5;m2\r\n3;−3;m10",
        "m1.s2p\t0 mm\nm2.s2p\t21500 µm\nm10.s2p\t-0.3cm\n".encode("utf-16"),
        'name,position (mm),note\nC:\\lab\\m1.s2p,0,"a, b\nc"\nm2.s2p,"21,5",\nm10.s2p,-3\n,,\n',
        "file,temperature,offset\n-,degC,um\nm1.s2p,23,0\nm2.s2p,23,2.15E+04\nm10.s2p,23,-3000\n",
        "m1.s2p  0 mm\nm2.s2p  21.5 mm\nm10.s2p  -3 mm\n",
    ],
    ids=["plain", "German spreadsheet", "no header", "quoted", "row of units", "typed"],
)
def test_offsets_from_a_table(tmp_path, table):
    given = save(tmp_path / "table.csv", table)
    assert placed(tmp_path / "data", [*FILES, "x_5mm.s2p"], given) == [0, 21.5, -3, None]


def test_a_table_in_the_folder_is_found_and_takes_a_pair_by_either_name(tmp_path):
    save(tmp_path / "Offsets.csv", "p,1 mm\nq_A_1.s2p,2 mm\n")
    names = ["p_A_1.s2p", "p_B_1.s2p", "q_A_1.s2p", "q_B_1.s2p"]
    assert placed(tmp_path, names) == [1, 1, 2, 2]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("file,offset\nm1.s2p,0\n", "line 2: '0' has no unit"),
        ("file,mm\nm0.s2p,0\nm1.s2p,1\n", "line 2: there is no data file 'm0.s2p'"),
        ("file,mm\nm1.s2p,0\nm2.s2p,\n", "line 3: '' is not an offset"),
        ("file,mm\nm1.s2p,0\nm2.s2p,21,5\n", "line 3: the row has a cell too many"),
        ("file;mm\nm1.s2p;21. Mai\nm2.s2p;3\n", "line 2: 'Mai' is not a unit"),
        ('file,um\nm1.s2p,"1,200"\n', "line 2: '1,200' may have a separator"),
        ("file;um\nm1.s2p;1.200\n", "line 2: '1.200' may have a separator"),
        ("file,mm\nm1.s2p,0\nm1.s2p,3\n", "line 3: m1.s2p is given both 0 mm and 3 mm"),
        ("file,x (mm),y (mm)\nm1.s2p,0,1\n", "which column"),
        ("file,position (mm),offset error (um)\nm1.s2p,0,3\n", "which column"),
        ("a,b\n", "no row names"),
    ],
)
def test_a_doubtful_table_is_refused(tmp_path, table, cause):
    with pytest.raises(InputError, match=cause):
        placed(tmp_path / "data", FILES, save(tmp_path / "table.csv", table))


@pytest.mark.parametrize(
    "table", ["1,3.s2p,0 mm\n2,2.s2p,21 mm\n3,1.s2p,66 mm\n", "No,File,mm\n1,3,0\n2,2,21\n3,1,66\n"]
)
def test_row_numbers_are_not_taken_for_numbered_files(tmp_path, table):
    names, given = ["1.s2p", "2.s2p", "3.s2p"], save(tmp_path / "table.csv", table)
    assert placed(tmp_path / "data", names, given) == [66, 21, 0]
    with pytest.raises(InputError, match="which column names the files"):
        placed(tmp_path / "data", names, save(given, "1,3,0 mm\n2,2,21 mm\n3,1,66 mm\n"))


def test_a_row_does_not_take_in_an_old_namesake(tmp_path):
    save(tmp_path / "offsets.csv", "m1.s2p,1 mm\nm2.s2p,2 mm\n")
    names = ["m1.s2p", "old/m1.s2p", "a/m2.s2p", "b/m2.s2p"]
    assert placed(tmp_path, names) == [1, None, 2, 2]


def test_a_name_unlike_the_others_is_doubted(tmp_path):
    for stem in ("line_0mm", "line_21mm", "Line 66 mm", "adapter_3.5mm"):
        save(tmp_path / f"{stem}.s2p", "")
    (remark,) = place(tmp_path, find_entries(tmp_path), None).remarks
    assert remark.warning
    assert remark.file.endswith("adapter_3.5mm.s2p")
