"""Recipes as people really write them."""

import codecs
import json

import jsonschema
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from labrig.config.recipe import Recipe
from labrig.errors import InputError
from labrig.units import FREQUENCY, LENGTH, POWER
from labrig.workflows.registry import load_job
from tests.nights import CONFIGS, labrig, write_recipe

TEXT = """\
name: trial
bench: bench.yaml
dut:
  travel: [-2 mm, 150 mm]
sweep:
  start: 3 GHz
  stop: 18 GHz
  points: 151
  if_bandwidth: 100 Hz
  power: 0 dBm
  averages: 50
offsets: {unit: mm, values: [0, 21, 66, 81]}
"""
OFFSETS = "{unit: mm, values: [0, 21, 66, 81]}"


@pytest.fixture
def read(tmp_path):
    path = write_recipe(tmp_path)

    def read(*edits, encode=str.encode):
        text = TEXT
        for old, new in zip(edits[::2], edits[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        path.write_bytes(encode(text))
        return load_job(path).source

    return read


@pytest.mark.parametrize(
    ("dimension", "text", "value"),
    [
        *[(FREQUENCY, text, 3e9) for text in ("3e9 Hz", "3GHz", "3 ghz", "3000 MHz", "3\xa0GHz")],
        *[(LENGTH, text, 21e-6) for text in ("21 µm", "21 μm", "21 um", "+0.021mm")],
        (LENGTH, "10 mil", 254e-6),
        (LENGTH, "5 m", 5.0),
        (POWER, "−10 dBm", -10.0),
    ],
)
def test_quantities_read_as_meant(dimension, text, value):
    assert dimension.parse(text) == value


@given(st.text(alphabet="0123456789.,eE+-− mcuinafµ_²", max_size=12))
def test_any_text_is_a_finite_length_or_a_clear_refusal(text):
    try:
        assert abs(LENGTH.parse(text)) < float("inf")
        assert "," not in text
    except InputError as error:
        assert error.problems[0].remedy


@pytest.mark.parametrize(
    "offsets",
    [
        "{unit: mm, values: [0, 021, 066, 081]}",
        "{values: [0,21,66,81], unit: mm}",
        "{unit: mm, values: [0, 2.1 cm, 66, 81]}",
        "[0 mm, 21 mm, 66 mm, 0.081 m]",
    ],
)
def test_forms_of_offsets(read, offsets):
    assert read(OFFSETS, offsets).offsets.listed == (0, 0.021, 0.066, 0.081)


def test_a_range_includes_its_end(read):
    recipe = read(OFFSETS, "{start: 0 mm, stop: 0.3 mm, step: 0.1 mm}")
    assert recipe.offsets.listed == (0, 1e-4, 2e-4, 3e-4)


@pytest.mark.parametrize("name", ["no", "1.10", "2026-01-05", "../up", "<script>", "=1+1", "~"])
def test_a_name_stays_text(read, name):
    assert read("trial", name).name == name


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
        lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    ],
)
def test_what_notepad_saves(read, encode):
    assert read("66", "66000 µm", encode=encode) == read()


def test_no_break_spaces_from_a_web_page(read):
    pasted = read("  start: 3 GHz", "\xa0\xa0start:\xa03\xa0GHz\xa0# low", "trial", "a\xa0b")
    assert (pasted.sweep, pasted.name) == (read().sweep, "a\xa0b")


