"""`describe`, `locate_zones` and `locate_plots`, against grids that are worked out by hand."""

import dask
import geopandas
import numpy as np
import pandas as pd
import pytest
import rioxarray  # noqa: F401
import shapely
import xarray as xr
from affine import Affine

import xunmix

LEFT, TOP = 400_000, 5_800_000


@pytest.fixture
def cube():
    coords = {"x": LEFT + 15 + 30 * np.arange(8), "y": TOP - 15 - 30 * np.arange(6)}
    coords["cloud"] = ("y", "x"), np.eye(6, 8, dtype=bool)
    attrs = {"wavelength": [0.48, 0.56, 0.66], "bbl": [1, 1, 0], "nodata": -1}
    values = np.random.default_rng(0).uniform(0.1, 0.5, (6, 8, 3))
    return xr.DataArray(values, coords, ("y", "x", "bands"), attrs=attrs).rio.write_crs(32633)


def box(rows, columns):
    """Between these pixel edges."""
    (top, bottom), (left, right) = TOP - 30 * np.array(rows), LEFT + 30 * np.array(columns)
    return shapely.box(left, bottom, right, top)


def test_a_cube_and_its_result_have_one_description(cube):
    result = cube.unmix.abundances(cube[0, :2].values)
    for described in (cube.unmix.describe(), result.unmix.describe()):
        assert (described.band_dim, described.spatial_dims) == ("bands", ("y", "x"))
        np.testing.assert_allclose(described.wavelengths, [480, 560, 660])
        assert described.good_bands.tolist() == [True, True, False]
        assert described.crs.to_epsg() == 32633 and described.latitude_longitude is None
        assert described.transform == Affine(30, 0, LEFT, 0, -30, TOP)
        assert described.masks["not_cloud"].sum() == 6 * 8 - 6
        assert "480 to 660 nm" in str(described) and "EPSG:32633" in str(described)
    assert cube.unmix.describe().fill_values == (-1,)


def test_describing_reads_no_pixel(cube):
    def refuse(graph, keys, **_):
        raise AssertionError(keys)

    counts = (10_000 * cube).astype("i2").chunk().assign_attrs(cube.attrs, scale_factor=1e-4)
    with dask.config.set(scheduler=refuse):
        assert "int16" in str(counts.unmix.describe())
    np.testing.assert_allclose(counts.unmix.describe().cube, cube, atol=1e-4)


def test_a_series_a_table_and_a_dataset_of_bands_are_described(cube):
    days = pd.to_datetime(["2024-06-11", "2024-05-03"])
    assert "2024-05-03T00:00:00 to 2024-06-11" in str(cube.expand_dims(time=days).unmix.describe())
    table = xr.DataArray(np.ones((5, 3)), dims=("plot", "band")).unmix.describe()
    assert table.spatial_dims == ("plot",) and table.transform is None
    assert "unknown" in str(table) and "none" in str(table)
    bands = xr.Dataset({name: cube[..., 0].drop_attrs() for name in ("B03", "B8A")})
    np.testing.assert_allclose(bands.unmix.describe().wavelengths, [560, 865], atol=2)


@pytest.mark.parametrize("crs", [32633, 4326])
def test_zones_are_located_in_any_crs(cube, crs):
    shapes = [box((20, 22), (0, 2)), box((1, 3), (2, 5.5)), box((4, 9), (0, 1))]
    zones = geopandas.GeoDataFrame({"farm": ["far", "a", "b"]}, geometry=shapes, crs=32633)
    found = cube.unmix.locate_zones(zones.to_crs(crs), column="farm", outlines=True)
    assert found.zone.to_dict() == {1: "a", 2: "b"}
    np.testing.assert_allclose(found.pixels, [7, 2], atol=1e-3)
    np.testing.assert_allclose(found.row, [1.5, 4.5], atol=1e-3)
    (ring,) = found.outlines[1]
    np.testing.assert_allclose([ring.min(0), ring.max(0)], [[0.5, 1.5], [2.5, 5]], atol=1e-3)
    flipped = cube[::-1].unmix.locate_zones(zones.to_crs(crs), column="farm")
    np.testing.assert_allclose(flipped.row, [3.5, 0.5], atol=1e-3)


def test_labels_are_located_and_zones_elsewhere_are_refused(cube):
    labels = np.zeros((6, 8), int)
    labels[2:5, 1] = 7
    assert cube.unmix.locate_zones(labels).values.tolist() == [[7, 3, 3, 1]]
    with pytest.raises(ValueError, match="polygons and points have outlines"):
        cube.unmix.locate_zones(labels, outlines=True)
    with pytest.raises(ValueError, match="Check their CRS"):
        cube.unmix.locate_zones(box((20, 22), (0, 2)))


def test_plots_are_located_under_the_names_that_validation_gives(cube, tmp_path):
    plots = pd.DataFrame({"x": LEFT + np.array([-99, 100, 10]), "y": TOP - 70, "a": 1, "b": 0})
    plots.to_csv(path := tmp_path / "plots.csv", index=False)
    found = cube.unmix.locate_plots(path)
    assert found.values.tolist() == [[2, 3], [2, 0]]
    result = cube.unmix.abundances({"a": cube[0, 0].values, "b": cube[0, 1].values})
    with pytest.warns(xunmix.XunmixWarning, match="1 outside"):
        assert result.unmix.validate(path)["plot"].values.tolist() == found.index.tolist()
    known = result.abundances.where((cube.x == LEFT + 45) & (cube.y == TOP - 15))
    assert result.unmix.locate_plots(known).values.tolist() == [[0, 1]]
