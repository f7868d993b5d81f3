import numpy as np
import pyproj
import pytest
import rioxarray  # noqa: F401
import xarray as xr

import xunmix

GEOD = pyproj.Geod(ellps="WGS84")


def covered(dims=("y", "x"), crs=None, **coords):
    """A quarter of one material and three quarters of another, everywhere."""
    grid = xr.Dataset(coords=coords)
    ones = xr.DataArray(np.ones([grid.sizes[dim] for dim in dims], "f4"), grid.coords, dims)
    maps = xr.DataArray(np.float32([0.25, 0.75]), dims="endmember") * ones
    result = xr.Dataset({"abundances": maps, "endmembers": (("endmember", "band"), np.eye(2))})
    return result.rio.write_crs(crs) if crs else result


def geodesic_area(crs, left, right, bottom, top):
    t = np.linspace(0, 1, 500)
    across = np.concatenate([t, np.ones(500), t[::-1], np.zeros(500)])
    x, y = left + (right - left) * across, bottom + (top - bottom) * np.roll(across, 500)
    inverse = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
    return abs(GEOD.polygon_area_perimeter(*inverse.transform(x, y))[0])


@pytest.mark.parametrize(("crs", "metres"), [(32633, 1), (2227, 1200 / 3937)])
def test_a_faithful_projection_gives_its_nominal_area(crs, metres):
    east, north = (5e5, 5e6) if metres == 1 else (6e6, 2e6)
    result = covered(crs=crs, y=north - 30 * np.arange(4), x=east + 30 * np.arange(5))
    result.abundances[:, 0, 0] = np.nan
    np.testing.assert_allclose(result.unmix.area(), np.array([0.25, 0.75]) * 19 * 900 * metres**2)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("crs", "left", "bottom", "step"),
    [
        (4326, 10, 55, 0.05),
        (3857, 1e6, 8e6, 5000),
        ("+proj=ortho +lat_0=36 +lon_0=130 +ellps=WGS84", 3e5, 9e5, 5000),
    ],
)
def test_other_grids_are_measured_on_the_ground(crs, left, bottom, step, lazy):
    y, x = bottom + step * (np.arange(200)[::-1] + 0.5), left + step * (np.arange(150) + 0.5)
    result = covered(crs=crs, y=y, x=x)
    found = (result.chunk(y=64, x=100) if lazy else result).unmix.area()
    assert bool(found.chunks) == lazy
    expected = geodesic_area(crs, left, left + 150 * step, bottom, bottom + 200 * step)
    np.testing.assert_allclose(found.sum(), expected, rtol=1e-5)


def test_the_whole_earth_by_time():
    axes = {"time": [1, 2], "lat": np.arange(-90, 91, 10), "lon": np.arange(0, 360, 10)}
    found = covered(tuple(axes), **axes).unmix.area()
    assert found.dims == ("endmember", "time")
    np.testing.assert_allclose(found.sum("endmember"), 510_065_621.724e6, rtol=1e-9)


def test_a_swath_across_the_date_line():
    crs, dims = "+proj=laea +lat_0=70 +lon_0=180 +ellps=WGS84", ("downtrack", "crosstrack")
    i, j = np.mgrid[-10:10, -15:15]
    inverse = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
    lon, lat = inverse.transform(800 * j + 600 * i, 600 * j - 800 * i)
    result = covered(dims, lat=(dims, lat), lon=(dims, lon))
    np.testing.assert_allclose(result.unmix.area().sum(), 600 * 1000**2, rtol=1e-5)


def test_without_georeferencing_the_pixel_area_is_asked_for():
    result = covered(y=np.arange(4), x=np.arange(5))
    np.testing.assert_allclose(result.unmix.area(100), [500, 1500])
    for bad in (None, -1, "30 m", np.ones((2, 2))):
        with pytest.raises(ValueError, match="pixel_area"):
            result.unmix.area(bad)


def test_goci_algae(data):
    scene = xunmix.datasets.goci()
    named = scene.cube.unmix.vca(2).unmix.identify(scene.endmembers)
    assert 80e6 < named.unmix.area(500 * 500).sel(endmember="algae") < 120e6


def test_a_projection_one_percent_off_is_measured_on_the_ground():
    # Mercator's cells are 1% too large at 3.3° of latitude, on the ellipsoid.
    y, x = 365_000 - 100.0 * np.arange(10), 100.0 * np.arange(10)
    expected = geodesic_area(3857, -50, 950, 364_050, 365_050)
    assert 0.985 < expected / 1e6 < 0.993
    np.testing.assert_allclose(covered(crs=3857, y=y, x=x).unmix.area().sum(), expected, rtol=1e-5)


def as_swath(longitude, latitude):
    longitude, latitude = np.meshgrid(longitude, latitude)
    return covered(lon=(("y", "x"), longitude), lat=(("y", "x"), latitude))


@pytest.mark.parametrize("kind", ["degrees", "uneven", "swath", "utm", "mercator"])
def test_pixels_keep_their_areas_when_lines_are_dropped(kind):
    down, across = np.arange(30.0), np.arange(40.0)
    whole = {
        "degrees": lambda: covered(crs=4326, y=50 - down / 100, x=179.9 + across / 100),
        "uneven": lambda: covered(crs=4326, y=50 - down / 10 - down**2 / 1e4, x=across / 10),
        "swath": lambda: as_swath((359.9 + across / 100) % 360 - 180, 50 - down / 100),
        "utm": lambda: covered(crs=32633, y=5e6 - 30 * down, x=5e5 + 30 * across),
        "mercator": lambda: covered(crs=3857, y=8e6 - 3e4 * down, x=3e4 * across),
    }[kind]()
    rows, columns = np.r_[:6, 7:12, 24:30], np.r_[:5, 17, 30:40]
    kept = np.isin(down, rows)[:, None] & np.isin(across, columns)
    expected = whole.unmix.area(zones=kept).squeeze("zone")
    np.testing.assert_allclose(whole.isel(y=rows, x=columns).unmix.area(), expected, rtol=2e-3)


@pytest.mark.parametrize(("per_scan", "stretch"), [(10, 2), (16, 1.05), (40, 1.6)])
@pytest.mark.parametrize("turned", [False, True])
def test_ground_that_two_scans_see_counts_once(per_scan, stretch, turned):
    scan, detector = np.divmod(np.arange(30 * per_scan), per_scan)
    latitude = (scan * per_scan + detector * stretch) / 100
    result = as_swath(np.arange(5) / 100, latitude)
    result = result.rename(x="y", y="x") if turned else result
    edges = -stretch / 200, latitude.max() + stretch / 200
    expected = geodesic_area(4326, -0.005, 0.045, *edges)
    np.testing.assert_allclose(result.unmix.area().sum(), expected, rtol=1e-3)


def test_a_meridian_that_a_grid_holds_twice_counts_once():
    axes = {"lat": np.arange(-85, 90, 10), "lon": np.arange(-180, 181, 10)}
    np.testing.assert_allclose(covered(tuple(axes), **axes).unmix.area().sum(), 510_065_621.724e6)


@pytest.mark.parametrize("step", [10, 1, 6.667])
def test_a_global_grid_that_repeats_no_meridian_keeps_all_its_columns(step):
    """The last step is 360° / 54 rounded up, so that grid is a little wider than the globe."""
    axes = {"lat": np.arange(-85, 90, 10), "lon": -180 + step * np.arange(round(360 / step))}
    found = covered(tuple(axes), **axes).unmix.area().sum()
    np.testing.assert_allclose(found, 510_065_621.724e6, rtol=1e-4)
