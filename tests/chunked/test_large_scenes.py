"""Scenes too large to fit on whole: tiles, time series and clusters."""

import os
import threading
import time
from contextlib import suppress

import cloudpickle
import dask
import dask.array as da
import distributed
import numpy as np
import pytest
import xarray as xr
from scipy.ndimage import uniform_filter
from skimage.measure import label

import xunmix
from xunmix._chunked.grid import WHOLE_PIXELS
from xunmix._chunked.tiles import map_tiles
from xunmix._cli import main
from xunmix._labelled.cubes.scene import as_scene
from xunmix._methods.core.spectra import angles

LIBRARY = xunmix.simulate.spectra(5, wavelengths=np.linspace(400, 2400, 36), rng=1)


@pytest.fixture(scope="module")
def scene():
    """Four materials in a slanted strip, and a fifth in one patch that two tiles share."""
    abundances = np.zeros((5, 400, 600))
    abundances[:4] = xunmix.simulate.fields(
        LIBRARY[:4], shape=(400, 600), feature_size=15
    ).abundances
    abundances[:, 126:132, 301:307] = np.eye(5)[4, :, None, None]
    scene = xunmix.simulate.mix(LIBRARY, abundances, snr=35)
    strip = abs(scene.x - 200 - scene.y / 2) < 250
    scene["cube"] = scene.cube.where(strip, 0)
    for y, x in np.random.default_rng(0).integers(200, 400, (40, 2)):
        scene["cube"][:, y, x] = np.random.default_rng(y * x).uniform(0, 3, 36)
    assert strip.sum() > WHOLE_PIXELS
    return scene


@pytest.fixture(scope="module")
def expected(scene):
    return scene.cube.unmix()


def test_a_material_in_one_patch_is_found_among_bad_pixels(expected):
    assert expected.sizes["endmember"] == 5
    assert expected.attrs["fitted_pixels"] < WHOLE_PIXELS
    assert angles(LIBRARY.values, expected.endmembers.values).min(axis=1).max() < 0.02


def test_source_pixels_point_into_the_whole_scene(scene):
    result = scene.cube.unmix.atgp(4)
    sources = scene.cube.isel(y=result.source_y, x=result.source_x)
    np.testing.assert_allclose(sources.T, result.endmembers, rtol=1e-6)


@pytest.mark.parametrize("chunks", [{"band": 5, "y": 111}, {"x": 77, "y": 150}])
def test_chunks_do_not_change_the_answer(scene, expected, chunks):
    result = scene.cube.chunk(chunks).unmix()
    np.testing.assert_allclose(result.endmembers, expected.endmembers, atol=1e-6)
    np.testing.assert_allclose(result.abundances, expected.abundances, atol=1e-4)


def test_maps_with_a_halo_have_no_seams(scene):
    def blur(tile):
        return uniform_filter(tile.image(tile.pixels[:, 0], 0.0), 5, mode="constant")[
            tile.valid, None
        ]

    whole = uniform_filter(scene.cube[0].values.astype(float), 5, mode="constant")
    whole[(scene.cube == 0).all("band")] = np.nan
    for cube in (scene.cube, scene.cube.chunk(y=90, band=7)):
        tiled = map_tiles(as_scene(cube).raster, np.ones(36, bool), 1.0, blur, 1, halo=2)
        np.testing.assert_allclose(np.asarray(tiled)[0, 0], whole, atol=1e-6)


def test_superpixels_are_connected_and_unique_across_tiles(scene):
    cube = scene.cube[:, 40:340]
    labels = cube.unmix.superpixels(width=8).values
    np.testing.assert_array_equal(labels < 0, (cube == 0).all("band"))
    assert label(labels + 1, connectivity=1).max() == len(np.unique(labels)) - 1
    np.testing.assert_array_equal(cube.chunk(x=130).unmix.superpixels(width=8), labels)


