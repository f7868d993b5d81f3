import itertools
import os
import pkgutil
import signal
import subprocess
import sys
from pathlib import Path

import dask
import pytest
import xarray as xr

import xunmix
from xunmix._files import atomic

FORMATS = [".nc", ".zarr", ".tif", ".img"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals, links and file size limits")


def contents(folder):
    files = [p for p in folder.rglob("*") if p.is_file() and ".xunmix-" not in str(p)]
    return {p: p.read_bytes() for p in files}


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("error", [KeyboardInterrupt, OSError])
def test_a_failed_save_changes_nothing(result, tmp_path, suffix, error):
    def fail(block, block_id=None):
        if block_id[1] == 2:
            raise error
        return block

    result.unmix.save(tmp_path / f"r{suffix}")
    before, listed = contents(tmp_path), set(tmp_path.iterdir())
    lazy = result.isel(x=slice(9)).chunk(y=5)
    maps = lazy.abundances.data
    lazy.abundances.data = maps.map_blocks(fail, meta=maps._meta)
    for name in ("r", "new"):
        with pytest.raises(error):
            lazy.unmix.save(tmp_path / f"{name}{suffix}")
    assert contents(tmp_path) == before
    assert set(tmp_path.iterdir()) == listed


FULL_DISK_THEN_KILL = """
import os, resource, signal, sys, numpy as np, xunmix
folder, *suffixes = sys.argv[1:]
small = xunmix.open_result(f"{folder}/r.nc").drop_vars(["x", "y", "spatial_ref"])
large = small.isel(x=np.random.default_rng(0).integers(0, 30, 9000))
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
placed = xunmix.open_result(f"{folder}/r.nc")
for suffix in suffixes:
    for result, room in ((large, 40_000), (large.chunk(y=10), 40_000), (placed, 100)):
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, resource.RLIM_INFINITY))
        try:
            result.unmix.save(f"{folder}/r{suffix}")
        except OSError:
            print("refused", flush=True)
resource.setrlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
lazy = small.chunk(y=5)
lazy.rmse.data = lazy.rmse.data.map_blocks(lambda b: os.kill(os.getpid(), 9), meta=np.empty((0, 0)))
lazy.unmix.save(f"{folder}/r.zarr")
"""


@posix
def test_a_full_disk_and_a_kill_change_nothing(result, tmp_path):
    for suffix in FORMATS:
        result.unmix.save(tmp_path / f"r{suffix}")
    before = contents(tmp_path)
    command = [sys.executable, "-B", "-c", FULL_DISK_THEN_KILL, tmp_path, *FORMATS]
    run = subprocess.run(command, capture_output=True, text=True)
    assert (run.returncode, run.stdout.count("refused")) == (-signal.SIGKILL, 12), run.stderr
    assert contents(tmp_path) == before


@pytest.mark.parametrize("failing", range(4))
def test_a_pair_that_is_open_elsewhere_stays_whole(tmp_path, monkeypatch, failing):
    """Windows will not rename an open file. Before each rename, see what a kill would leave."""
    pair, replace, calls = [tmp_path / "r.img", tmp_path / "r.hdr"], Path.replace, itertools.count()

    def refused(source, destination):
        assert len({path.read_text("utf-8") for path in pair if path.exists()}) <= 1
        if next(calls) == failing:
            raise PermissionError(13, "The file is being used by another process")
        return replace(source, destination)

    monkeypatch.setattr(Path, "replace", refused)
    for path in pair:
        path.write_text("old")
    with pytest.raises(PermissionError, match="Close it"), atomic.replacing(pair) as staged:
        for path in staged:
            path.write_text("new")
    assert {path: path.read_text("utf-8") for path in tmp_path.iterdir()} == dict.fromkeys(
        pair, "old"
    )


@pytest.mark.parametrize("suffix", [*FORMATS, ".csv"])
@pytest.mark.parametrize("step", ["pathlib.Path.mkdir", "pathlib.Path.replace", "shutil.rmtree"])
def test_ctrl_c_leaves_a_whole_file_and_no_hidden_folder(
    result, tmp_path, monkeypatch, ctrl_c, suffix, step
):
    path, original = tmp_path / f"r{suffix}", pkgutil.resolve_name(step)
    result.unmix.save(path)
    listed = set(tmp_path.iterdir())

    def interrupted(*arguments, **options):
        ctrl_c()
        return original(*arguments, **options)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(step, interrupted)
        result.isel(endmember=[0, 1]).unmix.save(path)
    assert set(tmp_path.iterdir()) == listed
    read = xunmix.open_library if suffix == ".csv" else xunmix.open_result
    assert read(path).sizes["endmember"] in (3, 2)


@pytest.fixture
def ctrl_c():
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, previous)


@pytest.mark.parametrize("lazy", [False, True])
def test_ctrl_c_does_not_leave_the_netcdf_lock_held(result, tmp_path, monkeypatch, ctrl_c, lazy):
    """A signal that arrives during a long write is handled just before the lock is released."""
    lock = xr.backends.netCDF4_.NETCDF4_PYTHON_LOCK
    release, held = type(lock).__exit__, []

    def interrupted(self, *details):
        try:
            ctrl_c()
        except KeyboardInterrupt:
            held.append(self)
        release(self, *details)

    monkeypatch.setattr(type(lock), "__exit__", interrupted)
    with dask.config.set(scheduler="synchronous"), pytest.raises(KeyboardInterrupt):
        (result.chunk(y=5) if lazy else result).unmix.save(tmp_path / "r.nc")
    assert not held and not list(tmp_path.iterdir())


def test_ctrl_c_before_the_first_task_is_not_hidden(result, tmp_path, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    lazy = result.assign(abundances=result.abundances.variable.chunk({"y": 5}))
    monkeypatch.setattr("dask.local.start_state_from_dask", interrupted)
    with pytest.raises(KeyboardInterrupt):
        lazy.unmix.save(tmp_path / "r.tif")


@posix
def test_a_cluster_saves_though_a_worker_dies(result, tmp_path):
    distributed = pytest.importorskip("distributed")
    marker = tmp_path / "died"

    def die_once(block, block_id=None):
        if block_id[1] == 3 and not marker.exists():
            marker.touch()
            os._exit(1)
        return block

    lazy = result.chunk(y=5)
    maps = lazy.abundances.data
    lazy.abundances.data = maps.map_blocks(die_once, meta=maps._meta)
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(host="127.0.0.1", **options) as cluster, cluster.get_client():
        for suffix in FORMATS:
            lazy.unmix.save(tmp_path / f"r{suffix}")
    assert marker.exists()
    for suffix in FORMATS:
        xr.testing.assert_equal(xunmix.open_result(tmp_path / f"r{suffix}"), result)
