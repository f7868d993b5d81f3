"""Zones: the parts of pixels, the names, and the whole areas."""

import json

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import rioxarray  # noqa: F401
import shapely
import xarray as xr

import xunmix

LEFT, TOP = 500_000, 4_000_000
GEOD = pyproj.Geod(ellps="WGS84")


def result_on(x, y, crs):
    maps = np.random.default_rng(0).dirichlet([1, 1], (len(y), len(x))).transpose(2, 0, 1)
    variables = {
        "abundances": (("endmember", "y", "x"), maps),
        "endmembers": (("endmember", "band"), np.eye(2)),
    }
    return xr.Dataset(variables, {"x": x, "y": y, "endmember": ["a", "b"]}).rio.write_crs(crs)


def as_swath(result):
    move = pyproj.Transformer.from_crs(result.rio.crs, 4326, always_xy=True).transform
    lon, lat = move(*np.meshgrid(result.x, result.y))
    bare = result.drop_vars(["x", "y", "spatial_ref"])
    return bare.assign_coords(lon=(("y", "x"), (lon + 180) % 360 - 180), lat=(("y", "x"), lat))


RESULT = result_on(LEFT + 15 + 30.0 * np.arange(50), TOP - 15 - 30.0 * np.arange(40), 32633)


def cells(left, top, right, bottom):
    return shapely.box(LEFT + 30 * left, TOP - 30 * bottom, LEFT + 30 * right, TOP - 30 * top)


def frame(shapes, crs=32633, **columns):
    return geopandas.GeoDataFrame(columns, geometry=list(shapes), crs=crs)


def blobs(count):
    """Of every size, some with holes or several parts, and some partly outside."""
    rng, shapes = np.random.default_rng(1), []
    for size in np.geomspace(3, 900, count):
        centre = np.array([LEFT, TOP - 1200]) + rng.random(2) * [1500, 1200]
        discs = shapely.buffer(
            shapely.points(centre + rng.normal(0, size / 2, (3, 2))), size / 2, quad_segs=2
        )
        shapes.append(shapely.union_all(discs).difference(shapely.Point(centre).buffer(size / 5)))
    return frame(shapes)


@pytest.mark.parametrize("chunks", [None, {"y": 13, "x": 17}])
def test_zones_agree_with_exactextract(chunks):
    exactextract = pytest.importorskip("exactextract")
    result, zones = RESULT.copy(deep=True), blobs(60)
    result.abundances[:, 10:14, 20:] = np.nan
    theirs = exactextract.exact_extract(
        result.abundances[0].drop_vars("endmember"), zones, ["sum", "count"], output="pandas"
    )
    ours = (result.chunk(chunks) if chunks else result).unmix.area(zones=zones).sel(endmember="a")
    np.testing.assert_allclose(ours.fillna(0), 900 * theirs["sum"], rtol=1e-6)
    np.testing.assert_allclose(ours.valid_area, 900 * theirs["count"], rtol=1e-6)
    np.testing.assert_allclose(ours.percent_cover, 100 * theirs["sum"] / theirs["count"], rtol=1e-6)
    np.testing.assert_allclose(ours.zone_area, zones.area)


def test_a_swath_weighs_its_pixels_as_the_same_grid_does():
    zones = blobs(25)
    ours, expected = (each.unmix.area(zones=zones) for each in (as_swath(RESULT), RESULT))
    np.testing.assert_allclose(ours, expected, rtol=3e-3)
    np.testing.assert_allclose(ours.zone_area, zones.area, rtol=3e-3)


def test_a_plot_smaller_than_a_pixel():
    area = RESULT.unmix.area(zones={"plot": cells(4 / 3, 7 / 3, 5 / 3, 8 / 3)}).squeeze("zone")
    np.testing.assert_allclose(area, 100 * RESULT.abundances[:, 2, 1])
    assert (area.high <= 100.0001).all()


def test_zones_on_a_grid_with_dropped_lines():
    kept = RESULT.isel(x=np.r_[:10, 30:50], y=np.r_[:5, 7:40])
    holed = RESULT.assign(abundances=kept.abundances.reindex_like(RESULT))
    zones = frame([cells(3.5, 2.2, 40.1, 20.7), cells(8.5, 4.5, 12, 9)])
    xr.testing.assert_allclose(
        *(each.unmix.area(zones=zones).drop_vars("spatial_ref") for each in (kept, holed))
    )


def on_ellipsoid(box):
    return abs(GEOD.geometry_area_perimeter(box.segmentize(0.01))[0])