@pytest.mark.parametrize("shape", [(40, 40), (260, 200)])
def test_a_time_series_shares_its_endmembers(shape):
    """Each time holds only three of the four materials, under its own cloud."""
    days = [
        xunmix.simulate.fields(LIBRARY[list(kept)], shape=shape, rng=i)
        for i, kept in enumerate([(0, 1, 2), (1, 2, 3), (0, 2, 3)])
    ]
    cube = xr.concat([day.cube for day in days], "time").assign_coords(time=[9, 10, 11])
    clear = (cube.x + 10 * cube.time) % 40 > 5

    result = cube.chunk(time=2).unmix(mask=clear)

    assert result.abundances.dims == ("endmember", "time", "y", "x")
    order = angles(LIBRARY[:4].values, result.endmembers.values).argmin(axis=1)
    assert sorted(order) == list(range(result.sizes["endmember"]))
    truth = days[1].abundances.where(clear.sel(time=10))
    found = result.abundances.sel(time=10)[order[1:]]
    np.testing.assert_array_equal(found.isnull(), truth.isnull())
    assert np.nanmean(np.abs(found.values - truth.values)) < 0.02


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": "CRITICAL"}
    options["scheduler_kwargs"] = {"dashboard": False}
    cluster = distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options)
    with distributed.Client(cluster, set_as_default=False) as client:
        yield client
    # Old releases of distributed wait for ever for a worker that was killed.
    with suppress(TimeoutError):
        cluster.close(timeout=30)


@pytest.fixture(scope="module")
def stored(scene, tmp_path_factory):
    path = tmp_path_factory.mktemp("cluster") / "scene.nc"
    scene.cube.to_netcdf(path)
    return path


def test_a_cluster_gives_the_same_answer_and_sends_back_little(
    client, stored, expected, monkeypatch
):
    received, gather = [], client.gather

    def counting(*args, **kwargs):
        values = gather(*args, **kwargs)
        received.append(len(cloudpickle.dumps(values)))
        return values

    monkeypatch.setattr(client, "gather", counting)
    cube = xunmix.open_cube(stored).chunk(band=13, x=250)
    with dask.config.set(scheduler=client):
        result = cube.unmix()
        assert 0 < sum(received) < cube.nbytes / 100
        assert len(cloudpickle.dumps(result.abundances.data)) < cube.nbytes / 100
        np.testing.assert_allclose(result.abundances, expected.abundances, atol=1e-4)


def slowly(block):
    time.sleep(0.1)
    return block


def test_a_killed_worker_does_not_change_the_answer(client, stored, expected):
    cube = xunmix.open_cube(stored).chunk(y=40)
    cube = cube.copy(data=da.map_blocks(slowly, cube.data, dtype=cube.dtype))
    victim, pid = next(iter(client.run(os.getpid).items()))

    def kill_once_it_holds_work():
        while not client.has_what()[victim]:
            time.sleep(0.02)
        os.kill(pid, 9)

    killer = threading.Thread(target=kill_once_it_holds_work, daemon=True)
    killer.start()
    with dask.config.set(scheduler=client):
        result = cube.unmix().compute()
    killer.join(10)
    assert pid not in client.run(os.getpid, on_error="ignore").values()
    np.testing.assert_allclose(result.abundances, expected.abundances, atol=1e-4)


def test_the_command_uses_a_scheduler(client, stored, expected, tmp_path):
    with distributed.get_task_stream(client) as stream:
        output = tmp_path / "result.nc"
        assert (
            main(["run", str(stored), "-o", str(output), "--scheduler", client.scheduler.address])
            == 0
        )
    assert stream.data
    np.testing.assert_allclose(
        xunmix.open_result(output).abundances, expected.abundances, atol=1e-4
    )


def test_a_lazy_scene_is_read_once_for_the_fit(scene):
    reads = []

    def count(block):
        reads.append(block.size)
        return block

    cube = scene.cube.chunk(y=128)
    cube.copy(data=cube.data.map_blocks(count, meta=cube.data._meta)).unmix.vca(4)
    assert sum(reads) == cube.size
