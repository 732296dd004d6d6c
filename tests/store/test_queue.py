import json
import shutil
from pathlib import Path

import pytest

from labrig import open_run
from labrig.errors import InputError
from labrig.instruments import Identity
from labrig.store.manifest import Manifest
from labrig.store.queue import NightWriter, QueuedRun, is_night, open_night
from labrig.store.writer import RunWriter

RELEASED = Path(__file__).parents[1] / "released" / "fixtures" / "runs"


def queued(folder, **more):
    entries = {"name": folder[3:], "simulated": False, "bench": {}, "plan": {"sweeps": 4}}
    return QueuedRun(folder=folder, manifest=Manifest.new(**entries, **more), expected_s=60)


@pytest.mark.parametrize(("name", "workflow"), [("slide", "slide"), ("kit", "kit")])
def test_a_released_manifest_names_its_workflow_and_loses_nothing(name, workflow):
    stored = json.loads((RELEASED / name / "run.json").read_text("utf-8"))
    assert open_run(RELEASED / name).metadata.as_json() == stored | {"workflow": workflow}


def test_unknown_keys_survive_a_rewrite_and_the_plan_may_grow(tmp_path):
    with RunWriter(tmp_path, queued("01-coax", later={"a": [1]}).manifest) as writer:
        writer.add_identity("board", Identity("Lake Shore", "336"))
        writer.update(plan={"sweeps": 9})
        with pytest.raises(ValueError, match="no count"):
            writer.update(plan={})
    for run in (writer.run, open_run(tmp_path)):
        assert run.manifest["later"] == {"a": [1]} and run.sweeps_planned == 9
        assert run.metadata.identities == {"board": Identity("Lake Shore", "336")}


def test_a_run_starts_from_the_queue_alone(tmp_path):
    runs = [queued("01-coax"), queued("02-slab", later=1)]
    with NightWriter(tmp_path, runs):
        assert open_night(tmp_path).is_in_use
        with pytest.raises(InputError, match="another labrig"):
            NightWriter(tmp_path)
    night = open_night(tmp_path)
    assert list(night.runs) == runs and not night.is_in_use
    RunWriter(night.folder_of(night.runs[1]), night.runs[1].manifest).close()
    assert [night.has_started(run) for run in night.runs] == [False, True]
    assert open_run(tmp_path / "02-slab").metadata == runs[1].manifest


def test_a_released_night_is_its_numbered_runs_and_keeps_them_when_more_are_queued(tmp_path):
    assert not is_night(tmp_path) and not is_night(RELEASED / "kit")
    for name in ("100-kit", "99-kit", "spare"):
        shutil.copytree(RELEASED / "kit", tmp_path / name)
    assert [run.folder for run in open_night(tmp_path).runs] == ["99-kit", "100-kit"]
    with NightWriter(tmp_path, [queued("01-coax")]) as writer:
        assert [run.folder for run in writer.night.runs] == ["99-kit", "100-kit", "01-coax"]


@pytest.mark.parametrize("folder", ["../01-coax", "..", ".", "a\\\\b", "C:b", '"'])
def test_a_damaged_queue_is_named_with_its_remedy(tmp_path, folder):
    NightWriter(tmp_path, [queued("01-coax")]).close()
    file = tmp_path / "queue.json"
    file.write_text(file.read_text("utf-8").replace("01-coax", folder), "utf-8")
    with pytest.raises(InputError, match=r"(?s)queue\.json.*damaged.*Delete it"):
        open_night(tmp_path)
