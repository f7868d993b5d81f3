"""Zones, masks and training areas, in each of their forms."""

import geopandas
import numpy as np
import pyproj
import pytest
import rioxarray  # noqa: F401
import shapely
import xarray as xr

import xunmix

SCENE = xunmix.simulate.fields(3, shape=(20, 30), snr=None)
X, Y = 500_015 + 30.0 * np.arange(30), 4_000_585 - 30.0 * np.arange(20)
CUBE = SCENE.cube.assign_coords(x=X, y=Y).rio.write_crs(32633)
WINDOWS = {"west": np.s_[2:8, 1:11], "=east": np.s_[5:20, 9:30]}


def box(rows, columns):
    return shapely.box(
        500_000 + 30 * columns.start,
        4_000_600 - 30 * rows.stop,
        500_000 + 30 * columns.stop,
        4_000_600 - 30 * rows.start,
    )


FRAME = geopandas.GeoDataFrame(
    {"code": [7, 9], "Name": list(WINDOWS)}, geometry=[box(*w) for w in WINDOWS.values()], crs=32633
)
EXPECTED = np.array(
    [900 * SCENE.abundances.values[:, *w].sum(axis=(1, 2)) for w in WINDOWS.values()]
).T


@pytest.fixture(params=["frame", "other crs", "dict", ".geojson", ".gpkg", ".shp"])
def polygons(request, tmp_path):
    if request.param.startswith("."):
        FRAME.to_crs(4326).to_file(path := tmp_path / f"zones{request.param}")
        return path
    return {
        "frame": FRAME,
        "other crs": FRAME.to_crs(3857),
        "dict": dict(zip(WINDOWS, FRAME.geometry, strict=True)),
    }[request.param]


@pytest.mark.parametrize("chunks", [None, {"y": 7, "x": 11}])
def test_overlapping_polygons_are_zones(polygons, chunks):
    area = (
        (CUBE.chunk(chunks) if chunks else CUBE)
        .unmix.abundances(SCENE.endmembers)
        .unmix.area(zones=polygons)
    )
    assert (area.dims, bool(area.chunks)) == (("endmember", "zone"), bool(chunks))
    assert area.zone.values.tolist() == list(WINDOWS)
    np.testing.assert_allclose(area, EXPECTED, rtol=1e-4)
    assert ((area.low < area) & (area < area.high)).all()


def test_polygons_are_a_mask_and_a_library(polygons):
    inside = np.zeros((20, 30), bool)
    for window in WINDOWS.values():
        inside[window] = True
    np.testing.assert_array_equal(
        CUBE.unmix.abundances(SCENE.endmembers, mask=polygons).rmse.notnull(), inside
    )
    means = [CUBE.values[:, *window].mean(axis=(1, 2)) for window in WINDOWS.values()]
    np.testing.assert_allclose(CUBE.chunk(y=6).unmix.spectra(polygons), means, rtol=1e-5)


def test_a_swath_takes_polygons_and_points():
    longitude, latitude = pyproj.Transformer.from_crs(32633, 4326, always_xy=True).transform(
        *np.meshgrid(X, Y)
    )
    swath = SCENE.cube.assign_coords(
        latitude=(("y", "x"), latitude), longitude=(("y", "x"), longitude)
    )
    area = swath.unmix.abundances(SCENE.endmembers).unmix.area(900, FRAME, column="code")
    assert area.zone.values.tolist() == [7, 9]
    np.testing.assert_allclose(area, EXPECTED, rtol=1e-4)
    np.testing.assert_allclose(
        swath.unmix.spectra([(longitude[4, 6], latitude[4, 6])])[0], CUBE[:, 4, 6]
    )


@pytest.mark.parametrize("form", ["array", "flipped", "file"])
def test_a_label_image_over_time(form, tmp_path):
    labels = xr.zeros_like(CUBE[0], "uint8").drop_vars(["band", "wavelength"])
    labels[:5], labels[12:, 3:9] = 4, 2
    labels.rio.to_raster(tmp_path / "labels.tif")
    given = {"array": labels.values, "flipped": labels[::-1].T, "file": tmp_path / "labels.tif"}[
        form
    ]
    result = xr.concat([CUBE, CUBE], "time").unmix.abundances(SCENE.endmembers)
    area = result.unmix.area(zones=given)
    assert (area.dims, area.zone.values.tolist()) == (("endmember", "zone", "time"), [2, 4])
    np.testing.assert_allclose(area.sum("endmember")[:, 1], [48 * 900, 150 * 900], rtol=1e-5)
    assert CUBE.unmix.spectra(given).pixels.values.tolist() == [48, 150]


def test_points_with_classes_make_a_library_for_mesma():
    points = geopandas.GeoDataFrame(
        {"class": ["a", "b", "a"]},
        geometry=geopandas.points_from_xy(X[[1, 2, 9]], Y[[3, 3, 15]]),
        crs=32633,
    )
    library = CUBE.unmix.spectra(points.to_crs(4326))
    assert library.endmember.values.tolist() == ["a", "b", "a (2)"]
    assert library.material.values.tolist() == ["a", "b", "a"]
    np.testing.assert_allclose(library, CUBE.values[:, [3, 3, 15], [1, 2, 9]].T)


def test_what_does_not_fit_is_said():
    result = CUBE.unmix.abundances(SCENE.endmembers)
    with pytest.raises(ValueError, match="longitude before latitude"):
        result.unmix.area(zones=FRAME.set_crs(32632, allow_override=True))
    with pytest.raises(ValueError, match="write_crs"):
        SCENE.cube.unmix(mask=FRAME)
    with pytest.raises(ValueError, match="code, Name"):
        result.unmix.area(zones=FRAME, column="province")
    with pytest.raises(ValueError, match="isin"):
        CUBE.unmix(mask=np.arange(600).reshape(20, 30) % 4)
    with pytest.raises(ValueError, match="reproject_match"):
        CUBE.unmix(mask=(CUBE[0] > 0).rio.write_crs(32632))
    with pytest.warns(xunmix.XunmixWarning, match="'far'"):
        area = result.unmix.area(zones={"near": FRAME.geometry[0], "far": shapely.box(0, 0, 1, 1)})
    assert area.sel(zone="far").isnull().all()


def test_a_zone_may_be_too_vast_for_the_scene_s_projection():
    boxes = [(-180, -90, 180, 90), (0, -90, 360, 90), (-170, -60, 10, 80)]
    vast = geopandas.GeoDataFrame(geometry=[shapely.box(*each) for each in boxes], crs=4326)
    with pytest.warns(xunmix.XunmixWarning, match="1 zones hold no pixel"):
        area = CUBE.unmix.abundances(SCENE.endmembers).unmix.area(zones=vast)
    np.testing.assert_allclose(area.sum("endmember"), [600 * 900, 600 * 900, 0], rtol=1e-5)


@pytest.mark.filterwarnings("error::xunmix.XunmixWarning")
def test_regions_in_different_scenes_keep_their_order_and_none_is_said_to_be_lost():
    points = {"east": (X[25], Y[3]), "west": (X[2], Y[8])}
    library = xunmix.methods.spectra([CUBE[..., :15], CUBE[..., 15:]], points)
    assert library.endmember.values.tolist() == ["east", "west"]
    np.testing.assert_allclose(library, [CUBE[:, 3, 25], CUBE[:, 8, 2]], rtol=1e-6)
