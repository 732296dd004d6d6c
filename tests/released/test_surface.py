"""Whatever the last release offered is still there. Additions pass; removals and renames fail."""

import shutil
import subprocess
import sys
import urllib.request

import pytest

from tests.released.commands import labrig
from tests.released.surface import PARTS, RECORDED, broken_promises


@pytest.mark.parametrize("part", PARTS, ids=lambda part: part.__name__)
def test_nothing_that_was_released_is_gone(lab, part):
    released = set((RECORDED / f"{part.__name__}.txt").read_text(encoding="utf-8").splitlines())
    assert released
    assert broken_promises(released, set(part(lab))) == []


@pytest.mark.parametrize(
    ("today", "broken"),
    [
        ({"f", "f takes x", "f requires x", "f takes y", "g", "g requires z"}, []),
        ({"f", "f takes x"}, []),
        ({"f", "f takes y", "f requires y"}, ["f requires y", "f takes x"]),
        ({"g", "g takes x", "g requires x"}, ["f", "f takes x"]),
    ],
    ids=["additions", "made optional", "argument renamed", "function renamed"],
)
def test_only_removals_and_new_demands_break_a_promise(today, broken):
    assert broken_promises({"f", "f takes x", "f requires x"}, today) == broken


def test_exit_codes(lab, tmp_path, monkeypatch):
    """The run in `write_outputs` is stopped by its bench, and exits with 3."""
    labrig("status", lab / "runs/slide", code=0)
    labrig("run", tmp_path / "absent.yaml", "--simulate", "--out", tmp_path / "run", code=2)
    labrig("extract", "--no-such-flag", code=2)
    assert not list(tmp_path.iterdir())

    def press_ctrl_c(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr("numpy.load", press_ctrl_c)
    labrig("extract", lab / "runs/slide", "--out", tmp_path / "out", code=130)


def test_the_routes_of_watch(lab, tmp_path):
    run = tmp_path / "run"
    shutil.copytree(lab / "runs/slide", run)
    shutil.copytree(lab / "today/slide", run, dirs_exist_ok=True)
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    routes = {"": "text/html", "live.js": "text/javascript", "report.html": "text/html"}
    command = [sys.executable, "-m", "labrig", "watch", str(run)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8") as process:
        try:
            url = process.stdout.readline().strip()
            assert url.startswith("http://127.0.0.1:")
            for route, content_type in routes.items():
                with direct.open(url + route, timeout=60) as reply:
                    assert reply.headers.get_content_type() == content_type
                    assert reply.read()
        finally:
            process.kill()
