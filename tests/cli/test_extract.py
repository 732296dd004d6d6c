import shutil

import numpy as np
import pytest

from tests.cli.extracting import extract, labrig, refusal
from tests.conftest import ROOT
from tests.extraction import synthetic
from tests.formats import samples
from tests.formats.samples import save, touchstone

FREQUENCY = np.linspace(3e9, 18e9, 31)
MILLIMETRES = [0, 21, 66, 81, 84, 93, 117, 123, 171, 192]
GAMMA = synthetic.tem(FREQUENCY, eps_eff=2.1, db_per_cm=0.02)
TERMS = synthetic.switch_terms(FREQUENCY)


def measure(**bench):
    return synthetic.measure(FREQUENCY, GAMMA, synthetic.PAPER_OFFSETS, **bench)


S = measure()


def write(folder, s=S, name="line_{:03d}mm.s2p", form=touchstone, frequency=FREQUENCY):
    for offset, each in zip(MILLIMETRES, s, strict=True):
        save(folder / name.format(offset), form(each, frequency))
    return folder


@pytest.fixture
def data(tmp_path):
    return write(tmp_path / "data")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def assert_true_line(result, rtol=1e-9):
    np.testing.assert_allclose(result.gamma, GAMMA, rtol=rtol)


@pytest.mark.parametrize("vna", ["ZNA", "VectorStar"])
@pytest.mark.parametrize(("mode", "eps", "loss"), [("none", 1e-6, 1e-5), ("auto", 1e-4, 3e-4)])
def test_the_papers_files_give_the_authors_result(real_data, out, vna, mode, eps, loss):
    folder = real_data / "airline-8045p"
    expected = np.genfromtxt(folder / f"expected-{vna}.csv", delimiter=",", names=True)
    band = ("--fmin", "3GHz", "--fmax", "18 GHz", "--switch-terms", mode)
    table = extract(folder / vna, out, *band).table
    np.testing.assert_array_equal(table["frequency_hz"], expected["frequency_hz"])
    assert abs(table["eps_eff_re"] - expected["eps_eff_re"]).max() < eps
    assert abs(table["loss_db_per_cm"] - expected["loss_db_per_cm"]).max() < loss


def test_results_go_beside_the_files_twice_and_harm_none(data):
    save(data / "notes.txt", "by hand")
    save(data / "thru.s2p", touchstone())
    for stray in ("model.nc", "short_0mm.s1p", "line_021mm.csv", "backup.zip"):
        save(data / stray, "1,2")
    before = {path: path.read_bytes() for path in data.iterdir()}
    first = labrig("extract", data, "--out", data)
    assert first.exit_code == 0
    assert "66 mm  line_066mm.s2p" in first.stdout.partition("is the 95 % interval")[2]
    assert "notes.txt" in first.stderr
    assert "thru.s2p: ignored, since its name gives no offset" in first.stderr
    assert (data / "report.html").is_file()
    assert_true_line(extract(data, data))
    assert {path: path.read_bytes() for path in before} == before


@pytest.mark.parametrize("name", ["result.csv", "figures/loss.png"])
def test_a_users_own_file_is_not_overwritten(data, name):
    save(data / name, "my,own\n")
    assert "would be overwritten" in refusal("extract", data, data)


def as_w2p(s, frequency):
    a = np.exp(1j * np.angle(s[:, :1])) * [[1, 0.2], [0.15j, 1]]
    return samples.w2p(a, s @ a, frequency)


@pytest.mark.parametrize(
    ("name", "form"),
    [("{}mm.w2p", as_w2p), ("{} mm.csv", samples.keysight_csv), ("{}000um.csv", samples.rohde_csv)],
)
def test_other_formats_loose_or_zipped(tmp_path, out, name, form):
    data = write(tmp_path / "data", name=name, form=form)
    assert_true_line(extract(data, out))
    assert_true_line(extract(shutil.make_archive(data, "zip", tmp_path, "data"), out))


def test_offsets_by_list_or_table(tmp_path, out):
    data = write(tmp_path / "data", name="m{}.s2p")
    assert "no file's name gives an offset" in refusal("extract", data, out)
    assert_true_line(extract(data, out, "--offsets", f"{','.join(map(str, MILLIMETRES))} mm"))
    table = save(tmp_path / "2026.csv", "".join(f"m{x};{x} mm\n" for x in MILLIMETRES))
    result = extract(data, out, "--offsets", table)
    assert_true_line(result)
    assert result.json["provenance"]["files"]["offsets_m"]["m21.s2p"] == 0.021