ISLANDS = shapely.box(176, -20, 182, -14)
SPLIT = shapely.MultiPolygon([shapely.box(176, -20, 180, -14), shapely.box(-180, -20, -178, -14)])


@pytest.mark.parametrize("grid", ["to 180", "to 360", "across", "jumping", "pacific", "swath"])
@pytest.mark.parametrize("drawn", ["split", "beyond", "projected"])
def test_polygons_across_180(grid, drawn):
    y, across = np.arange(-10.25, -25, -0.5), np.arange(170.25, 190, 0.5)
    result = {
        "to 180": lambda: result_on(np.arange(-179.75, 180, 0.5), y, 4326),
        "to 360": lambda: result_on(np.arange(0.25, 360, 0.5), y, 4326),
        "across": lambda: result_on(across, y, 4326),
        "jumping": lambda: result_on((across + 180) % 360 - 180, y, 4326),
        "pacific": lambda: result_on(np.arange(2e6, 5e6, 5e4), np.arange(-1e6, -3e6, -5e4), 3832),
        "swath": lambda: as_swath(result_on(across, y, 4326)),
    }[grid]()
    zones = frame([SPLIT if drawn == "split" else ISLANDS], 4326)
    zones = zones.to_crs(3832) if drawn == "projected" else zones
    area = result.unmix.area(zones=zones)
    np.testing.assert_allclose(area.sum(), on_ellipsoid(ISLANDS), rtol=1e-3)
    np.testing.assert_allclose(area.zone_area, on_ellipsoid(ISLANDS), rtol=1e-3)


def test_greenwich_a_pole_and_the_whole_earth():
    result = result_on(np.arange(0.5, 360), np.arange(89.5, -90, -1), 4326)
    europe, earth = shapely.box(-10, 36, 20, 56), shapely.box(-180, -90, 180, 90)
    area = result.unmix.area(zones=frame([europe, earth], 4326)).sum("endmember")
    np.testing.assert_allclose(area, [on_ellipsoid(europe), 510_065_621.724e6], rtol=1e-6)
    cap = frame([shapely.Point(0, 0).buffer(2e6, 64)], 6932)  # An equal-area projection.
    np.testing.assert_allclose(result.unmix.area(zones=cap).sum(), cap.area, rtol=2e-3)
    with pytest.warns(xunmix.XunmixWarning, match="300° of longitude"):
        result.unmix.area(zones=frame([shapely.box(-178, -20, 176, -14)], 4326))


def test_a_zone_s_whole_area_includes_what_the_scene_lacks():
    result = result_on(np.arange(10.05, 12, 0.1), np.arange(51.95, 50, -0.1), 4326)
    result.abundances[:, :10] = np.nan
    zone = shapely.box(11, 49, 15, 52)
    area = result.unmix.area(zones=frame([zone], 4326))
    np.testing.assert_allclose(area.zone_area, on_ellipsoid(zone), rtol=1e-6)
    np.testing.assert_allclose(area.valid_area, on_ellipsoid(shapely.box(11, 50, 12, 51)), 1e-6)
    np.testing.assert_allclose(area.percent_cover.sum(), 100)


def test_invalid_polygons_are_repaired():
    corners = np.array([[0, 0], [10, 10], [10, 0], [0, 10]]) * [30, -30] + [LEFT, TOP]
    spike = shapely.LineString([(LEFT, TOP - 45), (LEFT + 900, TOP - 45)])
    shapes = [
        shapely.Polygon(corners),
        shapely.MultiPolygon([cells(0, 0, 4, 4), cells(2, 0, 6, 4)]),
        shapely.GeometryCollection([cells(0, 0, 4, 4), spike]),
    ]
    np.testing.assert_allclose(
        RESULT.unmix.area(zones=frame(shapes)).valid_area / 900, [50, 24, 16]
    )


THIRDS = [cells(0, 0, 10.5, 10), cells(10.2, 0, 20, 10), cells(30, 0, 40, 10)]


@pytest.mark.parametrize(
    ("columns", "column", "names"),
    [
        ({"country": ["A"] * 3, "code": ["A.1", "A.2", "A.3"]}, None, ["A.1", "A.2", "A.3"]),
        ({"country": ["A"] * 3}, None, [0, 1, 2]),
        ({"country": ["A"] * 3}, "country", ["A"]),
        ({"NAME": ["p", "p", "q"]}, None, ["p", "q"]),
        ({"name": ["", None, "q"]}, None, ["unnamed", "unnamed (2)", "q"]),
        ({"Name": ["Untitled Polygon"] * 3, "id": [4, 5, 6]}, None, [4, 5, 6]),
        ({"code": pd.array([7, None, 7], "Int64")}, "code", ["7", "unnamed"]),
    ],
)
def test_only_a_name_joins_features(columns, column, names):
    area = RESULT.unmix.area(zones=frame(THIRDS, **columns), column=column)
    assert area.zone.values.tolist() == names


