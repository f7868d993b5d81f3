import numpy as np
import pytest
import rasterio
import xarray as xr
from affine import Affine
from broad_bands import ABUNDANCES, GRID, NARROW, S2, S2_NM, assert_true, cube, spectra

import xunmix

COUNTS = (cube(NARROW) * 1e4).round()


@pytest.mark.parametrize("chunks", [None, {"y": 5, "band": 7}])
@pytest.mark.parametrize("dtype", ["uint16", "float32"])
def test_declared_scale_offset_fill_and_range(chunks, dtype):
    stored = (COUNTS + 1000).astype(dtype)
    stored[:, 0, 0], stored[3, 0, 1] = 7, 30_000
    stored.attrs = {"scale_factor": 1e-4, "add_offset": -0.1, "nodata": 7, "valid_max": 20_000}
    found = (
        (stored.chunk(chunks) if chunks else stored).unmix.abundances(spectra(NARROW)).abundances
    )
    assert found[:, 0, :2].isnull().all()
    np.testing.assert_allclose(found[:, 1:], ABUNDANCES[:, 1:], atol=2e-3)


def test_a_scale_that_was_applied_by_hand_is_not_applied_again():
    assert_true((COUNTS / 1e4).assign_attrs(scale_factor=1e-4).unmix.abundances(spectra(NARROW)))


def test_spectra_in_stored_counts_still_fit():
    stored = COUNTS.astype("int16").assign_attrs(scale_factor=1e-4)
    assert_true(stored.unmix.abundances(spectra(NARROW) * 1e4))


@pytest.mark.parametrize("bands", [slice(None), slice(5, 9)], ids=["all", "some"])
@pytest.mark.parametrize("divisor", [1, 10_000])
@pytest.mark.parametrize("fill", [-9999, 65535, -32768, -3.4e38])
def test_undeclared_fill_is_set_aside_and_named(fill, divisor, bands):
    stored = COUNTS.copy()
    stored[bands, 0, :2] = fill
    with pytest.warns(xunmix.XunmixWarning, match="fill value or saturation"):
        result = (stored / divisor).unmix.abundances(spectra(NARROW) * 1e4 / divisor)
    assert result.abundances[:, 0, :2].isnull().all()
    np.testing.assert_allclose(result.abundances[:, 1:], ABUNDANCES[:, 1:], atol=2e-3)


def test_saturation_is_no_material():
    stored = (COUNTS * 0.7).round().astype("uint16")
    stored[10:30, :2, :3] = 4095
    with pytest.warns(xunmix.XunmixWarning, match="4095"):
        result = stored.unmix.vca(3)
    assert result.abundances[:, :2, :3].isnull().all() and result.endmembers.max() < 4000


@pytest.mark.parametrize("chunks", [None, {"y": 2, "x": 3}], ids=["whole", "a chunk of its own"])
def test_a_cloud_cut_off_at_one_is_set_aside_in_any_chunks(chunks):
    scene = cube(NARROW)
    scene[:, :2, :3] = 1
    scene = scene.chunk(chunks) if chunks else scene
    with pytest.warns(xunmix.XunmixWarning, match="saturation"):
        abundances = scene.unmix.abundances(spectra(NARROW)).abundances.compute()
    assert abundances[:, :2, :3].isnull().all() and abundances[:, 2:].notnull().all()


def test_marked_bad_bands_are_not_used():
    scene = cube(NARROW, bbl=("band", np.arange(48) != 20))
    scene[20] = np.random.default_rng(0).random(ABUNDANCES.shape[1:])
    assert_true(scene.unmix.abundances(spectra(NARROW)))
    assert scene.unmix.vca(3).endmembers[:, 20].isnull().all()


@pytest.mark.parametrize("gain, offset", [(1e4, 0), (1e4, 1000), (1 / 2.75e-5, 0.2 / 2.75e-5)])
def test_following_the_advice_on_scale_gives_the_truth(gain, offset):
    stored = cube(NARROW) * gain + offset
    with pytest.raises(ValueError) as error:
        stored.unmix.abundances(spectra(NARROW))
    advice = str(error.value).replace("as in cube", "use cube").rpartition("use ")[2].rstrip(".")
    assert_true(eval(advice, {"cube": stored}).unmix.abundances(spectra(NARROW)))


@pytest.mark.parametrize("factor", [0.1, 10])
def test_a_library_ten_times_off_is_not_passed_in_silence(factor):
    with pytest.raises((xunmix.XunmixWarning, ValueError), match="scale"):
        cube(NARROW).unmix.abundances(spectra(NARROW) * factor)


