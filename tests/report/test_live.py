import os
import time

import pytest

from labrig.report import so_far
from labrig.store import run as store
from tests.analysis.stored_runs import Night, stall
from tests.report.results import Page
from tests.report.watching import Growing, eager_view, write_outputs


@pytest.fixture(scope="module")
def night():
    return Night(line={"eps_eff": 2.1, "loss": "0.01 dB/cm"})


def read(view):
    return Page(view.page().decode("utf-8"))


def test_a_run_from_before_its_start_to_its_end(tmp_path, night):
    view = eager_view(tmp_path)
    assert "no run in this folder yet" in read(view).text

    with Growing(tmp_path, night) as run:
        assert "Running. Sweeps 0 of 40 Time left not known yet" in read(view).text

        run.grow(2)
        run.log("trouble", "warning", "The VNA did not reply.")
        page = read(view)
        assert "Running. The VNA did not reply. Sweeps 2 of 40" in page.text
        minutes = round(38 * (night.taken[1].time - night.taken[0].time) / 60)
        assert f"Time left {minutes} min" in page.text
        assert "There is none yet" in page.text
        assert list(page.plots) == ["Reflection", "Transmission"]

        run.grow(18)
        run.log("recovered", "info", "Recovered.")
        page = read(view)
        assert "Running. Sweeps 20 of 40" in page.text
        assert f"Sweep 20, at {night.taken[19].offset_m * 1000:g} mm" in page.text
        assert "The log holds 1 warning." in page.text
        assert "From 20 sweeps at 10 offsets" in page.text
        mean = page.text.partition("mean of the band ")[2].split()[0]
        assert float(mean) == pytest.approx(2.1, abs=1e-3)

        run.grow(20)
        run.log("finished", "info", "Done.")
    write_outputs(tmp_path)
    page = read(view)
    assert "Complete. Open the report Sweeps 40 of 40" in page.text
    assert "not complete" not in page.text


def test_looking_again_reads_no_sweep_and_changes_no_file(tmp_path, night, monkeypatch):
    def files():
        return {
            path: (path.stat().st_mtime_ns, path.stat().st_size) for path in tmp_path.rglob("*")
        }

    with Growing(tmp_path, night) as run:
        run.grow(10)
        run.log("stopped", "error", "The stage is gone.")
    before, view = files(), eager_view(tmp_path)
    first = read(view)
    assert "Stopped. The stage is gone. What was measured is kept" in first.text
    monkeypatch.delattr(store, "read_sweep")
    assert read(view).text == first.text
    assert files() == before


def test_a_kit_shows_its_standard_and_no_result(tmp_path, night):
    with Growing(tmp_path, night, kit={"description": "Five shims"}) as run:
        run.grow(1, standard="short", offset_m=None, measured_offset_m=None)
        text = read(eager_view(tmp_path)).text
    assert "Five shims" in text
    assert "Sweep 1, of short" in text
    assert "result so far" not in text


def test_a_very_large_run_is_not_analysed_beside_the_run(tmp_path, night, monkeypatch):
    monkeypatch.setattr(so_far, "MOST_POINTS", 10 * len(night.frequency) - 1)
    with Growing(tmp_path, night) as run:
        run.grow(10)
    page = read(eager_view(tmp_path))
    assert "memory that this large run needs" in page.text
    assert list(page.plots) == ["Reflection", "Transmission"]


def test_damage_is_shown_and_outlived(tmp_path, night):
    with Growing(tmp_path, night) as run:
        run.grow(2)
        run.add_event({"time": "noon", "kind": [], "level": "error", "message": {"a": 1}})
    (tmp_path / "sweeps" / "000001.npz").write_bytes(b"cut")
    view, manifest = eager_view(tmp_path), tmp_path / "run.json"
    assert "000001.npz is damaged" in read(view).text

    whole = manifest.read_bytes()
    (tmp_path / "run-copy.json").unlink()
    manifest.write_bytes(whole[:20])
    assert "The run cannot be read: the file is damaged" in read(view).text
    manifest.write_bytes(whole)
    assert "Stopped." in read(view).text


def test_a_stall_and_a_long_silence_show_at_the_top(tmp_path):
    with Growing(tmp_path, Night(mishaps={14: stall(5e-4)})) as run:
        run.grow(30)
        os.utime(tmp_path / "sweeps", (time.time() - 3 * 3600,) * 2)
        page = read(eager_view(tmp_path))
    assert "Running. The sweeps show that the slider stalled" in page.text
    assert ("div", {"class": "verdict caution"}) in page.tags
    assert "Last sweep 3 h" in page.text
