"""Bands, subsets, masks, polygons and libraries in the dashboard, and the Python for them."""

import json

import numpy as np
import pytest
import rioxarray  # noqa: F401
import xarray as xr

import xunmix
from xunmix._viz.dashboard.exports import export
from xunmix._viz.dashboard.parts.maps import corners
from xunmix._viz.dashboard.polygons import DRAWN
from xunmix._viz.dashboard.scenery import Look
from xunmix._viz.dashboard.session import Session

SCENE = xunmix.simulate.fields(3, shape=(20, 30))
PLACED = SCENE.cube.assign_coords(
    y=5e6 - 30 * np.arange(20), x=4e5 + 30 * np.arange(30)
).rio.write_crs(32633)
BARE = SCENE.cube.drop_vars(["y", "x"], errors="ignore")
BOX = slice(4, 10), slice(12, 20)


def replayed(session, name="result"):
    namespace = {"cube": session.cube, "library": SCENE.endmembers}
    exec(session.code, namespace)
    return namespace[name]


def test_a_run_on_some_bands_and_pixels_is_shown_in_its_place(tmp_path):
    cloud = xr.DataArray(np.arange(20)[:, None] + np.zeros(30) == 5, dims=("y", "x"))
    session = Session(PLACED.assign_coords(cloud=cloud.variable), library=SCENE.endmembers)
    centres = SCENE.cube.wavelength.values
    session.leave_out(centres[19], centres[10])
    session.narrow(window=BOX, mask="not_cloud")
    session.run("abundances")
    run, scenery = session.current, session.scenery

    expected = np.full((3, 20, 30), np.nan)
    expected[:, *BOX] = SCENE.abundances.values[:, *BOX]
    expected[:, 5] = np.nan
    np.testing.assert_allclose(
        scenery.maps(run, scenery.overview, {})["abundances"], expected, atol=0.05
    )
    thinned = scenery.maps(run, (slice(1, 20, 3), slice(0, 30, 3)), {})["abundances"]
    np.testing.assert_allclose(thinned, expected[:, 1::3, ::3], atol=0.05)
    assert np.flatnonzero(np.isnan(scenery.pixel(run, 6, 13, {}).fit)).tolist() == [*range(10, 20)]
    assert scenery.pixel(run, 0, 0, {}).abundances is None

    session.add((slice(0, 1), slice(0, 1)), {})
    xr.testing.assert_allclose(replayed(session), session.current.result)
    run.result.unmix.save(tmp_path / "part.nc")
    session.open_result(str(tmp_path / "part.nc"))
    assert session.current.scope.window == BOX
    assert session.current.scope.left_out == set(range(10, 20))


@pytest.mark.parametrize("cube", [PLACED, BARE], ids=["map grid", "no coordinates"])
def test_a_drawn_polygon_is_a_spectrum_a_mask_and_a_zone(cube):
    session = Session(cube)
    session.draw_polygon("field", corners(BOX))
    polygons = session.polygons(DRAWN)
    session.narrow(window=(slice(2, 18), slice(5, 25)), mask=polygons)
    session.run("abundances", source=DRAWN)
    run = session.current
    np.testing.assert_allclose(run.spectra[0], cube[:, *BOX].mean(["y", "x"]), rtol=1e-5)
    mapped = np.isfinite(session.scenery.maps(run, session.scenery.overview, {})["rmse"])
    assert mapped[BOX].all()
    assert mapped.sum() == 48
    session.measures.pixel_size = 2
    assert session.measures.measure(run, polygons).sum() == pytest.approx(48 * 4)
    xr.testing.assert_allclose(replayed(session), run.result)


def test_loaded_polygons_are_outlined_where_they_lie(tmp_path):
    ring = [[4e5 + 30 * column, 5e6 - 30 * row] for row, column in corners(BOX)[[0, 1, 2, 3, 0]]]
    feature = {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring]}}
    feature["properties"] = {"class": "grass"}  # Sharing a class is no cause for a warning yet.
    crs = {"type": "name", "properties": {"name": "EPSG:32633"}}
    collection = {"type": "FeatureCollection", "crs": crs, "features": [feature, feature]}
    (tmp_path / "field.geojson").write_text(json.dumps(collection))
    session = Session(PLACED)
    session.open_polygons(str(tmp_path / "field.geojson"))
    outline, _ = session.polygons("polygons in field.geojson").outlines
    assert {*map(tuple, outline)} == {*map(tuple, corners(BOX))}