def test_repeats_are_averaged_and_a_copy_counts_once(tmp_path, out):
    noise = 1e-3 * synthetic.complex_normal(np.random.default_rng(1), S.shape)
    data = write(tmp_path / "data", S + noise, "line_{}mm_1.s2p")
    write(data, S - noise, "line_{}mm_2.s2p")
    shutil.copy(data / "line_21mm_1.s2p", data / "line_21mm_1 - Copy.s2p")
    result = extract(data, out)
    assert_true_line(result)
    assert [source["sweeps"] for source in result.json["sources"]] == [2] * 10
    assert "counted once" in result.said


def test_a_sweep_saved_in_two_formats_counts_once(data, out):
    write(data, S.round(6), "line_{:03d}mm.csv", samples.keysight_csv)
    assert [source["sweeps"] for source in extract(data, out).json["sources"]] == [1] * 10


def test_a_kits_lines_are_not_taken_for_a_slide(real_data, out):
    lines = (real_data / "microstrip-switch-terms", out, "--exclude", "short*")
    assert "lines of different lengths" in refusal("extract", *lines)
    short = extract(*lines, "--exclude", "50mm", "--fmax", "3GHz")
    assert "warning: The phase of S21 differs" in short.said


def test_waves_with_nothing_to_mark_them_are_refused(tmp_path, out):
    phases = np.exp(2j * np.pi * np.random.default_rng(1).random((*S.shape[:2], 1, 2)))
    assert "waves in place of S" in refusal("extract", write(tmp_path / "data", S * phases), out)


def test_a_band_with_no_transmission_is_not_taken_for_lines(tmp_path, out):
    s = S.copy()
    s[:, :20] = 1e-4 * synthetic.complex_normal(np.random.default_rng(1), s[:, :20].shape)
    assert all(extract(write(tmp_path / "data", s), out).json["flags"][:20])


def test_a_file_that_is_no_repeat_is_refused_until_it_is_excluded(data, out):
    save(data / "short_021mm.s2p", touchstone(S[5], FREQUENCY))
    save(data / "line_1mm_or_2mm.s2p", touchstone(S[5], FREQUENCY))
    assert "ambiguous" in refusal("extract", data, out)
    assert "not repeats" in refusal("extract", data, out, "--exclude", "*_or_*")
    assert_true_line(extract(data, out, "--exclude", "*_or_*", "--exclude", "short_021mm.s2p"))


def test_a_mislabelled_file_is_named_and_can_be_excluded(data, out):
    (data / "line_093mm.s2p").rename(data / "line_039mm.s2p")
    assert "offset 39 mm" in extract(data, out).said
    result = extract(data, out, "--exclude", "39mm")
    assert_true_line(result)
    assert "39 mm  line_039mm.s2p (excluded)" in result.said


def test_a_reference_impedance_never_renormalises(data, out):
    path = data / "line_066mm.s2p"
    save(path, path.read_text(encoding="utf-8").replace("R 50", "R 1.00"))
    assert_true_line(extract(data, out))


def test_corrected_files_are_used_and_said_to_be(tmp_path, out):
    on, off = ["!Correction: S11(Full 2 Port(1,2))"], ["!Correction: S11(Off)"]
    data = write(tmp_path / "data", form=lambda s, f: touchstone(s, f, on))
    result = extract(data, out)
    assert_true_line(result)
    assert "correction on. They are usable" in result.said
    save(data / "line_000mm.s2p", touchstone(S[0], FREQUENCY, off))
    assert "correction on, unlike" in refusal("extract", data, out)


def test_a_missing_reading_flags_its_point_alone(tmp_path, out):
    s = S.copy()
    s[3, 7, 0, 0] = 9.91e37
    result = extract(write(tmp_path / "data", s), out)
    assert "line_081mm.s2p, line 9: a value at 6.5 GHz" in result.said
    assert np.flatnonzero(result.json["flags"]).tolist() == [7]
    np.testing.assert_allclose(np.delete(result.gamma, 7), np.delete(GAMMA, 7), rtol=1e-9)


