import json
import tarfile

import numpy as np
import pytest
import rasterio
from affine import Affine
from broad_bands import GRID, write_tif

import xunmix

SENSORS = {"LC09": "OLI_TIRS", "LE07": "ETM", "LT05": "TM"}


def as_text(groups):
    lines = ["GROUP = LANDSAT_METADATA_FILE"]
    for name, items in groups.items():
        body = [f'    {key} = "{value}"' for key, value in items.items()]
        lines += [f"  GROUP = {name}", *body, f"  END_GROUP = {name}"]
    return "\n".join([*lines, "END_GROUP = LANDSAT_METADATA_FILE", "END"])


def as_xml(item, tag="LANDSAT_METADATA_FILE"):
    inner = "".join(as_xml(v, k) for k, v in item.items()) if isinstance(item, dict) else item
    return f"<{tag}>{inner}</{tag}>"


FORMS = {"txt": as_text, "xml": as_xml, "json": lambda g: json.dumps({"LANDSAT_METADATA_FILE": g})}


def write_product(folder, satellite, level, form):
    """Band n stores 100 + n, and at level 1 has the gain n / 1000, under a sun 30° high."""
    stem = f"{satellite}_{level}_021030_20100109_20200911_02_T1"
    names = {n: f"{stem}_{'SR_' * (level == 'L2SP')}B{n}.TIF" for n in range(1, 8)}
    if satellite != "LC09":
        names[6] = f"{stem}_ST_B6.TIF" if level == "L2SP" else names[6]
    for number, name in names.items():
        write_tif(folder / name, np.array([[0, 1, 1, 1]] * 2, "u2") * (100 + number))
    write_tif(folder / f"{stem}_B8.TIF", np.ones((3, 7), "u2"), GRID * Affine.scale(0.5))
    write_tif(
        folder / f"{stem}_QA_PIXEL.TIF", np.array([[1, 21952, 22280, 23888], [21824] * 4], "u2")
    )
    write_tif(folder / f"{stem}_QA_RADSAT.TIF", np.array([[0] * 4, [0, 0, 1, 32]], "u2"))

    def scaling(gain, offset):
        pairs = ((f"MULT_BAND_{n}", gain(n), f"ADD_BAND_{n}", offset) for n in names)
        return {f"REFLECTANCE_{k}": str(v) for p in pairs for k, v in (p[:2], p[2:])}

    groups = {
        "PRODUCT_CONTENTS": {f"FILE_NAME_BAND_{n}": name for n, name in names.items()},
        "IMAGE_ATTRIBUTES": {
            "SENSOR_ID": SENSORS[satellite],
            "DATE_ACQUIRED": "2010-01-09",
            "SCENE_CENTER_TIME": "16:13:46.0400581Z",
            "SUN_ELEVATION": "30.0",
        },
        "LEVEL2_SURFACE_REFLECTANCE_PARAMETERS": scaling(lambda _: 2.75e-5, -0.2),
        "LEVEL1_RADIOMETRIC_RESCALING": scaling(lambda n: n / 1000, -0.01),
    }
    if level != "L2SP":
        del groups["LEVEL2_SURFACE_REFLECTANCE_PARAMETERS"]
    (folder / f"{stem}_MTL.{form}").write_text(FORMS[form](groups), "utf-8")


@pytest.mark.parametrize("level", ["L1TP", "L2SP"])
@pytest.mark.parametrize("satellite, form", list(zip(SENSORS, FORMS, strict=True)))
def test_each_sensor_level_and_metadata_form(tmp_path, satellite, level, form):
    write_product(folder := tmp_path / "scene", satellite, level, form)
    with tarfile.open(tmp_path / "a.tar.gz", "w:gz") as archive:
        archive.add(folder, ".")
    oli = satellite == "LC09"
    n = np.array([1, 2, 3, 4, 5, 6, 7] if oli else [1, 2, 3, 4, 5, 7])
    expected = (100 + n) * 2.75e-5 - 0.2 if level == "L2SP" else 2 * ((100 + n) * n / 1000 - 0.01)
    for given in (folder, tmp_path / "a.tar.gz", f"{folder}/*.TIF"):
        cube = xunmix.open_cube(given).load()
        np.testing.assert_allclose(cube[:, 0, 1], expected, rtol=1e-6)
        assert cube[:, :, 0].isnull().all() and cube.band.values.tolist() == n.tolist()
        assert abs(cube.wavelength.sel(band=4) - (655 if oli else 835)) < 6
        assert cube.time == np.datetime64("2010-01-09T16:13:46.0400581")
        # Band 6 of TM and ETM+ is thermal, so its saturation does not count.
        assert cube.clear.values.tolist() == [[0, 1, 0, 0], [1, 1, 0, not oli]]
        assert cube.clear_water.sum() == cube.cloud.sum() == cube.cloud_shadow.sum() == 1


def test_level_1_without_its_metadata_is_said_to_be_counts(tmp_path):
    write_product(tmp_path, "LT05", "L1TP", "txt")
    next(tmp_path.glob("*.txt")).unlink()
    with pytest.warns(xunmix.XunmixWarning, match="stored counts"):
        assert xunmix.open_cube(tmp_path)[:, 0, 1].values.tolist() == [101, 102, 103, 104, 105, 107]


def test_a_real_product(data, tmp_path):
    folder = data / "scenes" / "landsat8_clouds"
    with rasterio.open(next(folder.glob("*SR_B5.TIF"))) as file:
        counts = file.read(1)
    with rasterio.open(next(folder.glob("*QA_PIXEL.TIF"))) as file:
        quality = file.read(1)
    with tarfile.open(tmp_path / "a.tar", "w") as archive:
        archive.add(folder, ".")
    for given in (folder, tmp_path / "a.tar", *folder.glob("*MTL.*"), str(folder / "*.TIF")):
        cube = xunmix.open_cube(given)
        expected = np.where(counts > 0, counts * 2.75e-5 - 0.2, np.nan)
        np.testing.assert_allclose(cube.sel(band=5), expected, atol=1e-6)
        np.testing.assert_array_equal(cube.clear, quality & 0b111111 == 0)
        assert cube.wavelength[4] == 865 and str(cube.time.values).startswith("2019-12-01")
