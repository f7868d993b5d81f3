"""HLS, MODIS, OLCI and Sentinel-2 on AWS, built to their published layouts."""

import json
import pickle
import shutil

import netCDF4
import numpy as np
import pytest
import rasterio
import xarray as xr
from affine import Affine
from broad_bands import ABUNDANCES, GRID, assert_true, cube, library, write_tif

import xunmix
from xunmix._io.cubes.formats.geotiff import GdalArray

DENSE = library(np.arange(350.0, 2600))
L30 = {"B01": 443, "B02": 482, "B03": 561, "B04": 655, "B05": 865, "B06": 1609, "B07": 2201}
S30 = {"B02": 492, "B03": 560, "B04": 665, "B05": 704, "B8A": 865, "B11": 1614, "B12": 2202}
MODIS = [645, 858, 469, 555, 1240, 1640, 2130]
JPEG_2000 = {"driver": "JP2OpenJPEG", "quality": 100, "reversible": True}


def counts(centres, dtype="i2"):
    return (cube(list(centres)).values * 1e4).round().astype(dtype)


def flags_in_first_row(values, dtype, usual=0):
    layer = np.full(ABUNDANCES.shape[1:], usual, dtype)
    layer[0, : len(values)] = values
    return layer


def marked(scene, name):
    return np.flatnonzero(scene[name].values).tolist()


@pytest.mark.parametrize(
    "kind, bands, pattern",
    [
        ("L30", L30, "HLS.L30.T32TNS.2023150T094051.v2.0.{}.tif"),
        ("S30", S30, "HLS.S30.T32TNS.2023150T094051.v2.0.{}.tif"),
        ("L30", L30, "HLSL30.020_{}_doy2023150_aid0001_32N.tif"),
        ("L30", L30, "HLSL30.020_{}_doy2023150000000_aid0001_32N.tif"),
        ("S30", S30, "HLSS30.020_{}_20230530T000000_aid0001_32N.tif"),
    ],
)
def test_hls(tmp_path, kind, bands, pattern):
    for name, values in zip(bands, counts(bands.values()), strict=True):
        write_tif(tmp_path / pattern.format(name), values, nodata=-9999)
    for name in ("B09", "B10", "B11", "SZA") if kind == "L30" else ("B09", "B10"):
        write_tif(tmp_path / pattern.format(name), np.full(ABUNDANCES.shape[1:], 2500, "i2"))
    write_tif(tmp_path / pattern.format("Fmask"), flags_in_first_row([2, 4, 8, 16, 32], "u1", 64))
    scene = xunmix.open_cube(tmp_path)
    assert scene.band.values.tolist() == list(bands)
    assert scene.time.dt.date == np.datetime64("2023-05-30")
    assert_true(scene.unmix.abundances(DENSE), atol=0.02)
    found = [marked(scene, name) for name in ("cloud", "cloud_shadow", "snow", "clear_water")]
    assert found == [[0, 1], [2], [3], [4]]
    assert "clear" in xunmix.open_cube(tmp_path / pattern.format("B0[234]")).coords


