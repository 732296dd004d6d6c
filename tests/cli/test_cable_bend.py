"""A whole simulated run whose cable bends with the carriage."""

import json

import numpy as np

from tests.nights import LOSS_DB_PER_CM, labrig, write_recipe


def test_the_run_warns_and_its_intervals_hold_the_true_loss(tmp_path):
    recipe = write_recipe(
        tmp_path,
        sweep={"averages": 2},
        offsets={"values": [0, 17.3, 47, 71.9, 148.4, 190]},
        simulation={"cable_bend": {"level": "0.01 dB", "port": 2}},
    )
    done = labrig("run", recipe, "--simulate", "--out", tmp_path / "run")
    assert done.exit_code == 0
    result = json.loads((tmp_path / "run" / "result.json").read_text(encoding="utf-8"))
    assert result["verdict"]["level"] == "caution"
    assert "a cable bends" in " ".join(done.output.split())
    loss = result["loss_db_per_cm"]
    error = np.abs(np.array(loss["value"]) - LOSS_DB_PER_CM)
    assert np.median(error) > 2e-4
    assert (error < loss["u95"]).all()
    assert "cable bend" in [part["name"] for part in loss["budget"]]