def test_a_blank_address_is_refused(tmp_path):
    bench = write_recipe(tmp_path).with_name("bench.yaml")
    bench.write_text(bench.read_text("utf-8").replace("TCPIP::<vna-host>::INSTR", ""), "utf-8")
    with pytest.raises(InputError, match=r"line 3: `vna\.address` has no value"):
        load_job(tmp_path / "recipe.yaml")


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("3 GHz", "3", 6, "Which unit"),
        (OFFSETS, "[0 mm, 21, 66 mm]", 12, "Which unit"),
        ("3 GHz", "3 mm", 6, "not a unit for a frequency"),
        ("3 GHz", "1,5 GHz", 6, "decimal point"),
        ("21, 66", "1,5, 66", 12, "one number or two"),
        ("21, 66", "1,5 mm, 66", 12, "one number or two"),
        ("0, 21, 66, 81", "0,1,5 mm,66", 12, "one number or two"),
        ("100 Hz", "10³ Hz", 9, "not a frequency"),
        ("  averages", "  power: 1 dBm\n  averages", 11, "twice, on lines 10 and 11"),
        ("averages", "avarages", 11, "Did you mean `averages`?"),
        ("trial", "|\n  two\n  lines", 1, "one line"),
        ("  points", "\tpoints", 8, "tab"),
        ("bench.yaml", '"C:\\new\\table"', 2, "backslashes"),
        ("bench.yaml", '"C:\\Users\\lab"', 2, "backslashes"),
        ("bench.yaml", "other.yaml", 2, "no bench file"),
        ("81]", "151]", 12, "beyond the device's travel"),
        ("dut:", "dut:\n  origin: 130 mm", 13, "beyond the stage's limits"),
        (OFFSETS, "{span: 151 mm, count: 9}", 12, "beyond the device's travel"),
        ("0 dBm", "6 dBm", 10, "above the bench's `max_power`"),
        ("  power: 0 dBm\n", "", 5, "`power` is missing"),
        ("0 dBm", "", 10, "no value"),
        ("name: trial", "name: trial\nfinish_by:", 2, "no value"),
        ("dut:", "dut:\n  line: {kind: microstrip, Dk: 4}", 4, "inside `substrate`"),
        ("points: 151", "step: 70 MHz", 5, "does not divide the band"),
        ("points: 151", "points: 151\n  step: 100 MHz", 8, "both given"),
        ("dut:", "dut:\n  line: {kind: slap}", 4, "no kind 'slap'. Use one of waveguide, coax"),
        ("dut:", "dut:\n  line: {size: WR-90}", 4, "`kind` is missing"),
        ("66, 81", "21, 0", 12, "fewer than three distinct"),
        ("18 GHz", "2 GHz", 7, "not above start"),
        ("66", ".nan", 12, "not a length"),
        ("3 GHz", "NaN GHz", 6, "not a frequency"),
        ("3 GHz", "1e999 GHz", 6, "too large"),
        ("151", "1000000000", 8, "100001"),
        ("151", "many", 8, "whole number"),
        (OFFSETS, "{start: 0 mm, stop: 100 mm, step: 1 nm}", 12, "the most is 2000"),
        (OFFSETS, "{span: 100 mm, step: 1 mm}", 12, "do not go together"),
        ("name: trial", "name: trial\nfinish_by: dawn", 2, "not a time"),
        ("name: trial", "name: trial\npasses: 51", 2, "as many `averages`"),
        ("dut:", "dut:\n  line: {kind: waveguide, size: WR-90}", 7, "below the cutoff"),
    ],
)
def test_refusals_name_the_line_cause_and_remedy(read, old, new, line, words):
    with pytest.raises(InputError) as refusal:
        read(old, new)
    (problem,) = [problem for problem in refusal.value.problems if words in str(problem)]
    assert (problem.file.name, problem.line) == ("recipe.yaml", line)
    assert problem.remedy


def test_an_engineers_own_spellings_are_read_as_meant(tmp_path):
    line = {"kind": "Microstrip", "width": "1 mm", "height": "20 mil", "thickness": "0.5 oz"}
    line["substrate"] = {"Dk": 3.66, "df": 0.004}
    changes = {
        "description": "",
        "dut": {"line": line},
        "sweep": {"points": None, "step": "0.5 GHz"},
    }
    job = load_job(write_recipe(tmp_path, {"stage": {"driver": "GRBL"}}, **changes))
    recipe, line = job.source, job.source.dut.line
    assert (job.bench.stage.driver, recipe.description, recipe.sweep.points) == ("grbl", None, 19)
    assert (line.kind, line.thickness) == ("microstrip", 17.5e-6)
    assert (line.substrate.permittivity, line.substrate.loss_tangent) == (3.66, 0.004)
    assert type(recipe).model_validate(recipe.model_dump(mode="json")).sweep.points == 19


