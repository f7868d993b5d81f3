import os

import dask
import numpy as np
import pytest
import rasterio
import xarray as xr
from affine import Affine
from gdal_names import gdal_name

import xunmix

FORMATS = [".nc", ".zarr", ".tif", ".img"]


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("lazy", [False, True])
def test_everything_comes_back(cube, library, tmp_path, suffix, lazy):
    times = np.array(["2020-01-01", "2020-06-01T12"], "datetime64[ns]")
    cube = xr.concat([cube, cube[::-1].assign_coords(y=cube.y)], xr.Variable("time", times))
    cube = cube.assign_coords(height=(("y", "x"), np.arange(600.0).reshape(20, 30)))
    cube = cube.chunk(y=(7, 9, 4), x=16, time=1) if lazy else cube
    result = cube.unmix.abundances(library, solver="scaled")
    result["outlier"] = result.abundances[0].drop_vars("endmember") > 0.5
    result["objective"] = ("iteration", [3.0, 2.0])
    path = tmp_path / f"résultat 1{suffix}"
    result.unmix.save(path)
    assert sorted(tmp_path.iterdir()) == sorted(xunmix.check_output(path))
    found = xunmix.open_result(path)
    xr.testing.assert_identical(found, result.compute())
    assert found.outlier.dtype == bool
    assert found.rio.crs == cube.rio.crs


@pytest.mark.parametrize("suffix", [".tif", ".img"])
@pytest.mark.parametrize("grid", ["whole", "sliced", "ascending", "rotated", "one row"])
def test_gdal_sees_the_grid_and_the_names(result, tmp_path, suffix, grid):
    expected = Affine(30, 0, 359_985, 0, -30, 5_800_015)
    result = result.rio.write_transform(expected)
    if grid == "sliced":
        result, expected = result.isel(x=slice(4, None, 2)), Affine(60, 0, 360_090, *expected[3:6])
    elif grid == "ascending":
        result, expected = result.sortby("y"), Affine(30, 0, 359_985, 0, 30, 5_799_415)
    elif grid == "rotated":
        expected = Affine(24, 18, 359_985, 18, -24, 5_800_015)
        result = result.drop_vars(["x", "y"]).rio.write_transform(expected)
    elif grid == "one row":
        result = result.isel(y=[0])
    result.unmix.save(tmp_path / f"r{suffix}")
    with rasterio.open(tmp_path / f"r{suffix}") as file:
        assert file.crs.to_epsg() == 32633
        assert file.transform.almost_equals(expected, 1e-6)
        assert file.descriptions[2:] == ("绿藻 é", "rmse")
        assert np.isnan(file.nodata)
        np.testing.assert_array_equal(file.read()[:3], result.abundances)


@pytest.mark.parametrize("suffix", FORMATS)
def test_each_block_is_computed_once(cube, library, tmp_path, suffix):
    seen = []

    def note(block, block_id=None):
        seen.append(block_id)
        return block

    lazy = cube.chunk(y=5)
    lazy.data = lazy.data.map_blocks(note, meta=lazy.data._meta)
    lazy.unmix.abundances(library).unmix.save(tmp_path / f"r{suffix}")
    assert len(seen) == len(set(seen)) == 4


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_lazy_result_can_replace_its_own_file(result, tmp_path, suffix):
    if suffix == ".nc" and os.name == "nt":
        pytest.skip("Windows refuses to replace a netCDF file that is open")
    path = tmp_path / f"r{suffix}"
    result.unmix.save(path)
    with xunmix.open_result(path, chunks={"y": 8}) as opened:
        assert opened.abundances.chunks
        opened.isel(endmember=[2, 0]).unmix.save(path)
    xr.testing.assert_equal(xunmix.open_result(path), result.isel(endmember=[2, 0]))


def test_the_multiprocessing_scheduler_loses_nothing(result, tmp_path):
    with dask.config.set(scheduler="processes"):
        result.chunk(y=8).unmix.save(tmp_path / "r.nc")
    xr.testing.assert_equal(xunmix.open_result(tmp_path / "r.nc"), result)


def test_a_table_is_not_an_image(cube, library, tmp_path):
    result = cube.stack(pixel=("y", "x")).unmix.abundances(library)
    result.unmix.save(tmp_path / "r.nc")
    np.testing.assert_array_equal(xunmix.open_result(tmp_path / "r.nc").x, result.x)
    with pytest.raises(ValueError, match="table"):
        result.unmix.save(tmp_path / "r.tif")


def test_bad_paths_are_refused(result, tmp_path):
    with pytest.raises(ValueError, match=r"\.nc"):
        result.unmix.save(tmp_path / "r.xyz")
    with pytest.raises(FileNotFoundError, match="does not exist"):
        result.unmix.save(tmp_path / "missing" / "r.nc")
    (tmp_path / "notes.zarr").mkdir()
    (tmp_path / "notes.zarr" / "thesis.txt").write_text("mine")
    with pytest.raises(IsADirectoryError):
        result.unmix.save(tmp_path / "notes.zarr")


