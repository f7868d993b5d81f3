"""GeoTIFF, netCDF, Zarr and MATLAB."""

import json
import pickle
import subprocess
import sys
import zipfile

import h5py
import numpy as np
import pytest
import rasterio
import scipy.io
import tifffile
import xarray as xr

import xunmix
from xunmix._chunked.grid import tile_chunks

VALUES = np.random.default_rng(0).integers(1, 9000, (5, 300, 40)).astype("i2")
CENTRES = [400.0, 500, 600, 700, 800]


def write_tiff(path, **options):
    transform = rasterio.Affine(30, 0, 1000, 0, -30, 9000)
    with rasterio.open(
        path, "w", "GTiff", 40, 300, 5, "EPSG:32633", transform, "int16", **options
    ) as file:
        file.scales = [1e-4] * 5
        for band, centre in enumerate(CENTRES, 1):
            file.update_tags(band, Wavelength=centre / 1000, Wavelength_unit="Micrometers")
        file.write(VALUES)


def dataset():
    cube = xr.DataArray(VALUES * 1e-4, {"wavelength": CENTRES}, ("wavelength", "lat", "lon"))
    cube.encoding = {"dtype": "i2", "scale_factor": 1e-4, "_FillValue": -1}
    return cube.transpose("lon", "wavelength", "lat").to_dataset(name="rho")


