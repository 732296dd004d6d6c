import json

import pytest
from pydantic import SecretStr

from labrig.config.job import load_bench
from labrig.config.stored import bench_to_resume
from labrig.instruments import Context, LinkLost
from labrig.instruments.clock import FastClock
from labrig.instruments.registry import make_driver
from labrig.store.manifest import Manifest
from labrig_drivers.stage.grbl import Grbl, GrblSettings
from tests.nights import write_recipe


def test_a_drivers_password_is_neither_stored_nor_quoted_but_resumes(tmp_path, monkeypatch):
    class WithPin(GrblSettings):
        pin: SecretStr

    monkeypatch.setattr(Grbl, "Settings", WithPin)
    addresses = {
        "vna": {"address": "TCPIP::127.0.0.1::1::SOCKET"},
        "stage": {"port": "no-such-port", "pin": "word-4711"},
    }
    write_recipe(tmp_path, addresses)
    file = tmp_path / "bench.yaml"
    stored = load_bench(file).bench.model_dump_json()
    assert "word-4711" not in stored

    manifest = Manifest.new(
        name="trial",
        bench=json.loads(stored),
        bench_file=str(file),
        simulated=False,
        plan={"sweeps": 1},
    )
    resumed = bench_to_resume(manifest, tmp_path / "run.json", None)
    assert resumed.stage.pin.get_secret_value() == "word-4711"

    def log_in(driver):
        raise LinkLost(f"No answer to `LOGIN {driver.settings.pin.get_secret_value()}`.")

    monkeypatch.setattr(Grbl, "open", log_in)
    with pytest.raises(LinkLost, match="`LOGIN <hidden>`"):
        make_driver(resumed.stage, Context(FastClock(), None)).open()