def test_a_dataset_of_bands_with_a_quality_layer():
    bands = cube(S2_NM, band=list(S2)).to_dataset("band")
    bands["SCL"] = ("y", "x"), np.full(ABUNDANCES.shape[1:], 4)
    bands["B11"] = (bands.B11 * 1e4).round().astype("int16").assign_attrs(scale_factor=1e-4)
    result = bands.unmix.abundances(spectra(S2_NM))
    assert_true(result)
    assert "SCL" in result.coords and bands.unmix.vca(3).sizes["band"] == 7


@pytest.mark.parametrize("step", [1, 2, 3])
@pytest.mark.parametrize("corner", [False, True])
def test_a_grid_in_attributes_reaches_the_file(tmp_path, corner, step):
    half = 0 if corner else 10
    scene = cube(NARROW, x=600_000.0 + half + 20 * np.arange(18), y=5e6 - half - 20 * np.arange(12))
    scene.attrs = {"crs": "epsg:32632", "transform": GRID} | ({"spec": 0} if corner else {})
    scene[:, 2::step, 4::step].unmix.abundances(spectra(NARROW)).unmix.save(tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif") as file:
        assert file.crs == "EPSG:32632" and file.xy(0, 0) == (600_090, 4_999_950)


@pytest.mark.parametrize(
    "place",
    [
        lambda scene: scene.assign_coords({"proj:epsg": 32632}),
        lambda scene: scene.assign_coords(crs="EPSG:32632"),
        lambda scene: scene.assign_attrs(crs=32632, transform=GRID.to_gdal()),
        lambda scene: scene.to_dataset(name="values").assign_attrs(crs="EPSG:32632"),
    ],
)
def test_other_statements_of_place_in_memory_and_in_netcdf(tmp_path, place):
    scene = place(cube(NARROW, x=600_010.0 + 20 * np.arange(18), y=5e6 - 10 - 20 * np.arange(12)))
    scene.to_netcdf(tmp_path / "scene.nc")
    for given in (scene, xunmix.open_cube(tmp_path / "scene.nc")):
        given.unmix.abundances(spectra(NARROW)).unmix.save(tmp_path / "a.tif")
        with rasterio.open(tmp_path / "a.tif") as file:
            assert file.crs == "EPSG:32632" and file.transform == GRID


def test_an_unreadable_crs_does_not_stop_unmixing():
    with pytest.warns(xunmix.XunmixWarning, match="CRS cannot be read"):
        assert_true(cube(NARROW).assign_attrs(crs="local").unmix.abundances(spectra(NARROW)))


def test_a_whole_file_s_nodata(tmp_path):
    scene = cube(S2_NM, band=list(S2))
    scene[:, 0] = 0.5
    (bands := scene.to_dataset("band").assign_attrs(nodata=0.5)).to_netcdf(tmp_path / "a.nc")
    for given in (bands, xunmix.open_cube(tmp_path / "a.nc")):
        missing = given.unmix.abundances(spectra(S2_NM)).abundances.isnull()
        assert missing[:, 0].all() and not missing[:, 1:].any()


def test_the_advice_on_an_offset_holds_for_unsigned_counts_below_it():
    stored = (cube(NARROW) * 1e4 + 1000).astype("uint16")
    stored[-1, 0, 0] = 990
    with pytest.raises(ValueError, match="offset") as error:
        stored.unmix.abundances(spectra(NARROW))
    advice = str(error.value).rpartition("use ")[2].rstrip(".")
    assert eval(advice, {"cube": stored})[-1, 0, 0] == pytest.approx(-0.001)


def test_kilometres():
    x, y = (
        xr.Variable(d, 500 + 0.5 * np.arange(n), {"units": "km"}) for d, n in (("x", 18), ("y", 12))
    )
    result = cube(NARROW, x=x, y=y).assign_attrs(crs=32632).unmix.abundances(spectra(NARROW))
    assert float(result.unmix.area().sum()) == pytest.approx(12 * 18 * 500**2, rel=1e-3)


def test_a_thinned_rotated_scene_keeps_its_place_and_area(tmp_path):
    from broad_bands import write_tif

    path = write_tif(tmp_path / "a.tif", cube(NARROW), GRID * Affine.rotation(25))
    result = xunmix.open_cube(path)[:, 3::2, 5::3].unmix.abundances(spectra(NARROW))
    result.unmix.save(tmp_path / "b.tif")
    with rasterio.open(path) as whole, rasterio.open(tmp_path / "b.tif") as part:
        assert part.xy(1, 2) == pytest.approx(whole.xy(5, 11), abs=1e-3)
    assert float(result.unmix.area().sum()) == pytest.approx(5 * 5 * 6 * 400, rel=1e-3)


def test_a_geotiff_without_a_crs_is_not_written_in_silence(tmp_path):
    with pytest.warns(xunmix.XunmixWarning, match="no CRS"):
        cube(NARROW).unmix.abundances(spectra(NARROW)).unmix.save(tmp_path / "a.tif")
