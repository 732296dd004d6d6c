"""Small files in each vendor's layout, written without labrig's writers."""

import numpy as np

from labrig.formats.measurement import read_measurement

FREQUENCY = np.linspace(3e9, 8.5e9, 12)
_RNG = np.random.default_rng(5)
S = _RNG.uniform(0.1, 0.9, (12, 2, 2)) * np.exp(2j * np.pi * _RNG.random((12, 2, 2)))
A = (np.eye(2) + 0.2 * S[::-1]) * np.exp(2j * np.pi * _RNG.random((12, 1, 2)))
B = S @ A

COLUMN_ORDER = ((0, 0), (1, 0), (0, 1), (1, 1))
ROW_ORDER = ((0, 0), (0, 1), (1, 0), (1, 1))


def pair(value, form):
    if form == "RI":
        return value.real, value.imag
    size = abs(value) if form == "MA" else 20 * np.log10(abs(value))
    return size, np.angle(value, deg=True)


def rows(s=S, frequency=FREQUENCY, *, unit=1e9, form="RI", order=COLUMN_ORDER, sep=" ", fmt=".15g"):
    return [
        sep.join(
            format(x, fmt) for x in (f / unit, *(x for at in order for x in pair(m[at], form)))
        )
        for f, m in zip(frequency, s, strict=True)
    ]


def text(*lines):
    return "".join(f"{line}\n" for line in lines)


def touchstone(s=S, frequency=FREQUENCY, comments=()):
    return text(*comments, "# GHz S RI R 50", *rows(s, frequency))


def version_2(*keywords, body=None, end=("[End]",)):
    head = ("[Version] 2.0", "# GHz S RI R 50", "[Number of Ports] 2", *keywords)
    return text(*head, "[Number of Frequencies] 12", "[Network Data]", *(body or rows()), *end)


def wave_table(a=A, b=B, frequency=FREQUENCY):
    waves = [wave[:, i, j] for i, j in COLUMN_ORDER for wave in (a, b)]
    return np.column_stack([frequency / 1e9, *(x for w in waves for x in (w.real, w.imag))])


def w2p(a=A, b=B, frequency=FREQUENCY, sep="  "):
    lines = (sep.join(map(repr, row)) for row in wave_table(a, b, frequency).tolist())
    return text("!Frequency,reA1_D1,imA1_D1,reB1_D1", *lines)


def wave_file(letter, waves, frequency=FREQUENCY):
    return touchstone(waves, frequency, ["!{", f'!    "Parameter type": "{letter}",', "!}"])


def keysight_csv(s=S, frequency=FREQUENCY, form="RI", parts=("REAL", "IMAG")):
    names = (f"S{i + 1}{j + 1}({part})" for i, j in ROW_ORDER for part in parts)
    return text(
        "!CSV A.01.01",
        "!Keysight Technologies,N5222B,MY00000000,A.13.95.09",
        "",
        "BEGIN CH1_DATA",
        ",".join(["Freq(Hz)", *names]),
        *rows(s, frequency, unit=1, form=form, order=ROW_ORDER, sep=","),
        "END",
    )


def rohde_csv(s=S, frequency=FREQUENCY, sep=";", decimal="."):
    traces = enumerate(COLUMN_ORDER, 1)
    names = (f"{part}Trc{n}_S{i + 1}{j + 1}" for n, (i, j) in traces for part in ("re", "im"))
    body = (row.replace(".", decimal) for row in rows(s, frequency, unit=1, sep=sep, fmt=".15E"))
    return text(*(line + sep for line in (sep.join(["freq", *names]), *body)))


def citi(frequencies):
    names = (f"DATA S[{i + 1},{j + 1}] RI" for i, j in ROW_ORDER)
    blocks = (
        line
        for i, j in ROW_ORDER
        for line in ("BEGIN", *(f"{x.real!r},{x.imag!r}" for x in S[:, i, j].tolist()), "END")
    )
    return text("CITIFILE A.01.00", "NAME DATA", "VAR FREQ MAG 12", *names, *frequencies, *blocks)


def save(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode("utf-8") if isinstance(content, str) else content)
    return path


def assert_clean(path, sweeps=1):
    """The file gives the sample's numbers, without a warning."""
    measurement = read_measurement(path)
    np.testing.assert_allclose(measurement.frequency, FREQUENCY, rtol=1e-14)
    np.testing.assert_allclose(measurement.s, np.array([S] * sweeps), atol=1e-13)
    assert not [note for note in measurement.notes if note.warning]
    return measurement
