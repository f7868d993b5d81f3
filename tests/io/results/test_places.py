"""For many CRSs, grids and operations, GDAL draws each saved pixel where the cube had it.

Each pixel's abundances spell out the column and row that it came from, so its true place is known
from the first grid alone, whatever was done to the cube since.
"""

import warnings

import numpy as np
import pyproj
import pytest
import rasterio
import rioxarray
import xarray as xr
from affine import Affine
from gdal_names import gdal_name
from rasterio.control import GroundControlPoint

import xunmix

# From rioxarray's write_crs, for the Swiss grid.
pytestmark = pytest.mark.filterwarnings("ignore:angle from rectified:UserWarning")

HEIGHT, WIDTH, SCALE = 12, 16, 40
LIBRARY = np.eye(3, 4) + 0.1
GOES = "+proj=geos +h=35786023 +lon_0=-75 +sweep=x +ellps=GRS80"
# The CRS, the longitude and latitude of the image's corner, and the pixel size in the CRS's units.
PLACES = {
    "UTM": (32633, 15.2, 48, 30),
    "UTM south": (32756, 152, -33, 10),
    "UTM across 180": (32660, 179.99, 10, 300),
    "degrees": (4326, 10, 60, 0.01),
    "degrees across 180": (4326, 179.2, -17, 0.1),
    "northing first": (3035, 12, 50, 100),
    "New Zealand": (2193, 174, -41, 20),
    "Gauss-Krüger": (31467, 9, 50, 25),
    "feet": (2263, -74, 40.7, 100),
    "Web Mercator": (3857, 20, 65, 200),
    "Equal Earth": (8858, -60, -25, 500),
    "polar": (3413, -40, 75, 1000),
    "Albers": (5070, -100, 40, 30),
    "Swiss": (2056, 8, 47, 10),
    "sinusoidal": ("+proj=sinu +R=6371007.181", 30, 10, 463.3127),
    "geostationary": (GOES, -90, 30, 2004),
}
GRIDS = {
    "square": Affine.scale(1, -1),
    "oblong": Affine.scale(1, -2.5),
    "south up": Affine.scale(1, 1),
    "rotated": Affine.rotation(25) * Affine.scale(1, -1),
    "rotated oblong": Affine.rotation(-40) * Affine.scale(2, -1),
}
OPERATIONS = {
    "nothing": lambda a: a,
    "crop": lambda a: a.isel(y=slice(3, 11), x=slice(4, None)),
    "stride": lambda a: a.isel(y=slice(1, None, 3), x=slice(None, None, 2)),
    "flip rows": lambda a: a.isel(y=slice(None, None, -1)),
    "flip columns": lambda a: a.isel(x=slice(None, None, -1)),
    "coarsen": lambda a: a.coarsen(y=2, x=4).mean(),
    "transpose": lambda a: a.transpose("x", "y", ...),
    "one row": lambda a: a.isel(y=[5]),
    "gap": lambda a: a.isel(x=[0, 1, 2, 3, 9, 10, 11], y=[2, 3, 7, 8, 9]),
    "chunk": lambda a: a.isel(x=slice(2, None)).chunk(y=5),
}
# The pixels of the first grid that each pixel stands for afterwards.
MERGED = {"stride": (3, 2), "coarsen": (2, 4)}
ROUTES = ("open_cube", "rioxarray", "write_crs", "corners")


def values():
    rows, columns = np.indices((HEIGHT, WIDTH)) + 0.5
    fractions = np.stack([columns / SCALE, rows / SCALE, 1 - (columns + rows) / SCALE])
    return np.einsum("eb,eyx->byx", LIBRARY, fractions)


def write(path, **place):
    sizes = {"count": 4, "height": HEIGHT, "width": WIDTH, "dtype": "float64"}
    with rasterio.open(path, "w", "GTiff", **sizes, **place) as file:
        file.write(values())
    return path


def make_cube(route, crs, grid, folder):
    if route in ("open_cube", "rioxarray"):
        path = write(folder / "cube.tif", crs=crs.to_wkt(), transform=grid)
        return (xunmix.open_cube if route == "open_cube" else rioxarray.open_rasterio)(path).load()
    shift = 0.5 * (route == "write_crs")
    x, y = (
        grid.c + grid.a * (np.arange(WIDTH) + shift),
        grid.f + grid.e * (np.arange(HEIGHT) + shift),
    )
    cube = xr.DataArray(values(), {"x": x, "y": y}, ("band", "y", "x"))
    if route == "write_crs":
        return cube.rio.write_crs(crs.to_wkt())
    return cube.assign_attrs(crs=crs.to_wkt(), transform=grid, spec="as stackstac has it")


def to_degrees(crs, x, y):
    crs = pyproj.CRS(crs)
    return pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True).transform(x, y)