def test_an_image_and_a_library_of_one_name_keep_their_headers(result, tmp_path):
    for _ in range(2):
        result.unmix.save(tmp_path / "r.img")
        result.unmix.save(tmp_path / "r.sli")
    assert {p.name for p in tmp_path.iterdir()} == {"r.img", "r.hdr", "r.sli", "r.sli.hdr"}
    xr.testing.assert_equal(xunmix.open_result(tmp_path / "r.img"), result)


@pytest.mark.parametrize("suffix", [".nc", ".tif", ".img"])
def test_a_truncated_result_is_refused(result, tmp_path, suffix):
    path = tmp_path / f"r{suffix}"
    result.unmix.save(path)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(OSError):
        xunmix.open_result(path)


@pytest.mark.parametrize("name", [*(f"r{suffix}" for suffix in FORMATS), "cog.tif"])
def test_a_large_model_comes_back_exactly_and_gdal_still_reads_the_maps(result, tmp_path, name):
    rng = np.random.default_rng(0)
    result = result.assign_coords(
        component=["a", "b", "水"],
        model_weights=(("model_node", "component"), rng.normal(size=(150_000, 3))),
        model_small=(("component", "band"), rng.normal(size=(3, 7)).astype("f4")),
        model_children=("model_node", rng.integers(-(2**31), 2**31, 150_000, "i4")),
        model_large=("component", [2**63 - 1, -(2**63) + 2, 2**53 + 1]),
        model_bytes=("component", np.array([0, 129, 255], "u1")),
        model_flags=("component", [True, False, True]),
        model_none=(("model_rare", "band"), np.zeros((0, 7))),
        model_names=("component", ["", "nan", "é,{}"]),
        model_scale=np.pi,
        model_solver="fcls",
    )
    path = tmp_path / name
    result.unmix.save(path, cog="cog" in name)
    for chunks in (None, "auto"):
        with xunmix.open_result(path, chunks=chunks) as found:
            xr.testing.assert_identical(found, result)
            for key, variable in result.variables.items():
                assert found[key].dtype == variable.dtype or variable.dtype.kind == "U"
    with rasterio.open(gdal_name(path)) as file:
        assert file.bounds == result.rio.bounds()
        np.testing.assert_array_equal(file.read([1, 2, 3]), result.abundances)
        assert sum(map(len, file.tags().values())) < 20_000


def test_a_cloud_optimised_geotiff(result, tmp_path):
    large = result.isel(y=np.arange(700) // 35, x=np.arange(600) // 20)
    large = large.assign_coords(x=30.0 * np.arange(600), y=-30.0 * np.arange(700))
    large.chunk(y=300).unmix.save(path := tmp_path / "r.tif", cog=True)
    assert list(tmp_path.iterdir()) == [path] and path.stat().st_size < large.nbytes / 10
    xr.testing.assert_identical(xunmix.open_result(path), large)
    with rasterio.open(path) as file:
        assert file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert (file.crs.to_epsg(), file.descriptions[3], file.overviews(1)) == (32633, "rmse", [2])
    with rasterio.open(path, overview_level=0) as file:
        halved = large.abundances.coarsen(y=2, x=2).mean()
        np.testing.assert_allclose(file.read([1, 2, 3]), halved, atol=1e-6)
    with pytest.raises(ValueError, match=r"\.tif"):
        result.unmix.save(tmp_path / "r.nc", cog=True)


@pytest.mark.parametrize("suffix", [".tif", ".img"])
def test_a_rotated_grid_from_rioxarray_keeps_its_area(result, tmp_path, suffix):
    grid = Affine(1.92, 0.56, 360_000, 0.56, -1.92, 5_800_000)
    columns, rows = np.meshgrid(np.arange(30) + 0.5, np.arange(20) + 0.5)
    x, y = grid.a * columns + grid.b * rows + grid.c, grid.d * columns + grid.e * rows + grid.f
    rotated = result.drop_vars(["x", "y"]).rio.write_transform(grid)
    rotated = rotated.assign_coords(xc=(("y", "x"), x), yc=(("y", "x"), y))
    rotated.unmix.save(tmp_path / f"r{suffix}")
    found = xunmix.open_result(tmp_path / f"r{suffix}")
    xr.testing.assert_allclose(found, rotated, rtol=1e-12)
    assert found.unmix.area().valid_area.item() == pytest.approx(599 * 4)


@pytest.mark.parametrize("suffix", [".tif", ".img"])
def test_a_lazy_result_does_not_read_the_file_that_replaced_its_own(result, tmp_path, suffix):
    result.unmix.save(path := tmp_path / f"r{suffix}")
    os.utime(path, (1e9, 1e9))  # Some disks keep only whole seconds.
    opened = xunmix.open_result(path, chunks="auto")
    opened.isel(endmember=[2, 1, 0]).unmix.save(path)
    with pytest.raises(OSError, match="Open it again"):
        opened.abundances.compute()
