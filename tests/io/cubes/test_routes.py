"""The same data give the same answer by every route, and only a damaged file is called so."""

import shutil
import zipfile

import h5py
import numpy as np
import pytest
import rasterio
import rasterio.shutil
import rioxarray
import xarray as xr
import zarr
from broad_bands import ABUNDANCES, GRID, NARROW, cube, library, write_tif
from rasterio.control import GroundControlPoint

import xunmix

LABELS = [f"{nm:.3f} nm" for nm in NARROW]
GOOD = np.arange(48) != 20
FILL, TOO_LOW, TOO_HIGH, ALL_BRIGHT = range(4)


def stored_counts():
    counts = (cube(NARROW).values * 1e4 + 1000).round().astype("i2")
    counts[20] = 3000
    counts[:, 0, FILL], counts[7, 0, TOO_LOW], counts[9, 0, TOO_HIGH] = 777, 499, 20_001
    counts[:, 0, ALL_BRIGHT] = 16383  # Without the valid range, this would be saturation.
    return counts


def routes(folder):
    counts = stored_counts()
    limits = {"valid_min": 500, "valid_max": 20_000}
    attrs = {"scale_factor": 1e-4, "add_offset": -0.1, "_FillValue": np.int16(777), **limits}
    coords = {"wavelength": ("band", NARROW), "bbl": ("band", GOOD.astype("i1"))}
    array = xr.DataArray(counts, coords, ("band", "y", "x"), "counts", attrs)
    yield from (array, array.chunk(y=5), array.to_dataset(), xunmix.open_cube(array))
    yield xr.decode_cf(array.to_dataset())
    array.to_netcdf(folder / "a.nc")
    array.to_netcdf(folder / "classic.nc", format="NETCDF3_CLASSIC")
    array.to_zarr(folder / "a.zarr", consolidated=False)
    with rasterio.open(write_tif(folder / "a.tif", counts, nodata=777), "r+") as file:
        file.scales, file.offsets, file.descriptions = [1e-4] * 48, [-0.1] * 48, LABELS
        file.update_tags(bbl=" ".join(map(str, GOOD.astype(int))), **limits)
    rasterio.shutil.copy(folder / "a.tif", folder / "a.vrt", driver="VRT")
    shutil.copy(folder / "a.tif", folder / "a TIFF.jp2")
    for name in ("a.nc", "classic.nc", "a.zarr", "a.tif", "a.vrt", "a TIFF.jp2"):
        yield xunmix.open_cube((folder / name).as_uri())
    yield xr.load_dataarray(folder / "a.nc")
    for options in ({}, {"masked": True}, {"mask_and_scale": True}):
        with rioxarray.open_rasterio(folder / "a.tif", **options) as opened:
            yield opened.load()
    xunmix.open_cube(folder / "a.nc").to_netcdf(folder / "again.nc")
    yield xunmix.open_cube(folder / "again.nc")


def test_every_route(tmp_path):
    for number, given in enumerate(routes(tmp_path)):
        found = given.unmix.abundances(library(NARROW)).abundances.values
        assert np.isnan(found[0, 0, :4]).tolist() == [True, True, True, False], number
        np.testing.assert_allclose(found[:, 1:], ABUNDANCES[:, 1:], atol=2e-3, err_msg=str(number))
    assert number == 15


@pytest.mark.parametrize("dtype, factor", [("i2", 1e4), ("f4", 1e4), ("f4", 1)])
def test_a_divisor_in_a_tag_is_applied_unless_it_has_been(tmp_path, dtype, factor):
    values = (cube(NARROW).values * factor).astype(dtype)
    with rasterio.open(path := write_tif(tmp_path / "a.tif", values), "r+") as file:
        file.update_tags(reflectance_scale_factor=10_000)
    with rioxarray.open_rasterio(path) as opened:
        for given in (path, opened):
            np.testing.assert_allclose(xunmix.open_cube(given), cube(NARROW), atol=1e-4)


def test_a_library_in_radiance_is_not_taken_for_counts():
    stored = (cube(NARROW) * 400_000).round().astype("i4").assign_attrs(scale_factor=1e-3)
    for factor in (400, 400_000):
        found = stored.unmix.abundances(library(NARROW).values * factor).abundances
        np.testing.assert_allclose(found, ABUNDANCES, atol=1e-3)


@pytest.mark.filterwarnings("ignore:1 of 48 bands")
@pytest.mark.parametrize("clipped", [False, True], ids=["masked", "clipped"])
def test_chunks_change_nothing_where_the_probe_sees_no_pixel(clipped):
    abundances = np.tile(ABUNDANCES, (6, 4))
    scene = xr.DataArray(np.tile(cube(NARROW), (6, 4)), dims=("band", "y", "x"))
    scene[4, :8, :5], scene[30] = np.nan, np.nan if clipped else 0
    inside = scene.y < 8
    scene, mask = (scene.where(inside), None) if clipped else (scene, inside)
    for given in (scene, scene.chunk(x=5), scene.chunk(y=3, x=40)):
        found = given.unmix.abundances(library(NARROW).values, mask=mask).abundances.values
        np.testing.assert_allclose(found[:, :8], abundances[:, :8], atol=1e-5)
        assert np.isnan(found[:, 8:]).all()


