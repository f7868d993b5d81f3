"""The same ground, seen on several dates by several sensors."""

import dask
import numpy as np
import pytest
import rasterio
import rioxarray  # noqa: F401
import xarray as xr
from affine import Affine
from broad_bands import ABUNDANCES, GRID, NARROW, cube, library, write_tif

import xunmix
from xunmix import XunmixWarning
from xunmix._io.cubes import dates

OLI = {1: 443, 2: 482, 3: 561, 4: 655, 5: 865, 6: 1609, 7: 2201}
ETM = {1: 485, 2: 560, 3: 660, 4: 835, 5: 1650, 7: 2215}
CLEAR, CLOUD = 21824, 22280


def split_scenes(paths):
    return [scene.source for scene in xunmix.find_scenes(paths)]


def write_landsat(folder, satellite, day, grid=GRID, cloud_row=0):
    bands = ETM if satellite == "LE07" else OLI
    stem = f"{satellite}_L2SP_190035_{day}_20240101_02_T1"
    for number, values in zip(bands, cube(list(bands.values())).values, strict=True):
        counts = ((values + 0.2) / 2.75e-5).round().astype("u2")
        write_tif(folder / f"{stem}_SR_B{number}.TIF", counts, grid, nodata=0)
    flags = np.full(ABUNDANCES.shape[1:], CLEAR, "u2")
    flags[cloud_row] = CLOUD
    write_tif(folder / f"{stem}_QA_PIXEL.TIF", flags, grid)
    return folder


def refuse_to_compute(*_, **__):
    raise AssertionError("Pixels were read.")


@pytest.mark.parametrize("form", ["list", "folder", "pattern", "loose folder", "loose pattern"])
def test_landsat_7_8_and_9_see_the_same_ground(tmp_path, form):
    scenes = [("LC09", "20220701"), ("LE07", "20200601"), ("LC08", "20210609")]
    folders = [
        write_landsat(tmp_path / ("" if "loose" in form else name), name, day, cloud_row=i)
        for i, (name, day) in enumerate(scenes)
    ]
    given = folders if form == "list" else tmp_path / "L*" if "pattern" in form else tmp_path
    with dask.config.set(scheduler=refuse_to_compute), pytest.warns(XunmixWarning, match="443 nm"):
        series = xunmix.open_series(given)
    assert series.dims == ("time", "band", "y", "x") and series.rio.crs == "EPSG:32632"
    assert series.time.dt.year.values.tolist() == [2020, 2021, 2022]
    assert series.wavelength.values.tolist() == [483.5, 560.5, 657.5, 850, 1629.5, 2208]
    np.testing.assert_allclose(series[0], cube(list(ETM.values())), atol=2e-5)
    np.testing.assert_allclose(series[2], cube(list(OLI.values()))[1:], atol=2e-5)
    result = series.unmix.abundances(library(np.arange(350.0, 2600)), mask="clear")
    found = result.abundances.transpose("time", "endmember", "y", "x").values
    assert np.isnan(found[:, 0, :3, 0]).argmax(axis=1).tolist() == [1, 2, 0]
    assert np.nanmax(np.abs(found - ABUNDANCES)) < 0.04


def test_grids_that_differ_in_extent_are_joined(tmp_path):
    write_landsat(tmp_path, "LC08", "20200601")
    write_landsat(tmp_path, "LC08", "20200617", GRID * Affine.translation(-3, 2))
    series = xunmix.open_series(tmp_path)
    assert series.shape == (2, 7, 14, 21)
    assert series.rio.transform() == GRID * Affine.translation(-3, 0)
    for step, scene in enumerate(map(xunmix.open_cube, split_scenes(tmp_path))):
        part = series[step].sel(x=scene.x, y=scene.y)
        np.testing.assert_array_equal(part, scene)
        np.testing.assert_array_equal(part.cloud, scene.cloud)
        assert series[step].count() == scene.size and series.clear[step].sum() == 11 * 18


