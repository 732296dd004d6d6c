import shutil
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import skrf
import xarray

from labrig.store.run import Run
from tests.analysis.stored_runs import Night, stall
from tests.cli.extracting import extract, labrig, refusal

FORMATS = ["touchstone", "w2p", "ab", "netcdf"]
OFFSETS = (-0.003, 0.0215, 0.066, 0.081, 0.117, 0.192)


def night(**changes):
    return Night(OFFSETS, averages=4, count=2, frequency=np.linspace(3e9, 18e9, 16), **changes)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    stored = night(stage={"scale_uncertainty": 1e-4}, recipe={"dut": {"id": "X1"}})
    return stored.store(tmp_path_factory.mktemp("stored") / "run")


@pytest.fixture(scope="module")
def stalled(tmp_path_factory):
    return night(mishaps={14: stall(0.5e-3)}).store(tmp_path_factory.mktemp("stalled") / "run")


@pytest.fixture(scope="module")
def in_two_parts(tmp_path_factory):
    broken = night(mishaps={12: stall(0.5e-3)})
    broken.taken = [replace(sweep, part=int(sweep.step >= 12)) for sweep in broken.taken]
    return broken.store(tmp_path_factory.mktemp("broken") / "run")


@cache
def own_result(path, *options):
    return extract(path, path.with_name("-".join(map(str, ["result", *options]))), *options)


def export(run, kind, out):
    done = labrig("export", run.path, "--format", kind, "--out", out)
    assert done.exit_code == 0, done.output
    return done.output


def assert_same_result(run, exported, tmp_path, *options):
    ours = own_result(run.path, *options)
    theirs = extract(exported, tmp_path / "of-export", *options)
    assert (theirs.out / "result.csv").read_bytes() == (ours.out / "result.csv").read_bytes()
    for key in ("name", "simulated", "complete", "about", "sources", "drift"):
        assert theirs.json[key] == ours.json[key]
    return theirs


@pytest.mark.parametrize("kind", FORMATS)
def test_an_export_gives_the_runs_own_result(run, tmp_path, kind):
    assert "SIMULATED" in export(run, kind, tmp_path / "out")
    assert assert_same_result(run, tmp_path / "out", tmp_path).json["simulated"]
    zipped = shutil.make_archive(tmp_path / "sent", "zip", tmp_path, "out")
    assert_same_result(run, zipped, tmp_path, "--fmin", "5GHz", "--exclude", "66mm")


@pytest.mark.parametrize("kind", FORMATS[:3])
def test_the_files_alone_give_the_same_line_and_stay_simulated(run, tmp_path, kind):
    export(run, kind, tmp_path / "out")
    (tmp_path / "out" / "labrig-export.json").unlink()
    loose = extract(tmp_path / "out", tmp_path / "loose")
    np.testing.assert_allclose(loose.gamma, extract(run.path, run.path).gamma, rtol=1e-10)
    assert loose.json["simulated"]


def touchstone(path):
    network = skrf.Network()
    network.read_touchstone(path)
    return network


def test_other_tools_find_the_stored_numbers(run, tmp_path):
    for kind in FORMATS:
        export(run, kind, tmp_path / kind)
    sweeps = [sweep for sweep in run.sweeps() if sweep.offset_m == 0.0215]
    first = sweeps[0]

    mean = touchstone(tmp_path / "touchstone" / "line_021.5mm.s2p")
    np.testing.assert_allclose(mean.s, np.mean([s.b @ np.linalg.inv(s.a) for s in sweeps], axis=0))

    np.testing.assert_array_equal(touchstone(tmp_path / "ab" / "line_021.5mm_A_1.s2p").s, first.a)
    np.testing.assert_array_equal(touchstone(tmp_path / "ab" / "line_021.5mm_B_1.s2p").s, first.b)

    table = np.loadtxt(tmp_path / "w2p" / "line_021.5mm_1.w2p", comments="!", encoding="ascii")
    np.testing.assert_array_equal(table[:, 0], first.frequency / 1e9)
    np.testing.assert_array_equal(table[:, 7] + 1j * table[:, 8], first.b[:, 1, 0])
    np.testing.assert_array_equal(table[:, 9] + 1j * table[:, 10], first.a[:, 0, 1])

    with xarray.open_dataset(tmp_path / "netcdf" / "night.nc") as data:
        b21 = (data.b_re + 1j * data.b_im).sel(sweep=first.step, receiving_port=2, driving_port=1)
        np.testing.assert_array_equal(b21, first.b[:, 1, 0])
        np.testing.assert_array_equal(data.frequency, first.frequency)
        assert data.offset_m.sel(sweep=first.step) == 0.0215
        assert data.time.dtype.kind == "M"
        assert data.attrs["simulated"] == 1


