import pytest

from labrig.config.job import load_bench
from labrig.instruments.registry import driver_names
from labrig.workflows.registry import load_job
from tests.nights import CONFIGS, labrig


def test_plain_init_writes_every_shipped_file(tmp_path):
    labrig("init", tmp_path)
    for shipped in CONFIGS.glob("*/*.yaml"):
        assert (tmp_path / shipped.relative_to(CONFIGS)).read_bytes() == shipped.read_bytes()


def test_every_driver_has_a_bench_that_loads(tmp_path):
    pairs = [(vna, "zaber") for vna in driver_names("vna")]
    for vna, stage in pairs + [("keysight-pna", stage) for stage in driver_names("stage")]:
        done = labrig("init", tmp_path, "--vna", vna, "--stage", stage)
        written = done.stdout.removeprefix("Your bench is ").partition(". Fill in")[0]
        bench = load_bench(tmp_path / written).bench
        assert (bench.vna.driver, bench.stage.driver) == (vna, stage)


def test_the_recipes_name_the_pairs_bench_and_the_kits_still_load(tmp_path):
    labrig("init", tmp_path, "--vna", "PNA-L", "--stage", "grblhal")
    bench = load_job(tmp_path / "recipes" / "airline-8045p.yaml").bench
    assert (bench.vna.driver, bench.stage.firmware) == ("keysight-pna-l", "grblhal")
    assert load_job(tmp_path / "kits" / "nist-wr15.yaml").bench.vna.state
    assert load_job(tmp_path / "recipes" / "temperature-series.yaml").bench.sensors
    assert (
        labrig(
            "doctor",
            tmp_path / "benches" / "pna-l-grblhal.yaml",
            "--simulate",
            "--transcript",
            tmp_path / "wire.txt",
        ).exit_code
        == 0
    )


@pytest.mark.parametrize("option", ["--vna", "--stage"])
def test_an_unknown_name_lists_those_that_are_known_and_writes_nothing(tmp_path, option):
    done = labrig("init", tmp_path / "lab", option, "../acme")
    assert done.exit_code == 2 and ("znl" if option == "--vna" else "zaber") in done.stderr
    assert not list(tmp_path.iterdir())
