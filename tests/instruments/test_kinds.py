"""A third kind of instrument, described once, is handled wherever the VNA and the stage are."""

import json
from contextlib import contextmanager, suppress
from importlib.metadata import EntryPoint
from types import SimpleNamespace
from typing import Annotated, Protocol

import jsonschema
import pytest
import yaml
from pydantic import SerializeAsAny

from labrig.config.bench import Bench, InstrumentName, read_by_driver
from labrig.config.job import load_bench
from labrig.config.stored import bench_to_resume
from labrig.instruments import Context, Identity, InputError, Refused, registry
from labrig.instruments.kinds import KINDS, InstrumentKind
from labrig.instruments.settings import InstrumentSettings
from labrig.instruments.transcript import Transcript
from labrig.sequencer.identity import require_same
from labrig.sequencer.locks import lock_instruments
from labrig.store.manifest import Manifest
from labrig.store.writer import RunWriter
from labrig.testing import FastClock, replay
from labrig_drivers.links.serial import SerialLink
from labrig_simulators.serve import SERVERS, serve_instrument
from labrig_simulators.servers.tcp import LoopbackServer
from tests.nights import BENCH, labrig, merged

KELVIN = {"A": 296.15, "B": 301.5}


class ThermometerSettings(InstrumentSettings):
    port: str
    channel: str = "A"


class Thermometer(Protocol):
    def open(self): ...
    def kelvin(self): ...
    def close(self): ...


class LineThermometer:
    Settings = ThermometerSettings

    def __init__(self, settings, context):
        self.channel = settings.channel
        self.link = SerialLink(settings.port, context, timeout=settings.timeout, baud=9600)

    def open(self):
        self.link.open()
        return Identity("Acme", "T1", self.channel)

    def kelvin(self):
        self.link.write(f"{self.channel}\n".encode())
        return float(next(self.link.lines()))

    def close(self):
        self.link.close()


@contextmanager
def serve_thermometer(world, block):
    def answer(connection):
        with suppress(OSError):
            while channel := connection.recv(100).decode().strip():
                connection.sendall(f"{KELVIN[channel]}\n".encode())

    with LoopbackServer(answer) as server:
        yield {"port": f"socket://127.0.0.1:{server.port}"}


THERMOMETER = InstrumentKind(
    key="thermometers",
    label="thermometer",
    entry_point_group="labrig.thermometers",
    settings=ThermometerSettings,
    protocol=Thermometer,
    address_keys=("port",),
    is_named=True,
)


class BenchWithThermometers(Bench):
    thermometers: dict[
        InstrumentName,
        Annotated[SerializeAsAny[ThermometerSettings], read_by_driver("thermometers")],
    ] = {}  # noqa: RUF012


@pytest.fixture
def write_bench(tmp_path, monkeypatch):
    """Registers the kind, and gives a function that writes a bench with two thermometers."""
    monkeypatch.setitem(KINDS, THERMOMETER.key, THERMOMETER)
    monkeypatch.setitem(SERVERS, THERMOMETER.key, serve_thermometer)
    for module in ("bench", "job", "stored"):
        monkeypatch.setattr(f"labrig.config.{module}.Bench", BenchWithThermometers)
    entry = EntryPoint("line", f"{__name__}:LineThermometer", THERMOMETER.entry_point_group)
    installed = (*registry._installed(), entry)
    monkeypatch.setattr(registry, "_installed", lambda: installed)

    def write(name="bench.yaml", **changes):
        # The ports are only ever locked, or replaced by those of simulators.
        bench = merged(
            BENCH,
            {
                "vna": {"address": str(tmp_path / f"vna-of-{name}")},
                "stage": {"port": str(tmp_path / f"stage-of-{name}")},
                "thermometers": {
                    "board": {"driver": "line", "port": str(tmp_path / "t1")},
                    "air": {"driver": "line", "port": str(tmp_path / "t1"), "channel": "B"},
                },
            },
        )
        text = yaml.safe_dump(merged(bench, {"thermometers": changes}), sort_keys=False)
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