@pytest.mark.parametrize("kind", FORMATS)
def test_a_stall_is_announced_and_still_flagged(stalled, tmp_path, kind):
    assert "stalled" in export(stalled, kind, tmp_path / "out")
    result = assert_same_result(stalled, tmp_path / "out", tmp_path)
    assert all("stall" in flags for flags in result.json["flags"])
    if kind == "touchstone":
        assert "holds means" in refusal("extract", tmp_path / "out", result.out, "--split-at", 14)
    else:
        split = assert_same_result(stalled, tmp_path / "out", tmp_path, "--split-at", 14)
        assert not any("stall" in flags for flags in split.json["flags"])


@pytest.mark.parametrize("kind", FORMATS)
def test_the_parts_of_a_broken_run_stay_apart(in_two_parts, tmp_path, kind):
    run, out = in_two_parts, tmp_path / "out"
    assert "never mix them" in export(run, kind, out)
    assert_same_result(run, out, tmp_path)
    if kind != "netcdf":
        (out / "labrig-export.json").unlink()
        assert "several sets of files: part-1, part-2" in refusal("extract", out, tmp_path / "x")


def test_raw_s_is_never_passed_off_as_waves(tmp_path):
    run = night(kind="raw_s").store(tmp_path / "run")
    for kind in ("w2p", "ab"):
        assert "no waves" in refusal("export", run.path, tmp_path / kind, "--format", kind)
    for kind in ("touchstone", "netcdf"):
        export(run, kind, tmp_path / kind)
        assert_same_result(run, tmp_path / kind, tmp_path)


def test_a_damaged_sweep_is_left_out_and_named(run, tmp_path):
    copy = shutil.copytree(run.path, tmp_path / "run")
    (copy / "sweeps" / "000005.npz").write_bytes(b"PK")
    said = export(Run(copy), "w2p", tmp_path / "out")
    assert "000005.npz is damaged" in said
    assert "23 of its 24 sweeps" in said
    assert_same_result(Run(copy), tmp_path / "out", tmp_path)


def test_a_kits_run_is_named_by_its_standards(tmp_path):
    kit = night()
    names = ["../thru", "Short", "short"]
    kit.taken = [replace(s, offset_m=None, standard=names[s.step]) for s in kit.taken[:3]]
    run = kit.store(tmp_path / "run")
    export(run, "w2p", tmp_path / "w2p")
    written = {path.name for path in (tmp_path / "w2p").glob("*.w2p")}
    assert written == {"thru_1.w2p", "Short_1.w2p", "short~2_1.w2p"}
    export(run, "netcdf", tmp_path / "kit.nc")
    with xarray.open_dataset(tmp_path / "kit.nc") as data:
        assert data.standard.values.tolist() == names


@pytest.mark.parametrize("kind", FORMATS)
def test_nothing_is_overwritten(run, tmp_path, kind):
    export(run, kind, tmp_path)
    assert "Choose another --out" in refusal("export", run.path, tmp_path, "--format", kind)


@pytest.mark.parametrize("kind", FORMATS[:3])
def test_a_removed_file_is_missed_and_a_cut_one_refused(run, tmp_path, kind):
    out = tmp_path / "out"
    export(run, kind, out)
    min(out.glob("line_066mm*")).unlink()
    assert "missing from the export" in extract(out, tmp_path / "result").said
    cut = max(out.glob("line_081mm*"))
    cut.write_bytes(b"".join(cut.read_bytes().splitlines(keepends=True)[:-2]))
    assert f"{cut.name}, line" in refusal("extract", out, tmp_path / "result")


@pytest.mark.parametrize("name", ["labrig-export.json", "labrig-export/line_066mm-noise.npy"])
def test_damage_to_an_exports_own_files_is_named(run, tmp_path, name):
    export(run, "touchstone", tmp_path / "out")
    path = tmp_path / "out" / name
    path.write_bytes(path.read_bytes()[:-1] + b"x")
    message = refusal("extract", tmp_path / "out", tmp_path / "result")
    assert path.name in message
    assert "damaged" in message


def test_a_selection_saved_from_xarray_is_read_and_damage_is_not(run, tmp_path):
    whole, some = tmp_path / "whole.nc", tmp_path / "some.nc"
    export(run, "netcdf", whole)
    with xarray.open_dataset(whole) as data:
        data.isel(sweep=slice(0, 12)).drop_encoding().to_netcdf(some)
    expected = extract(run.path, tmp_path / "a", "--exclude-sweeps", "12-23")
    np.testing.assert_array_equal(extract(some, tmp_path / "b").gamma, expected.gamma)

    content, number = whole.read_bytes(), run.sweep(3).b[0, 0, 0].real.tobytes()
    for damaged in (content[:-500], content.replace(number, bytes(8)), b"CDF"):
        whole.write_bytes(damaged)
        assert "whole.nc: the file is damaged" in refusal("extract", whole, tmp_path / "c")


def test_netcdf_without_its_extra_says_what_to_install(run, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5netcdf", None)
    assert "pip install h5netcdf" in refusal("export", run.path, tmp_path, "--format", "netcdf")