@pytest.mark.parametrize(
    "name, state, step, scale",
    [("sur_refl_b0{}_1", "state_1km_1", 2, 1e4), ("sur_refl_b0{}", "sur_refl_state_500m", 1, 1e-4)],
    ids=["daily", "eight days"],
)
def test_modis_tile(tmp_path, name, state, step, scale):
    hdf = pytest.importorskip("pyhdf.SD")
    path = tmp_path / "MOD09.A2020061.h18v04.061.2020335120000.hdf"
    file = hdf.SD(str(path), hdf.SDC.WRITE | hdf.SDC.CREATE)
    corners = "UpperLeftPointMtrs=(0.000000,5559752.5)\nLowerRightMtrs=(9000.0,5553752.5)"
    setattr(file, "StructMetadata.0", f"{corners}\nProjection=GCTP_SNSOID")
    stored = counts(MODIS)
    stored[:, -1, -2:] = -28672, 16001
    for number, values in enumerate(stored, 1):
        band = file.create(name.format(number), hdf.SDC.INT16, values.shape)
        band[:], band.scale_factor, band.valid_range = values, scale, [-100, 16000]
        band.setfillvalue(-28672)
        band.endaccess()
    # On land: cloudy, not tested, in shadow. Then deep inland water.
    states = flags_in_first_row([9, 11, 12, 40], "u2", 8)[: 12 // step, : 18 // step]
    layer = file.create(state, hdf.SDC.UINT16, states.shape)
    layer[:] = states.copy()
    layer.endaccess()
    file.end()
    scene = xunmix.open_cube(tmp_path)
    assert scene.time == np.datetime64("2020-03-01") and scene[:, -1, -2:].isnull().all()
    assert (scene.x[0], scene.y[0]) == (250, 5559502.5) and "Sinusoidal" in scene.rio.crs.to_wkt()
    found = scene.unmix.abundances(library(sorted(MODIS))).abundances
    np.testing.assert_allclose(found[:, :-1], ABUNDANCES[:, :-1], atol=2e-3)
    assert scene.clear[0, ::step][:4].values.tolist() == [False, True, False, True]
    assert scene.water[0, ::step][:4].values.tolist() == [False, False, False, True]


@pytest.mark.parametrize("day", ["doy2020061", "doy2020061000000", "20200301T000000"])
def test_modis_band_files(tmp_path, day):
    for number, values in enumerate(counts(MODIS), 1):
        write_tif(tmp_path / f"MOD09A1.061_sur_refl_b0{number}_{day}_aid0001.tif", values)
    state = flags_in_first_row([9], "u2", 8)
    write_tif(tmp_path / f"MOD09A1.061_sur_refl_state_500m_{day}_aid0001.tif", state)
    scene = xunmix.open_cube(tmp_path)
    assert_true(scene.unmix.abundances(DENSE), atol=0.02)
    assert marked(scene, "cloud") == [0] and scene.time == np.datetime64("2020-03-01")


def write_variables(path, **variables):
    with netCDF4.Dataset(path, "w") as root:
        root.start_time = "2017-03-13T11:03:42.871103Z"
        root.createDimension("rows", 12)
        root.createDimension("columns", 18)
        for name, (values, attrs) in variables.items():
            variable = root.createVariable(name, values.dtype, ("rows", "columns"), zlib=True)
            variable[:] = values
            variable.setncatts(attrs)


@pytest.mark.parametrize("form", ["folder", "manifest", "zip"])
def test_olci_water_product(tmp_path, form):
    (folder := tmp_path / "S3A_OL_2_WFR____20170313T110342.SEN3").mkdir()
    bands = {2: 412.5, 6: 560, 8: 665, 17: 865, 21: 1020}
    for number, values in zip(bands, counts(bands.values(), "u2"), strict=True):
        name = f"Oa{number:02}_reflectance"
        packing = {"scale_factor": 1e-4, "add_offset": -0.2}
        write_variables(folder / f"{name}.nc", **{name: (values + 2000, packing)})
    degrees = np.full((12, 18), 45_000_000, "i4"), {"scale_factor": 1e-6}
    write_variables(folder / "geo_coordinates.nc", latitude=degrees, longitude=degrees)
    meanings = {"flag_masks": np.array([2, 4, 8], "u8"), "flag_meanings": "WATER LAND CLOUD"}
    write_variables(folder / "wqsf.nc", WQSF=(flags_in_first_row([4, 8], "u8", 2), meanings))
    (folder / "xfdumanifest.xml").write_text("<xfdu/>")
    given = folder / "xfdumanifest.xml" if form == "manifest" else folder
    if form == "zip":
        given = shutil.make_archive(tmp_path / "a", "zip", tmp_path, folder.name)
    scene = xunmix.open_cube(given)
    assert scene.wavelength.values.tolist() == list(bands.values())
    np.testing.assert_allclose(scene, cube(list(bands.values())), atol=1e-4)
    assert (marked(scene, "land"), marked(scene, "cloud")) == ([0], [1])
    assert scene.latitude[0, 0] == 45 and scene.time.dt.hour == 11


def test_olci_as_snap_saves_it(data):
    path = next((data / "native").glob("S3A_OL_1_EFR*.nc"))
    scene = xunmix.open_cube(path)
    assert scene.wavelength.values[[0, 16, 20]].tolist() == [400, 865, 1020]
    with xr.open_dataset(path) as file:
        np.testing.assert_allclose(scene[16], file["Oa17_radiance"], rtol=1e-5)
        at_sea = (file["quality_flags"] & (2**31 | 2**27) == 0).values & scene.notnull().all("band")
        assert file.unmix.vca(2).sizes["band"] == 21
    assert (scene.unmix.vca(2, mask="clear_water").rmse.notnull() == at_sea).all()


@pytest.mark.parametrize("baseline, offset", [("0509", 1000), ("0214", 0)])
def test_sentinel_2_on_aws(tmp_path, baseline, offset):
    stored = dict(zip(S30, counts(S30.values(), "u2") + offset, strict=True))
    for name, values in stored.items():
        write_tif(tmp_path / f"R20m/{name}.jp2", values, **JPEG_2000)
        write_tif(
            tmp_path / f"R60m/{name}.jp2", values[::3, ::3], GRID * Affine.scale(3), **JPEG_2000
        )
    write_tif(tmp_path / "R20m/SCL.jp2", flags_in_first_row([9], "u1", 4), **JPEG_2000)
    product = f"S2A_MSIL2A_20230601T101601_N{baseline}_R065_T32TNS_20230601T180000"
    notes = {"timestamp": "2023-06-01T10:27:10.000Z", "productName": product}
    (tmp_path / "tileInfo.json").write_text(json.dumps(notes))
    (tmp_path / "metadata.xml").write_text("<tile/>")
    scene = xunmix.open_cube(tmp_path)
    np.testing.assert_allclose(scene, cube(list(S30.values())), atol=1e-4)
    assert scene.time == np.datetime64("2023-06-01T10:27:10") and marked(scene, "cloud") == [0]
    assert xunmix.open_cube(tmp_path, resolution=60).shape == (7, 4, 6)


def test_a_compressed_tile_is_decoded_once(tmp_path, monkeypatch):
    """A scene of several tiles, of which the first pass can keep none, from file to file."""
    folder = tmp_path / "S2B_MSIL2A_20240601T101559_N0510_R065_T32UQD_20240601T132000"
    bands = {"B02": 492, "B04": 665, "B8A": 865, "B11": 1614}
    stored = np.kron(counts(bands.values(), "u2"), np.ones((45, 15), "u2")) + 1000
    stored += np.random.default_rng(0).integers(0, 9, stored.shape, "u2")
    for name, values in zip(bands, stored, strict=True):
        path = folder / f"T32UQD_20240601T101559_{name}_20m.jp2"
        write_tif(path, values, blockxsize=128, blockysize=128, **JPEG_2000)
    times_decoded, read = {}, GdalArray.read

    def counted(self, box):
        times_decoded.setdefault(self.file.name, np.zeros(self.shape, int))[box] += 1
        return read(self, box)

    monkeypatch.setattr(GdalArray, "read", counted)
    monkeypatch.setattr("xunmix._chunked.kept.Kept.offer", lambda *_: None)
    scene = xunmix.open_cube(folder, chunks={"y": 200, "x": 100})
    np.testing.assert_allclose(scene[:, 300, 260], stored[:, 300, 260] / 1e4 - 0.1, atol=1e-6)
    scene.unmix.vca(3).unmix.save(tmp_path / "result.nc")
    np.testing.assert_allclose(scene, stored / 1e4 - 0.1, atol=1e-6)
    assert len(times_decoded) == 4 and all((n == 1).all() for n in times_decoded.values())

    on_a_worker = pickle.loads(pickle.dumps(scene))  # It carries no tiles, and keeps none.
    assert len(pickle.dumps(scene.data)) < stored[0].nbytes / 4
    np.testing.assert_array_equal(on_a_worker, scene)

    monkeypatch.setattr("xunmix._chunked.kept._MOST_DECODED_BYTES", stored[:2].nbytes)
    times_decoded.clear()
    scene = xunmix.open_cube(folder)
    for _ in range(2):
        np.testing.assert_allclose(scene, stored / 1e4 - 0.1, atol=1e-6)
    assert sorted(int(n.max()) for n in times_decoded.values()) == [1, 1, 2, 2]

    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(OSError, match="truncated"):
        xunmix.open_cube(folder)


@pytest.mark.parametrize("step", [0, 0.25], ids=["whole", "resampled"])
def test_landsat_counts_that_were_saved_as_floats(tmp_path, step):
    truth = cube(list(L30.values())).values
    for number, values in enumerate(((truth + 0.2) / 2.75e-5).round() + step, 1):
        name = f"LC08_L2SP_190035_20200609_20240101_02_T1_SR_B{number}.TIF"
        write_tif(tmp_path / name, values.astype("f4"))
    if step:
        with pytest.warns(xunmix.XunmixWarning, match=r"cube \* 2.75e-05 \+ -0.2"):
            scene = xunmix.open_cube(tmp_path) * 2.75e-5 + -0.2
    else:
        scene = xunmix.open_cube(tmp_path)
    np.testing.assert_allclose(scene, truth, atol=3e-5)


@pytest.mark.parametrize("is_mask", [True, False])
def test_a_fourth_byte_band_is_alpha_or_near_infrared(tmp_path, is_mask):
    values = (cube([480, 560, 660, 850]).values * 400).astype("u1")
    values[3] = np.where(np.arange(18) < 3, 0, 255 if is_mask else values[3])
    with rasterio.open(path := write_tif(tmp_path / "a.tif", values)) as file:
        assert file.colorinterp[3].name == "alpha"
    scene = xunmix.open_cube(path)
    assert (len(scene), scene[0].isnull().sum()) == ((3, 36) if is_mask else (4, 0))
