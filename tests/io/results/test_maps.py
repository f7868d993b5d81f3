"""Saving maps that are no result, and checking a name before the work."""

import numpy as np
import pytest
import rasterio
import rioxarray  # noqa: F401
import xarray as xr

import xunmix

SCENE = xunmix.simulate.fields(3, shape=(6, 8))
PLACE = {"x": 400_015 + 30 * np.arange(8), "y": 5_799_985 - 30 * np.arange(6)}
CUBE = SCENE.cube.assign_coords(PLACE).rio.write_crs(32633)


@pytest.mark.parametrize("suffix", [".nc", ".zarr", ".tif", ".img"])
def test_maps_come_back_and_can_be_saved_again(tmp_path, suffix):
    path, dips = tmp_path / f"dips{suffix}", CUBE.chunk(y=4).unmix.absorption(2100, 2300)
    xunmix.save_maps(CUBE.unmix.detect(SCENE.endmembers, "sam"), path)
    xunmix.save_maps(dips, path)
    with xunmix.open_maps(path) as saved:
        xr.testing.assert_equal(saved, dips)


def test_gdal_places_a_crop_of_scores(tmp_path):
    scores = CUBE.unmix.detect(SCENE.endmembers, "sam")[:, 2:, 3:]
    xunmix.save_maps(scores, tmp_path / "scores.tif", cog=True)
    with rasterio.open(tmp_path / "scores.tif") as file:
        assert file.crs.to_epsg() == 32633 and file.xy(0, 0) == (400_105, 5_799_925)
        np.testing.assert_array_equal(file.read(), scores)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("scene.nc", CUBE.to_netcdf),
        ("elevation.nc", CUBE[0].drop_vars(["band", "wavelength"], errors="ignore").to_netcdf),
        ("scene.tif", CUBE.rio.to_raster),
        ("cube.tif", lambda path: xunmix.save_maps(CUBE, path)),
        ("cube.img", lambda path: xunmix.save_maps(CUBE, path)),
    ],
)
def test_a_scene_is_kept(tmp_path, name, write):
    write(path := tmp_path / name)
    before = path.read_bytes()
    with pytest.raises(FileExistsError, match="overwrite=True"):
        xunmix.check_output(path)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        xunmix.save_maps(CUBE.unmix.absorption(2100, 2300), path)
    assert xunmix.check_output(path, overwrite=True)[0] == path and path.read_bytes() == before


def test_what_cannot_be_saved_is_refused(tmp_path):
    with pytest.raises(ValueError, match="cannot hold maps"):
        xunmix.save_maps(CUBE[0], tmp_path / "map.csv")
    with pytest.raises(ValueError, match="no maps"):
        xunmix.save_maps(np.ones((3, 3)), tmp_path / "map.nc")
    with pytest.raises(FileNotFoundError, match="Create it"):
        xunmix.check_output(tmp_path / "nowhere" / "result.nc")
    assert not list(tmp_path.iterdir())