def assert_placed(path, crs, grid, count):
    with warnings.catch_warnings(action="ignore"), rasterio.open(gdal_name(path)) as file:
        spelt, its_grid, its_crs = file.read([1, 2]) * SCALE, file.transform, file.crs
    rows, columns = np.nonzero(np.isfinite(spelt[0]))
    assert len(rows) == count
    drawn = to_degrees(its_crs.to_wkt(), *(its_grid * (columns + 0.5, rows + 0.5)))
    true = to_degrees(crs, *(grid * tuple(spelt[:, rows, columns].astype(float))))
    geod = crs.get_geod()
    pixel = geod.inv(*to_degrees(crs, *(grid * (0, 0))), *to_degrees(crs, *(grid * (1, 0))))[2]
    assert geod.inv(*drawn, *true)[2].max() < 0.01 * pixel, path.suffix
    if code := crs.to_epsg():
        assert its_crs.to_epsg() == code, path.suffix


def geodesic_area(result, crs, grid, merged):
    spelt = result.abundances.transpose("endmember", ...).values[:2].reshape(2, -1) * SCALE
    corners = np.array([[-1, 1, 1, -1], [-1, -1, 1, 1]]) * np.array(merged[::-1])[:, None] / 2
    outlines = to_degrees(crs, *(grid * tuple(spelt[:, :, None] + corners[:, None])))
    measure = crs.get_geod().polygon_area_perimeter
    return sum(abs(measure(lon, lat)[0]) for lon, lat in zip(*outlines, strict=True))


def cases(count):
    """Each place, grid, operation and route comes up in turn, in a seeded order."""
    rng = np.random.default_rng(0)
    kinds = (PLACES, GRIDS, OPERATIONS, ROUTES, ("cube", "result"))
    drawn = [rng.permutation(np.resize(list(kind), count)).tolist() for kind in kinds]
    for place, shape, operation, route, target in zip(*drawn, strict=True):
        if "rotated" in shape:
            route = route if route == "rioxarray" else "open_cube"
            operation = "crop" if operation == "gap" else operation
        if (route, operation) == ("write_crs", "one row"):
            route = "rioxarray"  # Nothing else would give the row's height.
        if (route, operation) == ("corners", "coarsen") or (route, shape) == (
            "corners",
            "south up",
        ):
            route = "open_cube"
        yield place, shape, operation, route, target


@pytest.mark.parametrize(("place", "shape", "operation", "route", "target"), list(cases(48)))
def test_saved_maps_lie_where_the_cube_was(tmp_path, place, shape, operation, route, target):
    code, longitude, latitude, size = PLACES[place]
    crs = pyproj.CRS(code)
    project = pyproj.Transformer.from_crs(crs.geodetic_crs, crs, always_xy=True).transform
    grid = Affine.translation(*project(longitude, latitude)) * Affine.scale(size) * GRIDS[shape]
    cube, change = make_cube(route, crs, grid, tmp_path), OPERATIONS[operation]
    if target == "cube":
        result = change(cube).unmix.abundances(LIBRARY)
    else:
        result = change(cube.unmix.abundances(LIBRARY))

    expected = geodesic_area(result, crs, grid, MERGED.get(operation, (1, 1)))
    assert float(result.unmix.area().sum()) == pytest.approx(expected, rel=0.005)
    for suffix in (".tif", ".img", ".nc", ".zarr"):
        path = tmp_path / f"result{suffix}"
        with warnings.catch_warnings(record=True, action="always") as said:
            result.unmix.save(path)
        assert_same(xunmix.open_result(path), result)
        if said:
            oblong = "oblong" in shape or operation in MERGED
            assert (suffix, "rotated" in shape, oblong) == (".img", True, True), said[0].message
            assert_corners_are_given(path, tmp_path / "result.tif")
        # GDAL finds a Zarr store's grid only from two axes of several values.
        elif suffix != ".zarr" or not ("rotated" in shape or operation == "one row"):
            assert_placed(path, crs, grid, result.rmse.size)


def assert_same(reopened, result):
    xr.testing.assert_allclose(reopened, result.compute(), atol=1e-6)
    for name, variable in result.variables.items():
        assert reopened[name].attrs.keys() == variable.attrs.keys() - {"_FillValue"} | (
            variable.encoding.keys() & {"grid_mapping"}
        )
    for name in result.indexes:
        xr.testing.assert_identical(reopened[name].variable, result[name].variable)


def assert_corners_are_given(envi, geotiff):
    with warnings.catch_warnings(action="ignore"), rasterio.open(envi) as file:
        points = file.gcps[0]
    with rasterio.open(geotiff) as file:
        back = pyproj.Transformer.from_crs(file.crs, 4326, always_xy=True).transform
        expected = [back(*(file.transform * (point.col, point.row))) for point in points]
    assert len(points) == 4
    np.testing.assert_allclose([(point.x, point.y) for point in points], expected, atol=1e-6)


UTM, UTM_GRID = pyproj.CRS(32633), Affine(30, 0, 500_000, 0, -30, 4_000_000)