@pytest.mark.parametrize(
    "change, words",
    [(Affine.translation(0.5, 0), "part of a pixel"), (Affine.scale(2), "other sizes")],
)
def test_other_grids_are_refused_and_the_remedy_works(tmp_path, change, words):
    first = write_landsat(tmp_path / "a", "LC08", "20200601")
    second = write_landsat(tmp_path / "b", "LC08", "20200617", GRID * change)
    with pytest.raises(ValueError, match=f"{words}.*reproject_match"):
        xunmix.open_series([first, second])
    moved = xunmix.open_cube(second).rio.reproject_match(xunmix.open_cube(first))
    with pytest.warns(XunmixWarning, match="no cloud mask"):
        series = xunmix.open_series([first, moved])
    assert series.shape == (2, 7, 12, 18) and series.time.dt.day.values.tolist() == [1, 17]


def test_each_date_keeps_its_own_scale_and_offset(tmp_path):
    scene = cube(NARROW, wavelength=("band", NARROW))
    for day, offset in (("2022-03-01", -0.1), ("2021-03-01", 0)):
        packing = {"dtype": "i2", "scale_factor": 1e-4, "add_offset": offset, "_FillValue": -1}
        scene.rename("a").to_netcdf(tmp_path / f"site_{day}.nc", encoding={"a": packing})
    series = xunmix.open_series(f"{tmp_path}/*.nc", chunks={"y": 6})
    np.testing.assert_allclose(series, [scene, scene], atol=1e-4)
    assert series.chunks[2] == (6, 6)
    series.to_netcdf(tmp_path / "both")
    assert xunmix.open_series([tmp_path / "both"]).equals(series)


def test_scenes_without_dates_or_common_bands():
    scene = cube(NARROW, wavelength=("band", NARROW))
    with pytest.raises(ValueError, match="State the dates"):
        xunmix.open_series([scene, scene])
    series = xunmix.open_series(
        {"2021-05-01": scene.assign_coords(orbit=8), "2020-05-01": 2 * scene.assign_coords(orbit=5)}
    )
    assert series.orbit.values.tolist() == [5, 8]
    np.testing.assert_allclose(series, [2 * scene, scene])
    with pytest.raises(ValueError, match="fewer than two bands"):
        xunmix.open_series({"2020": scene[:9], "2021": scene[20:]})
    with pytest.raises(ValueError, match="one kind"):
        xunmix.open_series({y: scene.assign_attrs(units=u) for y, u in ((2020, "1"), (2021, "W"))})
    with pytest.raises(ValueError, match="same pixels"):
        xunmix.open_series({2020: scene, 2021: scene[:, :5]})


def test_which_files_are_one_scene(tmp_path):
    for i, name in enumerate(("B02", "B03", "B04")):
        write_tif(tmp_path / f"{name}.tif", ABUNDANCES[i])
        write_tif(tmp_path / f"layer_{i}.tif", ABUNDANCES[i])
        write_tif(tmp_path / f"scene_{i}.tif", ABUNDANCES)
    (tmp_path / "scene_3.tif").write_text("broken")
    (tmp_path / "scene_0.tif.aux.xml").write_text("<a/>")
    for pattern in ("B*.tif", "layer_*"):
        assert split_scenes(tmp_path / pattern) == [tmp_path / pattern]
    found = split_scenes([tmp_path / "scene_*", "absent.nc"])
    assert found == [*(tmp_path / f"scene_{i}.tif" for i in range(4)), "absent.nc"]


@pytest.mark.parametrize(
    "name, time",
    [
        ("LC08_L2SP_190035_20200609_20230101_02_T1", "2020-06-09"),
        ("S2B_MSIL2A_20240601T101559_N0510_R065_T32UQD_20240603T132000", "2024-06-01T10:15:59"),
        ("COMS_GOCI_L1B_GA_20110811011642.he5", "2011-08-11T01:16:42"),
        ("MOD09A1.A2020061.h18v04.061.2020335120000.hdf", "2020-03-01"),
        ("plot_500000_2021-03-04.tif", "2021-03-04"),
        ("tile_20219999_4108000.tif", None),
    ],
)
def test_dates_in_names(name, time):
    assert dates.in_name(name) == (time and np.datetime64(time))


