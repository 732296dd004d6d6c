import jsonschema
import pytest
import yaml

from labrig.config.kit import Kit, load_kit, model_of
from labrig.config.loader import load
from labrig.errors import InputError
from tests.conftest import ROOT

KITS = ROOT / "configs" / "kits"
GOOD = """\
name: k
lines:
  - {length: 1 mm}
  - {length: 2 mm}
reflect: {kind: short}
line: {kind: waveguide, size: WR-15}
"""
SWEEP = "sweep: {start: 50 GHz, stop: 75 GHz, points: 11, if_bandwidth: 1 kHz}"
FLANGES = "flanges: {pin_diameter: 1.6 mm, hole_diameter: 1.57 mm, pin_distance: 3.3 mm}\n"


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "kit.yaml").write_text(text, encoding="utf-8")
        return load_kit(tmp_path / "kit.yaml")

    return read


@pytest.mark.parametrize("path", sorted(KITS.glob("*.yaml")), ids=lambda path: path.name)
def test_shipped_kits_fit_the_schema_and_survive_storage(path):
    kit = load(path, Kit)
    assert Kit.model_validate(kit.model_dump(mode="json")) == kit
    jsonschema.validate(yaml.safe_load(path.read_text(encoding="utf-8")), Kit.model_json_schema())


def test_standards_come_in_order(read):
    kit = read(GOOD + "duts:\n  pad:\n  '007': {length: 3 mm}\n")
    assert kit.standards() == ("thru", "line 2", "short", "pad", "007")
    assert list(model_of(kit).checks) == ["007"]


@pytest.mark.parametrize(
    ("written", "value", "u", "distribution"),
    [
        ("{value: 2 mm, u: 3 um}", 2e-3, 3e-6, "normal"),
        ("{value: 2 mm, limit: 3 um}", 2e-3, 3e-6 / 3**0.5, "rectangular"),
        ("{value: 2 mm, limit: 3 um, distribution: arcsine}", 2e-3, 3e-6 / 2**0.5, "arcsine"),
        ("{value: 2 mm, readings: [2.003 mm, 1.996 mm]}", 2e-3, 12.5**0.5 * 1e-6, "normal"),
        ("{readings: [2.004 mm, 2.012 mm], u: 3 um}", 2.008e-3, 5e-6, "normal"),
    ],
)
def test_each_way_to_state_an_input(read, written, value, u, distribution):
    (stated,) = model_of(read(GOOD.replace("2 mm", written))).inputs
    assert (stated.name, stated.distribution) == ("line 2 length", distribution)
    assert (stated.value, stated.u) == pytest.approx((value, u))


def test_what_is_not_stated_is_named(read):
    assert {"the lines' widths", "the test ports' widths"} <= set(model_of(read(GOOD)).missing)
    assert model_of(load_kit(KITS / "nist-wr15.yaml")).missing == (
        "cable movement",
        "drift",
        "receiver linearity",
    )


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (GOOD.replace("2 mm", "1000 um"), 2, "all lines have the same length, 1 mm"),
        (GOOD.replace("2 mm", "2 mm, data: gone.s2p"), 4, "there is no file"),
        (GOOD + "switch_terms: {forward: S21, reverse: S12}", 7, "there is no file"),
        (GOOD + FLANGES, 7, "the pins (1.6 mm) are wider than their holes (1.57 mm)"),
        (GOOD + SWEEP.replace("50", "30"), 7, "30 GHz, below the cutoff of 39.862 GHz"),
        (GOOD.replace("2 mm", "2"), 4, "no unit"),
        (GOOD.replace("2 mm", "-2 mm"), 4, "Check its sign"),
        (GOOD.replace("2 mm", "{value: 2 mm, u: 1 um, limit: 2 um}"), 4, "given twice"),
        (GOOD.replace("2 mm", "{u: 1 um}"), 4, "`value` is missing"),
        (GOOD.replace("2 mm", "{value: 2 mm, u: -1 um}"), 4, "greater than or equal to 0"),
        (GOOD.replace("2 mm", "{value: 2 mm, limt: 1 um}"), 4, "Did you mean `limit`"),
        (GOOD.replace("2 mm", "2 mm, width: 3.76 um"), 4, "does not fit the guide"),
        (GOOD.replace("2 mm", "2 mm, name: thru"), 4, "two standards are named 'thru'"),
        (GOOD.replace("  - {length: 2 mm}\n", ""), 2, "at least 2"),
        (GOOD.replace("reflect: {kind: short}", "duts: {a: }"), 5, "without a reflect"),
        (GOOD.replace("line: {kind: waveguide, size: WR-15}\n", FLANGES), 6, "empty waveguide"),
        (GOOD.replace("WR-15", "WR-15, u_width: 3.5 mm"), 6, "over 5 % of its value"),
        (GOOD.replace("2 mm", "2 mm, width: {value: 3.76 mm, u: 3 mm}"), 4, "over 5 % of its"),
        (GOOD.replace("2 mm", "{value: 2 mm, u: 0.5 mm}"), 4, "over a fifth"),
        (GOOD.replace("WR-15", "WR-15, u_corner_radius: 5 mm"), 6, "a tenth of the height"),
        (GOOD.replace("WR-15", "WR-90") + SWEEP, 7, "carries many modes"),
        (GOOD.replace("2 mm", "8 m") + SWEEP, 7, "2001 wavelengths"),
        (GOOD.replace("15", "15, u_width: 0.1 mm") + SWEEP.replace("50", "42"), 7, "too near"),
        (GOOD.replace("1 mm", "0 mm, width: 3.76 mm"), 3, "no aperture of its own"),
        (GOOD + "duts: {a: {width: 3.76 mm}}", 7, "would not be used"),
        (GOOD + "reference_plane: 0.5 m", 7, "over 100 times"),
        (GOOD + "temperature: 23 degC\nexpansion: 19 /K", 8, "no solid expands"),
        (GOOD + "temperature: -300 degC\nexpansion: 19 ppm/K", 7, "degrees Celsius"),
        (GOOD + "temperature: 23 degC", 7, "only together"),
        ("name: k\noffsets: [0 mm, 5 mm]", 2, "a recipe, not a kit"),
        (
            GOOD.replace("1 mm", "{value: 1 mm, name: x}").replace(
                "2 mm", "{value: 2 mm, name: x}"
            ),
            1,
            "two different inputs are named 'x'",
        ),
    ],
)
def test_a_bad_kit_is_refused_on_its_line(read, text, line, words):
    with pytest.raises(InputError) as raised:
        read(text)
    assert line in [problem.line for problem in raised.value.problems if words in str(problem)]


def test_all_problems_come_at_once(read):
    with pytest.raises(InputError) as raised:
        read(GOOD.replace("2 mm", "1 mm, data: gone.s2p") + FLANGES)
    assert [problem.line for problem in raised.value.problems] == [2, 4, 7]