@pytest.mark.parametrize("suffix", [".tif", ".img", ".nc", ".zarr"])
@pytest.mark.parametrize("kind", ["scan angles", "km", "bare degrees", "jump at 180", "no axes"])
def test_coordinates_in_other_forms(tmp_path, kind, suffix):
    crs, grid = UTM, UTM_GRID
    if kind == "scan angles":
        crs, grid = pyproj.CRS(GOES), Affine(2004, 0, -1e6, 0, -2004, 3e6)
    elif kind in ("bare degrees", "jump at 180"):
        crs, grid = pyproj.CRS(4326), Affine(0.25, 0, 178, 0, 0.25, -20)
    cube = make_cube("write_crs", crs, grid, tmp_path)
    if kind in ("scan angles", "km"):
        size, units = (1000, "km") if kind == "km" else (35_786_023, "rad")
        cube = cube.assign_coords({d: (d, cube[d].values / size, {"units": units}) for d in "xy"})
    elif kind == "no axes":
        cube = cube.rio.write_transform(grid).drop_vars(["x", "y"])
    else:
        cube = xr.DataArray(
            values(), {"lon": cube.x.values, "lat": cube.y.values}, ("band", "lat", "lon")
        )
        cube = cube.assign_coords(lon=(cube.lon + 180) % 360 - 180) if "180" in kind else cube
    result = cube.unmix.abundances(LIBRARY)
    expected = geodesic_area(result, crs, grid, (1, 1))
    assert float(result.unmix.area().sum()) == pytest.approx(expected, rel=0.005)
    result.unmix.save(path := tmp_path / f"result{suffix}")
    assert_placed(path, crs, grid, HEIGHT * WIDTH)
    assert_same(xunmix.open_result(path), result)


def with_control_points(path, bend):
    points = [
        GroundControlPoint(row, column, *(UTM_GRID * (column + bend * row**2, row)))
        for row in (0, HEIGHT / 2, HEIGHT)
        for column in (0, WIDTH)
    ]
    return write(path, crs=32633, gcps=points), points


@pytest.mark.parametrize("suffix", [".tif", ".img", ".nc", ".zarr"])
def test_control_points_on_a_regular_grid(tmp_path, suffix):
    cube = rioxarray.open_rasterio(with_control_points(tmp_path / "cube.tif", 0)[0])
    result = cube.unmix.abundances(LIBRARY)
    assert float(result.unmix.area().sum()) == pytest.approx(HEIGHT * WIDTH * 900)
    result.unmix.save(path := tmp_path / f"result{suffix}")
    assert_placed(path, UTM, UTM_GRID, HEIGHT * WIDTH)
    with pytest.warns(xunmix.XunmixWarning, match="cannot place"):
        result.isel(x=slice(4, None)).unmix.save(tmp_path / "crop.tif")


def test_other_control_points_follow_a_crop_into_a_geotiff(tmp_path):
    _, points = with_control_points(tmp_path / "cube.tif", 0.05)
    cube = xunmix.open_cube(tmp_path / "cube.tif")
    result = cube.isel(x=slice(4, None)).unmix.abundances(LIBRARY)
    result.unmix.save(tmp_path / "result.tif")
    with rasterio.open(tmp_path / "result.tif") as file:
        saved, crs = file.gcps
    assert crs.to_epsg() == 32633
    assert [(p.col + 4, p.row, p.x, p.y) for p in saved] == [
        (p.col, p.row, p.x, p.y) for p in points
    ]
    with pytest.raises(ValueError, match="pixel_area"):
        result.unmix.area()


@pytest.mark.parametrize("merged", [{"y": 12}, {"y": 3, "x": 2}])
def test_a_merged_row_does_not_keep_the_file_s_height(tmp_path, merged):
    cube = make_cube("open_cube", UTM, UTM_GRID, tmp_path)[:, : merged["y"]]
    with pytest.raises(ValueError, match="pixel_area"):
        cube.coarsen(merged).mean().unmix.abundances(LIBRARY).unmix.area()


@pytest.mark.parametrize("suffix", [".tif", ".img"])
def test_a_crs_that_a_format_cannot_hold_is_not_lost_in_silence(tmp_path, suffix):
    pole = pyproj.CRS("+proj=ob_tran +o_proj=longlat +o_lat_p=40 +lon_0=10 +ellps=WGS84")
    cube = make_cube("write_crs", pole, Affine(0.1, 0, 0, 0, -0.1, 0), tmp_path)
    with pytest.warns(xunmix.XunmixWarning, match="cannot hold this CRS"):
        cube.unmix.abundances(LIBRARY).unmix.save(tmp_path / f"result{suffix}")


def test_a_crs_that_cannot_be_read_does_not_stop_a_netcdf_save(tmp_path):
    result = make_cube("write_crs", UTM, UTM_GRID, tmp_path).unmix.abundances(LIBRARY)
    result = result.assign_coords(spatial_ref=((), 0, {"crs_wkt": "the laboratory's bench"}))
    result.unmix.save(tmp_path / "result.nc")
    xr.testing.assert_identical(xunmix.open_result(tmp_path / "result.nc"), result)
