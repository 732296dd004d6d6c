import errno
import re
import shutil
import stat
import sys
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

import labrig
from labrig.analysis.export.base import staged
from labrig.cli.main import main
from labrig.errors import file_problem
from labrig.session import keep_awake
from labrig.store import writer
from labrig.store.files import quoted_for_windows, write_whole
from labrig.store.run import open_run
from labrig.store.writer import RunWriter
from tests.windows import hold

FORMAT_1 = Path(__file__).parent / "fixtures" / "format-1"
HELD = "another program seems to have this file open"


@pytest.fixture
def run(tmp_path):
    return shutil.copytree(FORMAT_1, tmp_path / "run")


def test_a_failed_write_names_the_file_and_not_its_temporary(tmp_path, monkeypatch):
    table = tmp_path / "result.csv"
    write_whole(table, "old")
    hold(monkeypatch, table.name)
    with pytest.raises(PermissionError) as raised:
        write_whole(table, "new")
    assert str(file_problem(raised.value)).startswith(f"{table}: {HELD}")
    assert [(file.name, file.read_bytes()) for file in tmp_path.iterdir()] == [(table.name, b"old")]


def test_other_failures_are_not_blamed_on_another_program(tmp_path):
    with pytest.raises(FileNotFoundError) as raised:
        write_whole(tmp_path / "gone" / "result.csv", "new")
    assert re.search(r"result\.csv: .* Check the path", str(file_problem(raised.value)))
    denied = PermissionError(errno.EACCES, "Permission denied", str(tmp_path / "new.csv"))
    assert "its rights" in str(file_problem(denied)) and HELD not in str(file_problem(denied))
    assert "Make room" in str(file_problem(OSError(errno.ENOSPC, "No space left on device")))


@pytest.mark.parametrize("name", ["result.csv", "report.html"])
def test_an_open_result_is_named_before_any_file_is_replaced(run, tmp_path, monkeypatch, name):
    out = tmp_path / "out"
    out.mkdir()
    earlier = {"result.csv": b"alpha_np_per_m", "report.html": b"labrig"}
    for file, content in earlier.items():
        (out / file).write_bytes(content)
    hold(monkeypatch, name)
    done = CliRunner().invoke(main, ["extract", str(run), "--out", str(out)])
    assert done.exit_code == 2 and f"{out / name}: {HELD}" in done.stderr
    assert {file.name: file.read_bytes() for file in out.iterdir()} == earlier


def test_a_held_sweep_is_waited_for_and_never_taken_for_damaged(run, monkeypatch):
    with monkeypatch.context() as briefly:
        refusals = hold(briefly, "000003.npz", readable=False, times=2)
        assert len(list(open_run(run).sweeps())) == 11 and len(refusals) == 2
    hold(monkeypatch, "000003.npz", readable=False)
    with pytest.raises(labrig.LabrigError, match=rf"000003\.npz: {HELD}"):
        labrig.analyse(run)


@pytest.mark.parametrize("name", ["heartbeat.json", "sweeps/000011.npz.tmp"])
def test_a_held_leftover_of_a_kill_does_not_stop_a_resume(run, monkeypatch, name):
    (run / name).write_bytes(b"")
    refusals = hold(monkeypatch, Path(name).name)
    with RunWriter(run) as resumed:
        assert refusals and resumed.sweeps_stored == 11


def test_events_that_a_backup_kept_out_are_written_once_it_lets_go(run, monkeypatch):
    monkeypatch.setattr(writer, "WRITE_PATIENCE_S", 0)
    with RunWriter(run) as resumed:
        with monkeypatch.context() as backup:
            hold(backup, "events.jsonl")
            with pytest.raises(PermissionError) as raised:
                resumed.add_event({"time": 0, "kind": "first", "message": ""})
            assert f"events.jsonl: {HELD}" in str(file_problem(raised.value))
        resumed.add_event({"time": 1, "kind": "second", "message": ""})
    assert [event["kind"] for event in open_run(run).events[-2:]] == ["first", "second"]


def test_an_export_is_made_in_a_folder_with_its_parents_rights(tmp_path):
    (usual := tmp_path / "usual").mkdir()
    with staged(tmp_path / "out") as folder:
        assert stat.S_IMODE(folder.stat().st_mode) == stat.S_IMODE(usual.stat().st_mode)
        (folder / "line.s2p").write_bytes(b"")
    assert [file.name for file in (tmp_path / "out").iterdir()] == ["line.s2p"]


def after_cmd(command):
    """What `cmd` hands to a program, by Microsoft's documented rules, with only `TEMP` defined."""
    assert "%TEMP%" not in command
    passed, in_quotes, letters = "", False, iter(command)
    for letter in letters:
        in_quotes ^= letter == '"'
        assert in_quotes or letter not in "&|<>(),;= "
        passed += next(letters) if letter == "^" and not in_quotes else letter
    # The program's own reading: 2n backslashes before a quote are n, and the quote is dropped.
    assert not re.search(r'(?<!\\)(\\\\)*\\"', passed)
    return re.sub(r'(\\*)\1"', r"\1", passed)


@given(st.lists(st.sampled_from([*"a \\&^(),;=%$'`é", "%TEMP%"]), max_size=8))
def test_cmd_passes_a_quoted_path_on_unchanged(letters):
    path = "C:\\" + "".join(letters)
    assert after_cmd(quoted_for_windows(path, in_cmd=True)) == path


@pytest.mark.parametrize(
    ("path", "spelling"),
    [
        (r"C:\runs\night-1", r"C:\runs\night-1"),
        (r"C:\R&D\night", r'"C:\R&D\night"'),
        (r"\\lab\c$\a,b", r'"\\lab\c$\a,b"'),
        (r"C:\$x\Jo's", r"'C:\$x\Jo''s'"),
    ],
)
def test_the_spelling_for_powershell(path, spelling):
    assert quoted_for_windows(path, in_cmd=False) == spelling


@pytest.mark.parametrize("pending", [None, "RebootRequired", "RebootPending"])
def test_a_restart_for_an_update_is_foreseen(monkeypatch, pending):
    def open_key(root, name):
        if name.rpartition("\\")[2] != pending:
            raise FileNotFoundError
        return nullcontext()

    registry = SimpleNamespace(OpenKey=open_key, HKEY_LOCAL_MACHINE=0)
    monkeypatch.setitem(sys.modules, "winreg", registry)
    monkeypatch.setattr(keep_awake, "sys", SimpleNamespace(platform="win32"))
    assert keep_awake.restart_is_pending() == bool(pending)