def test_a_wrong_checksum_in_a_zip_is_noticed(tmp_path):
    """At level 0 the values lie in the stream as they are, so a wrong byte still inflates."""
    np.save(tmp_path / "a.npy", np.zeros((3, 40, 40), "u1"))
    with zipfile.ZipFile(path := tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED, 0, 0) as archive:
        archive.write(tmp_path / "a.npy", "a.npy")
    assert not xunmix.open_cube(path).values.any()
    content = bytearray(path.read_bytes())
    content[2000] = 1
    (tmp_path / "b.zip").write_bytes(content)
    with pytest.raises(OSError, match=r"damaged.*checksum"):
        xunmix.open_cube(tmp_path / "b.zip").load()


@pytest.mark.parametrize(
    "content, words",
    [
        (b"<!DOCTYPE html><html>Sign in</html>", "web page"),
        (b"version https://git-lfs.github.com/spec/v1", "Git LFS"),
        (b"\x89PNG\r\n" + bytes(range(200)), "PNG"),
        (bytes(range(1, 200)), "no format"),
    ],
)
@pytest.mark.parametrize("name", ["a.tif", "a.nc", "a.zip"])
def test_another_kind_of_file_is_named(tmp_path, name, content, words):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(OSError, match=words):
        xunmix.open_cube(tmp_path / name)


def test_what_xunmix_lacks_is_not_damage(tmp_path, monkeypatch):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        unknown = {"compression": 40_000, "allow_unknown_filter": True}
        packed = file.create_dataset("a", (2, 4, 4), "f4", chunks=(2, 4, 4), **unknown)
        packed.id.write_direct_chunk((0, 0, 0), b"packed by a plugin")
    with pytest.raises(OSError, match="could not be read"):
        xunmix.open_cube(tmp_path / "a.h5", dims=("band", "y", "x")).load()
    monkeypatch.setattr("xunmix._io.cubes.place.grid_coords", lambda *_: {}["a mistake of ours"])
    with pytest.raises(OSError, match=r"could not be read \(KeyError"):
        xunmix.open_cube(write_tif(tmp_path / "a.tif", ABUNDANCES))


def test_a_time_that_xarray_cannot_decode(tmp_path):
    cube(NARROW, time=((), 3, {"units": "months since 2000"})).to_netcdf(tmp_path / "a.nc")
    assert xunmix.open_cube(tmp_path / "a.nc").shape == (48, 12, 18)


@pytest.mark.parametrize(
    "shape, chunks, words",
    [
        ((5_000_000, 2, 2), (10, 2, 2), "bands"),
        ((2, 3_000_000, 2), (2, 10, 2), "rows"),
        ((2, 40_000, 40_000), (2, 40_000, 40_000), "one chunk"),
    ],
)
def test_limits_hold_for_zarr(tmp_path, shape, chunks, words):
    group = zarr.open_group(tmp_path / "a.zarr", mode="w")
    group.create_array(
        "a", shape=shape, chunks=chunks, dtype="f4", dimension_names=("band", "y", "x")
    )
    with pytest.raises(ValueError, match=f"{words}, above"):
        xunmix.open_cube(tmp_path / "a.zarr")


def test_limits_hold_for_numpy_and_for_chunks_that_are_asked_for(tmp_path):
    np.save(tmp_path / "a.npy", np.zeros((100_001, 1, 1), "u1"))
    with pytest.raises(ValueError, match="bands, above"):
        xunmix.open_cube(tmp_path / "a.npy")
    np.save(tmp_path / "a.npy", np.zeros((2, 800, 800), "u1"))
    with pytest.raises(ValueError, match="chunks, above"):
        xunmix.open_cube(tmp_path / "a.npy", chunks=1)


def test_control_points_by_every_route(tmp_path):
    corners = [(row, column) for row in (0, 12) for column in (0, 18)]
    points = [GroundControlPoint(row, column, *(GRID * (column, row))) for row, column in corners]
    values = cube(NARROW[::12]).values
    whole = write_tif(tmp_path / "a.tif", values, None, gcps=points)
    bands = [write_tif(tmp_path / f"B{i}.tif", v, None, gcps=points) for i, v in enumerate(values)]
    for given in (whole, bands):
        area = xunmix.open_cube(given).unmix.abundances(library(NARROW[::12]).values).unmix.area()
        assert float(area.sum()) == pytest.approx(12 * 18 * 400, rel=0.01)


def test_a_dataset_of_bands_from_rioxarray_keeps_its_masks(tmp_path):
    truth = cube([492, 665, 865]).values
    classes = np.full(ABUNDANCES.shape[1:], 4, "u1")
    classes[0, 1] = 9
    layers = {}
    for name, values in zip(("B02", "B04", "B8A", "SCL"), (*truth, classes), strict=True):
        with rioxarray.open_rasterio(write_tif(tmp_path / f"{name}.tif", values)) as opened:
            layers[name] = opened.load()
    xr.Dataset(layers).to_netcdf(tmp_path / "all.nc")
    for given in (xr.Dataset(layers), xunmix.open_cube(tmp_path / "all.nc")):
        found = given.unmix.describe()
        np.testing.assert_allclose(found.cube, truth)
        assert np.flatnonzero(found.masks["cloud"]).tolist() == [1] and found.transform == GRID
