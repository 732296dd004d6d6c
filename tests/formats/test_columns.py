import numpy as np
import pytest
import skrf
from skrf.io.metas import ns_2_sdatcv
from skrf.networkSet import NetworkSet

from labrig.errors import InputError
from labrig.formats.measurement import read_measurement
from tests.formats.samples import (
    COLUMN_ORDER,
    FREQUENCY,
    ROW_ORDER,
    S,
    assert_clean,
    citi,
    keysight_csv,
    pair,
    rohde_csv,
    rows,
    save,
    text,
    wave_table,
)

SEGMENTS = ("SEG_LIST_BEGIN", "SEG 3e9 5e9 5", "SEG 5.5e9 8.5e9 7", "SEG_LIST_END")
LISTED = ("VAR_LIST_BEGIN", *map(str, FREQUENCY), "VAR_LIST_END")


def anritsu_csv():
    titles = (f"FREQ{n}.GHZ,LOGMAG{n},PHASE{n}.DEG" for n in range(1, 5))
    body = (
        ",".join(map(str, [n, *(x for at in ROW_ORDER for x in (f / 1e9, *pair(s[at], "DB")))]))
        for n, (f, s) in enumerate(zip(FREQUENCY, S, strict=True), 1)
    )
    return text("MS4644B", "!PARAMETER:,S11,S12,S21,S22", ",".join(["PNT", *titles]), *body)


def channel(number, order):
    names = (f"S{i + 1}{j + 1}({part})" for i, j in order for part in ("REAL", "IMAG"))
    header = ",".join(["Freq(Hz)", *names])
    return text(f"BEGIN CH{number}_DATA", header, *rows(unit=1, order=order, sep=","), "END")


SOUND = {
    "keysight.csv": keysight_csv(),
    "keysight-db.CSV": keysight_csv(form="DB", parts=("DB", "DEG")),
    "keysight-magnitude.csv": keysight_csv(form="MA", parts=("MAG", "DEG")),
    "keysight-channels.csv": channel(1, COLUMN_ORDER[:2]) + channel(2, COLUMN_ORDER[2:]),
    "keysight-resaved.csv": keysight_csv().replace(",", ";").replace(".", ","),
    "rohde.csv": rohde_csv(),
    "rohde-comma.csv": rohde_csv(sep=","),
    "rohde-decimal-comma.csv": rohde_csv(decimal=","),
    "rohde-tab.csv": rohde_csv(sep="\t", decimal=","),
    "rohde-space.csv": rohde_csv(sep=" "),
    "rohde-colons.csv": rohde_csv().replace("Trc", ":Trc").replace("freq", "# Version\nfreq[Hz]"),
    "rohde-with-a-text-column.csv": text(*(f"a note;{row}" for row in rohde_csv().splitlines())),
    "anritsu.csv": anritsu_csv(),
    "listed.cti": citi(LISTED),
    "segments.cti": citi(SEGMENTS),
}


@pytest.mark.parametrize("name", SOUND)
def test_an_export_gives_the_clean_numbers(tmp_path, name):
    assert not assert_clean(save(tmp_path / name, SOUND[name])).from_waves


def test_keysight_receivers_are_waves(tmp_path):
    receivers = (f'"{name},{driven}"' for driven in "12" for name in ("R1", "A", "R2", "B"))
    header = ",".join(
        ["Freq(GHz)", *(f"{r}({part})" for r in receivers for part in ("REAL", "IMAG"))]
    )
    body = (",".join(map(repr, row)) for row in wave_table().tolist())
    path = save(tmp_path / "waves.csv", text("BEGIN CH1_DATA", header, *body, "END"))
    assert assert_clean(path).from_waves


def test_metas_covariance_file(tmp_path):
    band = skrf.Frequency.from_f(FREQUENCY, unit="Hz")
    repeats = [skrf.Network(frequency=band, s=S + step, name="x") for step in (-0.01, 0.01)]
    ns_2_sdatcv(NetworkSet(repeats), str(tmp_path / "line.sdatcv"))
    assert_clean(tmp_path / "line.sdatcv")


REFUSED = {
    "cut.csv": (keysight_csv().removesuffix("END\n"), "line 17: the file ends without END"),
    "short-row.csv": (rohde_csv() + "9e9;0.1;0.2;\n", "line 14: this row has 4 cells"),
    "one-path.csv": (channel(1, COLUMN_ORDER[:2]), "line 2: the file holds S11, S21 in full"),
    "no-phase.csv": (keysight_csv(parts=("DB", "SWR")), "line 5: the file holds no parameter"),
    "twice.csv": (rohde_csv().replace("S22", "S11"), "two different traces of S11"),
    "no-header.csv": (text(*rows(sep=",")), "line 1: no line names the columns"),
    "cut.cti": (citi(LISTED)[:-40], "ends inside a block"),
    "few.cti": (citi(LISTED[:5] + LISTED[-1:]), "line 4: S11 does not have one value for each"),
    "line.sdatb": (b"%SDATA\0", "Save the data as Touchstone"),
    "line.meas": ("<CorrectedMeasurement/>", "only lists other files"),
    "line.switch": ("1\t2\n", "not published"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_refusal_names_file_and_cause(tmp_path, name):
    content, cause = REFUSED[name]
    with pytest.raises(InputError) as error:
        read_measurement(save(tmp_path / name, content))
    assert name in str(error.value)
    assert cause in str(error.value)


def test_citi_in_decibels(tmp_path):
    content = text("CITIFILE A.01.00", "DATA S[1,1] DBANGLE", "SEG_LIST_BEGIN", "SEG 1e9 1e9 1")
    content += text("SEG_LIST_END", "BEGIN", "-20.0,90.0", "END")
    np.testing.assert_allclose(read_measurement(save(tmp_path / "a.cti", content), 1).s, 0.1j)
