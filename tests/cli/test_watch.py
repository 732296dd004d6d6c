import signal
import subprocess
import sys
import urllib.request

import pytest
from click.testing import CliRunner

from labrig.cli.commands import watch
from labrig.cli.main import main


def test_it_serves_on_loopback_until_interrupted(tmp_path):
    command = [sys.executable, "-m", "labrig", "watch", str(tmp_path)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(command, **pipes) as process:
        try:
            url = process.stdout.readline().strip()
            assert url.startswith("http://127.0.0.1:")
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with direct.open(url, timeout=60) as reply:
                assert b"Live view" in reply.read()
                assert "default-src 'none'" in reply.headers["Content-Security-Policy"]
            if sys.platform != "win32":
                process.send_signal(signal.SIGINT)
                assert "Traceback" not in process.communicate(timeout=60)[1]
                assert process.returncode == 0
        finally:
            process.kill()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "message"),
    [("mistyped", "no such folder"), ("notes.txt", "no such folder"), (".", "not a run")],
)
def test_what_is_no_run_is_refused(tmp_path, monkeypatch, name, message):
    monkeypatch.setattr(watch, "_START_S", 0)
    (tmp_path / "notes.txt").touch()
    done = CliRunner().invoke(main, ["watch", str(tmp_path / name)])
    assert done.exit_code == 2
    assert message in done.stderr