def write_v73(path, **variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in variables.items():
            file[name] = np.atleast_2d(values).T
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


MATRIX = {
    "Y": VALUES.reshape(5, -1, order="F"),
    "nRow": 300,
    "nCol": 40,
    "maxValue": 1e4,
    "wavelength": CENTRES,
}
WRITERS = {
    "pixel.tif": write_tiff,
    "band.tif": lambda path: write_tiff(path, interleave="band", endianness="big"),
    "tiles.tif": lambda path: write_tiff(path, compress="lzw", tiled=True),
    "plain.nc": lambda path: dataset().to_netcdf(path),
    "zlib.nc": lambda path: dataset().to_netcdf(
        path, encoding={"rho": dataset().rho.encoding | {"zlib": True, "chunksizes": (30, 4, 170)}}
    ),
    "classic.nc": lambda path: dataset().to_netcdf(path, format="NETCDF3_CLASSIC"),
    "cube.zarr": lambda path: dataset().to_zarr(path, consolidated=False),
    "v5.mat": lambda path: scipy.io.savemat(path, MATRIX),
    "v73.mat": lambda path: write_v73(path, **MATRIX),
}


@pytest.mark.parametrize("name", WRITERS)
def test_same_cube_from_every_format_and_truncation_refused(tmp_path, name):
    WRITERS[name](path := tmp_path / f"é {name}")
    cube = pickle.loads(pickle.dumps(xunmix.open_cube(path)))
    np.testing.assert_array_equal(xunmix.open_cube(path, chunks={"y": 70, "band": 2}), cube)
    assert (cube.dims, cube.dtype, cube.chunks[1]) == (
        ("band", "y", "x"),
        "f4",
        tile_chunks(5, 300, 40)[0],
    )
    assert cube.wavelength.values.tolist() == CENTRES
    assert len(pickle.dumps(cube.data)) < VALUES.nbytes / 4
    np.testing.assert_allclose(cube, VALUES * 1e-4, rtol=1e-6)
    cube.to_netcdf(tmp_path / "copy.nc")
    if path.is_file():
        for fraction in (0.99, 0.5, 0.001):
            cut = tmp_path / f"{fraction}{name}"
            cut.write_bytes(path.read_bytes()[: int(path.stat().st_size * fraction)])
            with pytest.raises(OSError, match="truncated"):
                xunmix.open_cube(cut)


def test_compressed_tiff_in_a_zip(tmp_path):
    WRITERS["tiles.tif"](tmp_path / "a.tif")
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(tmp_path / "a.tif", "in/a.tif")
    cube = xunmix.open_cube(tmp_path / "a.zip", chunks={"y": 20})
    np.testing.assert_allclose(cube, VALUES * 1e-4, rtol=1e-6)
    assert (cube.x[0], cube.y[0]) == (1015, 8985)


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_tiff_with_a_page_for_each_band(tmp_path, compression):
    tifffile.imwrite(tmp_path / "a.tif", VALUES, compression=compression)
    np.testing.assert_array_equal(xunmix.open_cube(tmp_path / "a.tif"), VALUES)


@pytest.mark.parametrize("shuffle", [False, True])
def test_hdf5_with_one_large_chunk_and_unnamed_axes(tmp_path, shuffle):
    values = np.random.default_rng(0).integers(0, 999, (2, 700, 400)).astype("f4")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("a", data=values, chunks=values.shape, compression=1, shuffle=shuffle)
    with pytest.raises(ValueError, match="dims="):
        xunmix.open_cube(tmp_path / "a.h5")
    np.testing.assert_array_equal(
        xunmix.open_cube(tmp_path / "a.h5", dims=("band", "y", "x")), values
    )


def test_time_latitude_and_choice_of_variable(tmp_path):
    times = np.array(["2020-01-01", "2020-01-02"], "M8[ns]")
    coords = {"time": times, "lat": (("y", "x"), VALUES[0] / 100)}
    stack = xr.DataArray([VALUES, 2 * VALUES], coords, ("time", "band", "y", "x"))
    xr.Dataset({"a": stack, "b": -stack}).to_netcdf(tmp_path / "a.nc")
    with pytest.raises(ValueError, match="variable="):
        xunmix.open_cube(tmp_path / "a.nc")
    cube = xunmix.open_cube(tmp_path / "a.nc", variable="b")
    np.testing.assert_array_equal(cube, -stack)
    np.testing.assert_array_equal(cube.time, times)
    np.testing.assert_array_equal(cube.latitude, stack.lat)


def test_one_variable_for_each_band(tmp_path):
    bands = {f"rhos_{c}": (("y", "x"), v) for c, v in zip((1020, 443), VALUES, strict=False)}
    xr.Dataset(bands).to_netcdf(tmp_path / "a.nc")
    cube = xunmix.open_cube(tmp_path / "a.nc")
    assert cube.wavelength.values.tolist() == [443, 1020]
    np.testing.assert_array_equal(cube, VALUES[[1, 0]])


def test_zarr_is_never_unpickled(tmp_path):
    dataset().to_zarr(tmp_path / "a.zarr", zarr_format=2, consolidated=False)
    metadata = tmp_path / "a.zarr/wavelength/.zarray"
    metadata.write_text(
        json.dumps(json.loads(metadata.read_text("utf-8")) | {"filters": [{"id": "pickle"}]})
    )
    with pytest.raises(ValueError, match="pickled"):
        xunmix.open_cube(tmp_path / "a.zarr")


def test_matlab_orders_and_ambiguity(tmp_path, monkeypatch):
    scipy.io.savemat(path := tmp_path / "a.mat", {"Y": VALUES.reshape(5, -1), "H": 300, "W": 40})
    np.testing.assert_array_equal(xunmix.open_cube(path), VALUES)
    scipy.io.savemat(path, {"X": VALUES.reshape(5, -1).T})
    with pytest.raises(ValueError, match="shape="):
        xunmix.open_cube(path)
    np.testing.assert_array_equal(xunmix.open_cube(path, shape=(300, 40), order="C"), VALUES)
    monkeypatch.setattr("xunmix._io.cubes.formats.matlab._READ_WHOLE_BYTES", 0)
    for variables in ({"cube": VALUES.transpose(1, 2, 0)}, MATRIX | {"maxValue": 1}):
        write_v73(path, **variables)
        np.testing.assert_array_equal(xunmix.open_cube(path), VALUES)


def test_a_netcdf_file_with_text_and_masks_opens_again_and_again(tmp_path):
    """In a process of its own, as the fault was a crash."""
    coords = {"band_name": ("band", list("abcde")), "cloud": (("y", "x"), VALUES[0] > 4500)}
    xr.DataArray(VALUES, coords, ("band", "y", "x"), "cube").to_netcdf(tmp_path / "cube.nc")
    script = """
import xarray, xunmix
with xarray.open_dataset("cube.nc") as also_open:
    also_open.band_name.load()
    cubes = [(cube := xunmix.open_cube("cube.nc"), cube.compute()) for _ in range(4)]
print(int(cubes[-1][1].cloud.sum()))
cubes[0][1].to_netcdf("cube.nc")  # No handle is left to forbid this.
"""
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path)
    assert int(printed) == np.sum(VALUES[0] > 4500)


def test_hdf5_with_text_and_attributes_that_netcdf_does_not_allow(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["cube"], file["wavelength"], file["unit"] = VALUES, CENTRES, np.array([b"\xb5m"])
        file.attrs["camera_matrix"] = np.eye(3)
    cube = xunmix.open_cube(tmp_path / "a.h5", dims=("band", "y", "x"))
    np.testing.assert_array_equal(cube, VALUES)
    assert cube.wavelength.values.tolist() == CENTRES


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_tiff_of_an_array_with_the_bands_last(tmp_path, compression):
    values = VALUES[:, :9]
    tifffile.imwrite(tmp_path / "a.tif", values.transpose(1, 2, 0), compression=compression)
    cube = xunmix.open_cube(tmp_path / "a.tif", dims=("y", "x", "band"), chunks={"y": 4})
    np.testing.assert_array_equal(cube, values)