def test_they_are_listed_and_in_the_schema(write_bench):
    path = write_bench()
    names = [instrument.name for instrument in load_bench(path).bench.instruments]
    assert names == ["vna", "stage", "thermometers.board", "thermometers.air"]
    schema = json.loads(labrig("schema", "bench").stdout)
    jsonschema.validate(yaml.safe_load(path.read_text(encoding="utf-8")), schema)


def test_placeholders_and_mistakes_are_found_on_their_lines(write_bench):
    def line_of(problem):
        return problem.file.read_text(encoding="utf-8").splitlines()[problem.line - 1].strip()

    (placeholder,) = load_bench(write_bench(air={"port": "<air-port>"})).placeholders
    assert line_of(placeholder) == "port: <air-port>"
    with pytest.raises(InputError, match="Did you mean `channel`") as refusal:
        load_bench(write_bench(air={"chanel": "B"}))
    assert line_of(refusal.value.problems[0]) == "chanel: B"
    with pytest.raises(InputError, match=r"no thermometer driver 'lime'\. Did you mean `line`"):
        load_bench(write_bench(air={"driver": "lime"}))


def test_their_shared_port_is_locked(write_bench):
    first, second = (load_bench(write_bench(name)).bench for name in ("one.yaml", "two.yaml"))
    with (
        lock_instruments([first]),
        pytest.raises(InputError, match=r"using the instrument at .*t1"),
        lock_instruments([second]),
    ):
        pass


def new_manifest(bench):
    return Manifest.new(name="run", simulated=False, bench=bench, plan={"sweeps": 1})


def test_a_resume_may_change_the_port_but_not_the_channel(write_bench, tmp_path):
    stored = json.loads(load_bench(write_bench()).bench.model_dump_json())
    manifest = new_manifest(stored)
    moved = bench_to_resume(manifest, tmp_path, write_bench(air={"port": "COM9"}))
    assert moved.thermometers["air"].port == "COM9"
    with pytest.raises(InputError, match=r"`thermometers\.air\.channel` is 'A'"):
        bench_to_resume(manifest, tmp_path, write_bench(air={"channel": "A"}))


def test_each_keeps_its_own_identity(write_bench, tmp_path, request):
    writer = RunWriter(tmp_path / "run", new_manifest({}))
    request.addfinalizer(writer.close)
    events = SimpleNamespace(emit=lambda *event: None)
    require_same("thermometers.board", Identity("Acme", "T1", "1"), writer, events)
    require_same("thermometers.air", Identity("Acme", "T1", "2"), writer, events)
    with pytest.raises(Refused, match="The thermometer air that answers is"):
        require_same("thermometers.air", Identity("Acme", "T1", "1"), writer, events)


def test_they_are_served_transcribed_and_replayed(write_bench, tmp_path):
    bench, transcript = load_bench(write_bench()).bench, Transcript(tmp_path / "wire.txt")
    for instrument in bench.instruments[2:]:
        with serve_instrument(None, instrument) as changes:
            served = bench.with_changes({instrument.name: changes})
            settings = served.thermometers[instrument.location[1]]
            driver = transcript.driver(settings, Context(FastClock(), None, name=instrument.name))
            driver.open()
            assert driver.kelvin() == KELVIN[settings.channel]
            driver.close()
    transcript.close()
    text = transcript.path.read_text(encoding="utf-8")
    assert r"thermometers.board < 296.15\n" in text and r"thermometers.air < 301.5\n" in text
    assert replay(transcript.path) == 6


def test_doctor_tries_each_of_them(write_bench, tmp_path):
    done = labrig("doctor", write_bench(), "--simulate", "--transcript", tmp_path / "wire.txt")
    assert done.exit_code == 0
    assert "passed   thermometer board: connect. Acme T1 (serial A)." in done.stdout
    assert "passed   thermometer air: connect. Acme T1 (serial B)." in done.stdout
    assert "thermometers.air call open" in (tmp_path / "wire.txt").read_text(encoding="utf-8")