@pytest.mark.parametrize("lines", [4, 12], ids=["a line scanner", "a frame camera"])
def test_white_and_dark_references(tmp_path, lines):
    truth = cube(NARROW).values
    lamp = np.linspace(2500, 3500, 18) * np.linspace(0.5, 1, 48)[:, None, None]
    lamp = lamp * (np.linspace(1, 2, 12)[:, None] if lines == 12 else 1)
    noise = np.resize([3, -3], lines)[:, None] * (lines == 4)
    images = {
        "scan": 100 + lamp * truth,
        "white": 100 + lamp + noise,
        "dark": truth[:, :2] * 0 + 100,
    }
    scan, white, dark = (write_tif(tmp_path / f"{n}.tif", v) for n, v in images.items())
    found = xunmix.open_cube(scan, white=white, dark=dark)
    np.testing.assert_allclose(found, truth, atol=1e-9)
    assert found.chunks and found.units == "1"
    np.testing.assert_allclose(xunmix.open_cube(scan, dark=[100] * 48), lamp * truth)
    in_memory = {n: xr.DataArray(v, dims=("band", "y", "x")) for n, v in images.items()}
    np.testing.assert_allclose(xunmix.open_cube(in_memory.pop("scan"), **in_memory), truth)
    with pytest.raises(ValueError, match="swapped"):
        xunmix.open_cube(scan, white=dark, dark=white)
    with pytest.raises(ValueError, match="same camera"):
        xunmix.open_cube(scan, white=np.ones(5))


def test_a_quality_layer_among_the_bands_gives_each_date_its_masks(tmp_path):
    for row, (day, bands) in enumerate((("20200601", ETM), ("20210609", OLI))):
        flags = np.full((1, *ABUNDANCES.shape[1:]), CLEAR)
        flags[0, row] = CLOUD
        path = write_tif(tmp_path / f"{day}.tif", np.r_[cube(list(bands.values())).values, flags])
        with rasterio.open(path, "r+") as file:
            file.descriptions = [*(f"SR_B{number}" for number in bands), "QA_PIXEL"]
    with pytest.warns(XunmixWarning, match="has them: 443 nm"):
        series = xunmix.open_series(tmp_path)
    assert np.argwhere(series.cloud.values.all(axis=-1)).tolist() == [[0, 0], [1, 1]]


def test_sentinel_2_is_dated_by_its_own_folder_and_not_by_one_above(tmp_path):
    folder = tmp_path / "survey_20240101_v2"
    for day in ("20230601", "20230711"):
        for band in ("B02", "B04", "B8A"):
            path = folder / f"S2A_32TNS_{day}_0_L2A" / f"{band}.tif"
            write_tif(path, np.full((12, 18), 300, "u2"))
    assert xunmix.open_series(folder).time.dt.month.values.tolist() == [6, 7]


def test_cropped_cubes_are_dated_by_their_files_and_windows_own_files_are_no_scenes(tmp_path):
    for day in ("20240611", "20240503"):
        write_tif(tmp_path / f"farm_{day}.tif", ABUNDANCES)
    for name in ("desktop.ini", "Thumbs.db", "farm_20240611.qml"):
        (tmp_path / name).write_bytes(b"not an image")
    crops = [xunmix.open_cube(path)[:, :5] for path in split_scenes(tmp_path)]
    assert xunmix.open_series(crops).time.dt.month.values.tolist() == [5, 6]


def test_a_white_reference_from_spectral_python(tmp_path):
    spectral = pytest.importorskip("spectral")
    truth = cube(NARROW).values
    images = {"scan": 3000 * truth.transpose(1, 2, 0), "white": np.full((3, 18, 48), 3000.0)}
    for name, values in images.items():
        spectral.envi.save_image(str(tmp_path / f"{name}.hdr"), values)
    scan, white = (spectral.open_image(str(tmp_path / f"{name}.hdr")).load() for name in images)
    np.testing.assert_allclose(xunmix.open_cube(scan, white=white), truth, atol=1e-6)


def test_a_pattern_in_a_folder_with_brackets_in_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(write_landsat(tmp_path / "site [a]", "LC08", "20200601"))
    assert xunmix.open_cube("*_B[2-4].TIF").wavelength.values.tolist() == [482, 561, 655]