def test_a_kit_without_lines_is_told_so(tmp_path):
    path = tmp_path / "kit.yaml"
    path.write_text("name: kit\nreflect: {kind: short}\n", encoding="utf-8")
    with pytest.raises(InputError, match="`lines` is missing") as refusal:
        load_job(path)
    assert "offsets" not in str(refusal.value)


def test_all_mistakes_are_reported_at_once(read):
    with pytest.raises(InputError) as refusal:
        read("averages", "avarages", "0 dBm", "9 dBm", "81]", "181]", "18 GHz", "1 GHz")
    assert [problem.line for problem in refusal.value.problems] == [7, 10, 11, 12]


def test_mistakes_in_the_bench_come_with_those_of_the_recipe(tmp_path):
    on = {"vna": {"driver": "anritsu-vectorstart"}, "stage": {"axes": "Y"}}
    with pytest.raises(InputError) as refusal:
        load_job(write_recipe(tmp_path, on, sweep={"points": 1}))
    _, vna, stage = refusal.value.problems
    assert "Did you mean `anritsu-vectorstar`?" in str(vna)
    assert "bench.yaml, line 13: unknown key `axes`. Did you mean `axis`?" in str(stage)


@pytest.mark.parametrize(
    "text",
    [
        "a0: &a0 [x, x]\n"
        + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 10}]\n" for n in range(9)),
        "a: &a [*a]",
        "a: " + "[" * 1000,
        "# padding\n" * 100_000,
    ],
    ids=["aliases", "cycle", "nesting", "size"],
)
def test_oversized_files_are_refused(read, text):
    with pytest.raises(InputError, match=r"expands to more than|larger than"):
        read(TEXT, text)


@given(st.data())
def test_a_damaged_recipe_never_gives_a_traceback(tmp_path_factory, data):
    path = write_recipe(tmp_path_factory.getbasetemp() / "damaged")
    start = data.draw(st.integers(0, len(TEXT)))
    junk = data.draw(st.text(alphabet="[]{}:,-&*!|>'\"%@#? \n\t0a\x00\\", max_size=4))
    path.write_text(TEXT[:start] + junk + TEXT[start + data.draw(st.integers(0, 9)) :], "utf-8")
    try:
        assert isinstance(load_job(path).source, Recipe)
    except InputError as error:
        assert all(problem.file for problem in error.problems)


@pytest.mark.parametrize(
    ("kind", "folder"), [("recipe", "recipes"), ("bench", "benches"), ("kit", "kits")]
)
def test_the_schema_takes_the_shipped_files_and_refuses_a_wrong_key(kind, folder):
    schema = jsonschema.Draft202012Validator(json.loads(labrig("schema", kind).stdout))
    for path in (CONFIGS / folder).glob("*.yaml"):
        content = yaml.safe_load(path.read_text(encoding="utf-8"))
        schema.validate(content)
    assert not schema.is_valid(content | {"avarages": 50})


def test_a_stored_recipe_reads_back_the_same():
    for path in (CONFIGS / "recipes").glob("*.yaml"):
        recipe = load_job(path).source
        stored = json.loads(recipe.model_dump_json())
        assert Recipe.model_validate(stored).model_dump() == recipe.model_dump()


def test_segments_are_refused_beforehand_where_the_driver_has_none(tmp_path):
    segments = [{"start": f"{f} GHz", "stop": f"{f + 1} GHz", "points": 5} for f in (3, 8)]
    sweep = {"start": None, "stop": None, "points": None, "segments": segments}
    load_job(write_recipe(tmp_path, {"vna": {"driver": "keysight-pna"}}, sweep=sweep))
    with pytest.raises(InputError, match=r"line \d+.*cannot make segmented sweeps"):
        load_job(write_recipe(tmp_path, {"vna": {"driver": "anritsu-vectorstar"}}, sweep=sweep))