@pytest.mark.parametrize(
    ("s", "cause"), [(S * [1, 0], "one-path"), (S[:1].repeat(10, axis=0), "never moved")]
)
def test_useless_data_are_refused_with_their_cause(tmp_path, out, s, cause):
    assert cause in refusal("extract", write(tmp_path / "data", s), out)


def test_all_bad_files_are_reported_at_once(data, out):
    save(data / "line_021mm.s2p", "")
    save(data / "line_171mm.s2p", samples.wave_file("A", S[0], FREQUENCY))
    message = refusal("extract", data, out)
    assert "line_021mm.s2p, line 1: the file is empty" in message
    assert "line_171mm.s2p, line 2: the file holds A waves" in message
    assert "66 mm  line_066mm.s2p" in labrig("extract", data, "--out", out).stdout


def test_a_short_file_is_refused_outside_the_band_that_it_has(data, out):
    save(data / "line_000mm.s2p", touchstone(S[0, :21], FREQUENCY[:21]))
    assert "line_000mm.s2p, line 22: its frequency grid" in refusal("extract", data, out)
    result = extract(data, out, "--fmin", "1GHz", "--fmax", "13GHz")
    np.testing.assert_allclose(result.gamma, GAMMA[:21], rtol=1e-9)


def test_switch_terms_from_files(tmp_path, out):
    data = write(tmp_path / "data", measure(switch=TERMS))
    both = synthetic.two_port(TERMS[1], 0, TERMS[0], 0)
    file = save(data / "switch_0mm.s2p", touchstone(both, FREQUENCY))
    slots = ("--switch-file", file, "--forward", "S21", "--reverse", "S11")
    assert_true_line(extract(data, out, *slots))
    assert "must be named" in refusal("extract", data, out, "--switch-file", file)
    waves = write(tmp_path / "waves", name="{}mm.w2p", form=as_w2p)
    assert "hold no switch terms" in refusal("extract", waves, out, *slots)

    file.unlink()
    forward, reverse = (
        save(data / name, samples.text("# GHz S RI", *samples.rows(both, FREQUENCY, order=[at])))
        for name, at in (("Gamma_21.s1p", (1, 0)), ("Gamma_12.s1p", (0, 0)))
    )
    assert_true_line(extract(data, out, "--forward", forward, "--reverse", reverse))
    swapped = extract(data, out, "--forward", reverse, "--reverse", forward)
    assert swapped.json["verdict"]["level"] != "sound"


def test_a_recipe_gives_the_line_and_the_scale_error(tmp_path, data, out):
    bench = (ROOT / "configs/benches/vectorstar-zaber.yaml").read_text(encoding="utf-8")
    save(tmp_path / "bench.yaml", bench.replace("\nstage:", "\nstage:\n  scale_uncertainty: 0.1 %"))
    line = "{kind: coax, inner_diameter: 1 mm, outer_diameter: 3.3 mm, filling: {permittivity: 2}}"
    recipe = save(tmp_path / "recipe.yaml", f"bench: bench.yaml\ndut: {{id: X1, line: {line}}}\n")
    result = extract(data, out, "--recipe", recipe)
    np.testing.assert_allclose(result.table["u_eps_eff_re"], 2 * 0.001 * 2.1, rtol=0.01)
    assert result.json["about"]["device"] == "X1"
    assert result.json["materials"]
    save(recipe, "dtu: {id: X1}\n")
    assert "line 1: a recipe has no key 'dtu'" in refusal("extract", data, out, "--recipe", recipe)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--fmin", "9GHz", "--fmax", "4GHz"], "--fmin is above --fmax"),
        (["--fmin", "30GHz"], "no point in the band"),
        (["--fmin", "3"], "no unit"),
        (["--eps-eff", "0"], "above 0"),
        (["--exclude", "22mm"], "no file is at 22 mm"),
        (["--exclude", "21"], "no file is called '21'"),
        (["--exclude", "line_0[2-9]*", "--exclude", "line_1[1-7]*"], "the files give 2"),
        (["--split-at", "3"], "are for runs"),
        (["--exclude-sweeps", "9-3"], "not a range"),
        (["--offsets", "0,21,66"], "not a list of offsets"),
        (["--offsets", "absent.csv"], "no such file"),
        (["--forward", "S21", "--reverse", "S12"], "must be named"),
    ],
)
def test_bad_options(data, out, options, cause):
    assert cause in refusal("extract", data, out, *options)