def test_joined_features_count_their_overlap_once():
    with pytest.warns(xunmix.XunmixWarning, match="column='class'"):
        area = RESULT.unmix.area(zones=frame(THIRDS, **{"class": ["x", "x", "y"]}))
    np.testing.assert_allclose(area.valid_area / 900, [200, 100])
    assert RESULT.unmix.area(zones=pd.concat([frame(THIRDS)] * 2)).sizes["zone"] == 6


@pytest.mark.parametrize("form", ["frame", "degrees", "other crs", "crs column", "wkt", "csv"])
def test_points_from_a_table(form, tmp_path):
    table = pd.DataFrame({"name": ["p", "q"], "x": RESULT.x[[3, 9]], "y": RESULT.y[[5, 2]]})
    points = frame(shapely.points(table[["x", "y"]].values)).geometry
    degrees, mercator = points.to_crs(4326), points.to_crs(3857)
    table.to_csv(tmp_path / "points.csv", sep=";", decimal=",", index=False)
    given = {
        "frame": table,
        "degrees": table[["name"]].assign(Latitude=degrees.y, Longitude=degrees.x),
        "other crs": table.assign(x=mercator.x, y=mercator.y),
        "crs column": table.assign(
            x=[table.x[0], mercator.x[1]], y=[table.y[0], mercator.y[1]], EPSG=[32633, 3857]
        ),
        "wkt": table[["name"]].assign(WKT=points.to_wkt()),
        "csv": tmp_path / "points.csv",
    }[form]
    area = RESULT.unmix.area(zones=given, crs=3857 if form == "other crs" else None)
    assert area.zone.values.tolist() == ["p", "q"]
    np.testing.assert_allclose(area, 900 * RESULT.abundances.values[:, [5, 2], [3, 9]])


def test_geojson_as_people_write_it(tmp_path):
    document = json.loads(frame(THIRDS[2:], name=["Prés"]).to_crs(4326).to_json())
    expected = RESULT.unmix.area(zones=document["features"])
    np.testing.assert_allclose(expected.sum(), 90_000, rtol=1e-5)
    document["features"][0]["geometry"]["coordinates"][0].pop()
    path = tmp_path / "open.geojson"
    path.write_bytes(json.dumps(document, ensure_ascii=False).encode("cp1252"))
    with pytest.warns(xunmix.XunmixWarning, match="open.geojson is not Unicode"):
        xr.testing.assert_allclose(RESULT.unmix.area(zones=path), expected)


def test_a_label_of_0_beside_no_data_is_warned_of():
    labels = np.tile(np.repeat([0, 1, 2, 3, np.nan], 10), (40, 1))
    with pytest.warns(xunmix.XunmixWarning, match="add 1"):
        assert RESULT.unmix.area(zones=labels).zone.values.tolist() == [1, 2, 3]


@pytest.mark.parametrize("size", [30, 0.3])
@pytest.mark.parametrize(
    "view", [{}, {"y": slice(None, None, -1)}, {"x": slice(None, None, -1)}, {"x": slice(1, None)}]
)
def test_places_on_borders_and_centres_keep_their_pixels_in_any_view(size, view):
    steps = size * np.arange(24)
    result = result_on(1000 + size / 2 + steps, 2000 - size / 2 - steps, 32633)
    first = result.abundances[0].drop_vars("endmember")
    corners = {i: (round(1000 + steps[i], 2), round(2000 - steps[i], 2)) for i in range(2, 22)}
    area = result.isel(view).unmix.area(1, corners)[0]
    np.testing.assert_allclose(area, np.diagonal(first)[2:22])
    through_centres = shapely.box(*np.round([first.x[4], first.y[15], first.x[14], first.y[5]], 2))
    cube = result.abundances.rename(endmember="band").isel(view)
    np.testing.assert_allclose(cube.unmix.spectra(through_centres)[0, 0], first[5:15, 5:15].mean())


def test_a_line_has_every_pixel_that_it_touches():
    line = shapely.LineString([(LEFT + 100, TOP - 95), (LEFT + 530, TOP - 447)])
    touched = sum(line.intersects(cells(x, y, x + 1, y + 1)) for y, x in np.ndindex(20, 20))
    assert RESULT.unmix.area(1, line).valid_area.item() == touched
