import re
import shutil

import numpy as np
import pytest
import rasterio
from affine import Affine
from broad_bands import GRID, write_tif

import xunmix
from xunmix import XunmixWarning

BANDS = [*(f"B0{n}" for n in range(1, 9)), "B8A", "B09", "B10", "B11", "B12"]
SIZES = dict(zip(BANDS, (60, 10, 10, 10, 20, 20, 20, 10, 20, 60, 60, 20, 20), strict=True))
GROUND = [name for name, size in SIZES.items() if size < 60]
COMMON = ["blue", "green", "red", "rededge1", "rededge2", "rededge3", "nir", "nir08"]
COMMON += ["swir16", "swir22"]
TILE = "T32TNS_20230601T101601"


def write(path, values, size):
    lossless = {"driver": "JP2OpenJPEG", "quality": 100, "reversible": True}
    grid = GRID * Affine.scale(size / 20)
    return write_tif(path, values, grid, **(lossless if path.suffix == ".jp2" else {}))


def counts(name, least=1500):
    side = 120 // SIZES[name]
    ramp = np.arange(2 * side * side).reshape(side, 2 * side)
    return (least + 200 * BANDS.index(name) + ramp).astype("u2")


def on_grid(values, size):
    fine = np.kron(values, np.ones((12 // len(values),) * 2))
    return fine.reshape(120 // size, size // 10, -1, size // 10).mean(axis=(1, 3))


def assert_values(cube, names, size=20, offset=0, least=1500):
    assert cube.band.values.tolist() == names and cube.x[0] == 600_000 + size / 2
    expected = np.array([on_grid(counts(name, least), size) for name in names])
    np.testing.assert_allclose(cube, (expected + np.reshape(offset, (-1, 1, 1))) / 1e4, atol=1e-6)


def write_safe(folder, scaling, tag="IMAGE_FILE", level="1C"):
    listed = ""
    for name, size in SIZES.items():
        path = f"{TILE}_{name}" if level == "1C" else f"R{size}m/L2A_{TILE}_{name}_{size}m"
        write(folder / f"GRANULE/L1C_T32TNS/IMG_DATA/{path}.jp2", counts(name), size)
        listed += f"<{tag}>GRANULE/L1C_T32TNS/IMG_DATA/{path}</{tag}>"
    (folder / f"MTD_MSIL{level}.xml").write_text(
        '<n1:Product xmlns:n1="urn:psd"><n1:General_Info><PRODUCT_START_TIME>'
        f"2023-06-01T10:16:01.024Z</PRODUCT_START_TIME>{listed}{scaling}</n1:General_Info>"
        "</n1:Product>"
    )
    return folder


@pytest.fixture(scope="module")
def level_1c(tmp_path_factory):
    """Each band has another offset, so that a miscount shows."""
    offsets = "".join(
        f'<RADIO_ADD_OFFSET band_id="{i}">{-1000 - i}</RADIO_ADD_OFFSET>' for i in range(13)
    )
    folder = write_safe(
        tmp_path_factory.mktemp("l1c") / "S2B_MSIL1C.SAFE",
        f'<QUANTIFICATION_VALUE unit="none">10000</QUANTIFICATION_VALUE>{offsets}',
    )
    quality = folder / "GRANULE/L1C_T32TNS/QI_DATA"
    write(quality / "MSK_CLASSI_B00.jp2", np.eye(3, 8, dtype="u1").reshape(3, 2, 4), 60)
    write(quality / "MSK_DETFOO_B02.jp2", counts("B02"), 10)
    return folder


@pytest.mark.parametrize("form", ["folder", "zip", "granule"])
def test_level_1c(level_1c, tmp_path, form):
    given = level_1c / "GRANULE" if form == "granule" else level_1c
    if form == "zip":
        given = shutil.make_archive(tmp_path / "a", "zip", level_1c.parent)
    cube = xunmix.open_cube(given)
    assert_values(cube, GROUND, offset=[-1000 - BANDS.index(name) for name in GROUND])
    assert cube.time == np.datetime64("2023-06-01T10:16:01.024")
    assert cube.cloud[0, ::3].values.tolist() == [True, True, False, False]
    assert cube.clear[0, ::3].values.tolist() == [False, False, False, True]


@pytest.mark.parametrize("size", [10, 20, 60])
def test_every_band_at_each_resolution(level_1c, size):
    cube = xunmix.open_cube(level_1c, resolution=size, keep_bad_bands=True, chunks={"x": 5})
    assert_values(cube, BANDS, size, -1000 - np.arange(13))
    assert not cube.good_band.sel(band="B10") and cube.good_band.sel(band="B01") == (size == 60)


@pytest.mark.parametrize(
    "level, tag, prefix", [("1C", "IMAGE_FILE", ""), ("2A", "IMAGE_FILE_2A", "L2A_BOA_")]
)
def test_old_baselines_have_no_offset(tmp_path, level, tag, prefix):
    scaling = f"<{prefix}QUANTIFICATION_VALUE>10000</{prefix}QUANTIFICATION_VALUE>"
    assert_values(xunmix.open_cube(write_safe(tmp_path, scaling, tag, level)), GROUND)


def write_bands(folder, names, least=1500):
    for band, name in zip(GROUND, names, strict=False):
        write(folder / f"{name}.tif", counts(band, least), SIZES[band])
    write(folder / f"{names[-1]}.tif", np.full((6, 12), 6, "u1"), 20)
    write(folder / "L2A_PVI.tif", np.ones((3, 1, 2), "u1"), 120)
    (folder / "granule_metadata.xml").write_text("<tile/>")
    return folder


@pytest.mark.parametrize(
    "names", [[*GROUND, "SCL"], [*COMMON, "scl"], [*(n.replace("B0", "B") for n in GROUND), "SCL"]]
)
def test_earth_search_s_copies_have_lost_the_offset(tmp_path, names):
    cube = xunmix.open_cube(write_bands(tmp_path / "S2A_32TNS_20230601_0_L2A", names, -199))
    assert_values(cube, GROUND, least=-199)
    assert cube.clear_water.all() and cube.time == np.datetime64("2023-06-01")


@pytest.mark.parametrize("least, offset", [(-199, 0), (1500, -1000)])
def test_the_advice_for_bare_counts_is_right(tmp_path, least, offset):
    files = write_bands(tmp_path, [*GROUND, "SCL"], least)
    with pytest.warns(XunmixWarning, match="stored counts") as said:
        cube = xunmix.open_cube(files)
    advice = re.search(r"use (.*? / 10000)", str(said[0].message))[1]
    assert_values(eval(advice, {"cube": cube}), GROUND, offset=offset, least=least)


def test_the_planetary_computer_s_names(tmp_path, level_1c):
    names = [f"{TILE}_{name}_{SIZES.get(name, 20)}m" for name in (*GROUND, "SCL")]
    folder = write_bands(tmp_path / "S2B_MSIL2A_20230601T101601_N0509_R065_T32TNS", names)
    assert_values(xunmix.open_cube(folder), GROUND, offset=-1000)
    assert_values(xunmix.open_cube(f"{folder}/*_10m.tif"), ["B02", "B03", "B04", "B08"], 10, -1000)
    with pytest.warns(XunmixWarning, match=r"cube \+ 0.1"):
        cube = xunmix.open_cube(write_bands(folder, names, -199))
    assert_values(cube + 0.1, GROUND, least=-199)


def test_a_scale_in_the_files_is_applied_once(tmp_path):
    for path in write_bands(tmp_path, [*GROUND, "SCL"]).glob("B*.tif"):
        with rasterio.open(path, "r+") as file:
            file.scales, file.offsets = [1e-4], [-0.1]
    assert_values(xunmix.open_cube(tmp_path), GROUND, offset=-1000)


@pytest.fixture(scope="module")
def safe(data, tmp_path_factory):
    """Small images under a real product's metadata. Each band stores 2000 + its pixel size."""
    folder = tmp_path_factory.mktemp("s2") / "S2C_MSIL2A.SAFE"
    folder.mkdir()
    metadata = (data / "native" / "S2C_MTD_MSIL2A.xml").read_text("utf-8")
    (folder / "MTD_MSIL2A.xml").write_text(metadata)
    for name in re.findall(r"<IMAGE_FILE>(.*?_(?:B\w\w|SCL)_\d0m)<", metadata):
        size = int(name[-3:-1])
        values = np.full((360 // size, 720 // size), 4 if "SCL" in name else 2000 + size, "u2")
        values[: 60 // size], values[-60 // size :] = 0, 9 if "SCL" in name else 65535
        write(folder / f"{name}.jp2", values, size)
    return folder


@pytest.mark.parametrize("resolution, bands", [(None, 10), (10, 10), (60, 12)])
def test_level_2a(safe, resolution, bands):
    cube, size = xunmix.open_cube(safe, resolution=resolution), resolution or 20
    assert cube.shape == (bands, 360 // size, 720 // size) and cube.x[0] == 600_000 + size / 2
    middle = cube[:, 180 // size, 1]
    assert float(middle.sel(band="B08")) == pytest.approx(0.101)
    assert float(middle.sel(band="B11")) == pytest.approx(0.1 + max(size, 20) / 1e4)
    assert cube[:, [0, -1]].isnull().all() and abs(cube.wavelength.sel(band="B8A") - 865) < 2
    assert cube.cloud[-1].all() and cube.clear.mean() == pytest.approx(4 / 6)


def test_level_2a_zipped_and_as_band_files(safe, tmp_path):
    whole = xunmix.open_cube(safe)
    zipped = shutil.make_archive(tmp_path / "a", "zip", safe.parent)
    for given in (zipped, next(safe.glob("GRANULE/*/IMG_DATA"))):
        assert xunmix.open_cube(given).equals(whole)