def test_a_library_serves_as_known_spectra_for_mesma_and_for_detection():
    session = Session(SCENE.cube, library=SCENE.endmembers)
    session.run("auto", source="library", only=["material 2"])
    assert "material 2" in session.current.names
    xr.testing.assert_allclose(replayed(session).abundances, session.current.result.abundances)
    session.run("mesma")
    session.detect("material 3", "sam")
    scores = session.state.detection.layers["Detection: material 3"]
    assert SCENE.abundances[2].values.flat[scores.values.argmax()] > 0.9
    xr.testing.assert_allclose(replayed(session, "scores"), scores)
    xr.testing.assert_allclose(replayed(session).abundances, session.current.result.abundances)


@pytest.mark.parametrize("box", [BOX, (slice(0, 20), slice(0, 3))], ids=["inside", "at the edge"])
def test_a_polygon_drawn_on_a_swath_holds_the_pixels_inside_it(box):
    session = Session(swath(), library=SCENE.endmembers)
    session.draw_polygon("field", corners(box))
    session.narrow(mask=session.polygons(DRAWN))
    session.run("abundances")
    inside = np.zeros((20, 30), bool)
    inside[box] = True
    np.testing.assert_array_equal(session.current.result.rmse.notnull(), inside)


def test_a_click_on_a_projected_scene_gives_degrees_too():
    # Zone 33's false easting lies on 15°E, and a northing of zero on the equator.
    cube = PLACED.assign_coords(y=60 - 30 * np.arange(20), x=5e5 - 90 + 30 * np.arange(30))
    place = Session(cube.rio.write_transform(cube.rio.transform(recalc=True))).scenery.place(2, 3)
    assert place.endswith("latitude 0.00000 · longitude 15.00000")


def swath():
    rows, columns = np.mgrid[:20, :30]
    north, east = 35 + 0.01 * rows + 0.003 * columns, 120 + 0.012 * columns - 0.004 * rows
    return BARE.assign_coords(latitude=(("y", "x"), north), longitude=(("y", "x"), east))


@pytest.mark.parametrize("cube", [PLACED, BARE, swath()], ids=["map grid", "bare", "swath"])
@pytest.mark.filterwarnings("ignore::xunmix.XunmixWarning")  # One spectrum fits badly.
def test_drawn_polygons_are_exported_and_outlive_a_file_that_is_opened(cube, tmp_path):
    session, other = Session(cube), (slice(12, 15), slice(2, 6))
    session.draw_polygon("field", corners(BOX))
    path = str(export(session, "Drawn polygons", str(tmp_path)))
    session.clear_polygons(drawn=True)
    session.draw_polygon("pond", corners(other))
    session.open_polygons(path)

    for source, name, box in (("polygons in polygons.gpkg", "field", BOX), (DRAWN, "pond", other)):
        session.run("abundances", source=source)
        assert session.current.names == [name]
        expected = cube[:, *box].mean(["y", "x"])
        np.testing.assert_allclose(session.current.spectra[0], expected, rtol=1e-4)
        xr.testing.assert_allclose(replayed(session).abundances, session.current.result.abundances)
    session.clear_polygons(drawn=False)
    assert list(session.state.polygons) == [DRAWN]


def test_a_library_stored_times_ten_thousand_is_divided(tmp_path):
    xunmix.save_library(SCENE.endmembers * 10_000, tmp_path / "counts.csv")
    session = Session(SCENE.cube)
    session.open_library(str(tmp_path / "counts.csv"))
    with pytest.raises(ValueError, match="10000"):
        session.run("abundances")
    session.divide_library(10_000)
    session.run("abundances")
    session.detect("material 1")
    np.testing.assert_allclose(session.current.result.abundances, SCENE.abundances, atol=0.05)
    xr.testing.assert_allclose(replayed(session).abundances, session.current.result.abundances)
    (scores,) = session.state.detection.layers.values()
    xr.testing.assert_allclose(replayed(session, "scores"), scores)


def test_a_product_s_mask_is_drawn():
    cloud = np.arange(20)[:, None] + np.zeros(30) < 5
    scenery = Session(xr.ones_like(SCENE.cube).assign_coords(cloud=(("y", "x"), cloud))).scenery
    plain, masked = (
        scenery.composite(Look((0, 1, 2), mask=mask), scenery.overview, {})
        for mask in (None, "not_cloud")
    )
    hatched = (plain != masked).any(axis=0)
    assert (hatched[cloud].mean(), hatched[~cloud].mean()) == (0.5, 0)
    assert scenery.part_inside("not_cloud", (0, 1, 2), {}) == 0.75
