"""Where a scene's pixels lie: its CRS, its affine grid, or its latitudes and longitudes."""

import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr
from affine import Affine
from pyproj import CRS
from pyproj.exceptions import CRSError

from xunmix._errors import warn
from xunmix._labelled.cubes import control_points, spacing
from xunmix._labelled.cubes.dims import CRS_KEYS, Labelled, spatial_dims

_LATITUDES = ("lat", "latitude", "nav_lat")
_LONGITUDES = ("lon", "long", "longitude", "nav_lon")
TO_CENTRE = "coordinates_to_centre"
"""The grid mapping's shift in x and y, where the coordinates are those of the pixels' corners."""
_KILOMETRES = ("km", "kilometer", "kilometers", "kilometre", "kilometres")
_RADIANS = {"rad": 1, "radian": 1, "radians": 1, "microradian": 1e-6, "microradians": 1e-6}
GRID_PLACES = ("grid_row", "grid_column")
"""Each pixel's place in a rotated grid. These follow a selection, and keep its first transform."""


def _variables(labelled: Labelled) -> list[Any]:
    return list(labelled.variables if isinstance(labelled, xr.Dataset) else labelled.coords)


def grid_mapping_name(labelled: Labelled) -> str | None:
    maps = labelled["abundances"] if isinstance(labelled, xr.Dataset) else labelled
    named = maps.attrs.get("grid_mapping") or maps.encoding.get("grid_mapping")
    names = [name for name in (named, "spatial_ref", "crs") if name in _variables(labelled)]
    # Arithmetic loses the attribute that names it.
    names += [name for name, item in labelled.coords.items() if "crs_wkt" in item.attrs]
    return str(names[0]) if names else None


def _grid_mapping(labelled: Labelled) -> dict[str, Any]:
    name = grid_mapping_name(labelled)
    return labelled[name].attrs if name else {}


def latitude_longitude(result: Labelled) -> tuple[xr.DataArray, xr.DataArray] | None:
    """The coordinates in degrees, 1-D or 2-D, if the result has them for its pixels."""
    space = set(spatial_dims(result))

    def find(names: tuple[str, ...]) -> xr.DataArray | None:
        for name in _variables(result):
            candidate = result[name]
            named = str(name).lower() in names or candidate.attrs.get("standard_name") in names
            if named and space & set(candidate.dims):
                return candidate
        return None

    latitude, longitude = find(_LATITUDES), find(_LONGITUDES)
    return None if latitude is None or longitude is None else (latitude, longitude)


def _loose_crs(labelled: Labelled) -> Any:
    """As stackstac, Xee and HyperCoast state it: in an attribute, or a scalar coordinate."""
    found = {str(key).lower(): value for key, value in labelled.attrs.items()}
    # The value of a grid mapping is usually a mere 0.
    scalars = {k: c.item() for k, c in labelled.coords.items() if k in CRS_KEYS and not c.ndim}
    found |= {str(key): value for key, value in scalars.items() if _is_crs_code(value)}
    stated = next((found[key] for key in CRS_KEYS if key in found), None)
    return int(stated) if isinstance(stated, np.integer) else stated


def _is_crs_code(value: Any) -> bool:
    return re.fullmatch(r"[1-9]\d{3,4}|\w+:\d+", str(value), re.I) is not None


def with_grid_mapping(cube: xr.DataArray) -> xr.DataArray:
    """Keep a CRS and a grid that only attributes state, in a coordinate that reaches the result."""
    attrs = {str(key).lower(): value for key, value in cube.attrs.items()}
    mapping, space = dict(_grid_mapping(cube)), spatial_dims(cube)
    known = mapping.keys() & {"crs_wkt", "spatial_ref", "grid_mapping_name"}
    try:
        added = {} if known or (crs := stated_crs(cube)) is None else crs_attributes(crs)
    except ValueError as error:  # Unmixing needs no place.
        warn(str(error))
        return cube
    grid = _loose_transform(attrs)
    if grid is not None and len(space) == 2:
        added |= {"GeoTransform": mapping.get("GeoTransform", " ".join(map(str, grid.to_gdal())))}
        if all(dim in cube.coords for dim in space) and _at_corners(cube, grid, "spec" in attrs):
            added[TO_CENTRE] = [grid.a / 2, grid.e / 2]
    if not added.keys() - mapping.keys():
        return cube
    name = grid_mapping_name(cube) or "spatial_ref"
    return cube.assign_coords({name: ((), 0, mapping | added)}).assign_attrs(grid_mapping=name)


def crs_attributes(crs: Any) -> dict[str, Any]:
    system = CRS.from_user_input(crs)
    # pyproj warns of what CF's own attributes cannot hold, but the WKT holds it all.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        attrs = system.to_cf()
    return attrs | {"spatial_ref": attrs["crs_wkt"]}


def _loose_transform(attrs: dict[str, Any]) -> Affine | None:
    for key in ("transform", "crs_transform", "geotransform"):
        given = attrs.get(key, ())
        with suppress(TypeError, ValueError):
            items = given.replace(",", " ").split() if isinstance(given, str) else given
            numbers = [float(item) for item in items][:6]
            grids = Affine(*numbers), Affine.from_gdal(*numbers)
            # Either order goes by either name, and only the right one is north-up.
            upright = (grid for grid in grids if grid.a and not (grid.b or grid.d))
            return next(upright, grids[key == "geotransform"])
    return None


def _at_corners(cube: xr.DataArray, grid: Affine, from_stackstac: bool) -> bool:
    """Whether the coordinates are the pixels' outer corners, as stackstac's are by default."""
    rows, columns = (cube[dim].values[:2] for dim in spatial_dims(cube))
    if grid.b or grid.d or grid.is_degenerate or rows.dtype.kind not in "fiu":
        return False
    across, down = (columns - grid.c) / grid.a, (rows - grid.f) / grid.e
    # The centre of two merged pixels lies on an edge too.
    if len(across) > 1 and round(across[1] - across[0]) % 2 == 0:
        return from_stackstac or bool(abs(across[0]) < 0.01)
    return all(abs(at[0] - round(at[0])) < 0.01 for at in (across, down))


def stated_crs(result: Labelled) -> CRS | None:
    mapping = _grid_mapping(result)
    stated = mapping.get("crs_wkt") or mapping.get("spatial_ref") or _loose_crs(result)
    try:
        if stated:
            return CRS.from_user_input(stated)
        if "grid_mapping_name" in mapping:
            return CRS.from_cf(mapping)
    except CRSError as error:
        raise ValueError(
            f"The CRS cannot be read ({error}). Set it with rioxarray's write_crs."
        ) from None
    return None


def find_crs(result: Labelled) -> CRS | None:
    """The CRS of the row and column coordinates. Bare latitudes and longitudes are WGS 84."""
    if _has_control_points(result) and find_transform(result) is None:
        return None
    if (stated := stated_crs(result)) is not None:
        return stated
    degrees = latitude_longitude(result)
    if degrees and tuple(axis.name for axis in degrees) == spatial_dims(result):
        return CRS.from_epsg(4326)
    return None


def find_transform(result: Labelled) -> Affine | None:
    """From (column, row) to a pixel's outer corner; None if the pixels are on no regular grid.

    Coordinates outrank the stored transform, which slicing leaves out of date.
    """
    if len(spatial_dims(result)) != 2:
        return None
    if _has_control_points(result):
        points = find_control_points(result)
        return None if points is None else control_points.fitted_transform(points)
    stored = _stored_transform(_grid_mapping(result))
    if (edges := _edge_centres(result, stored)) is None:
        return None if stored is None or stored.is_identity else stored
    known = (np.nan,) * 4 if stored is None else (stored.a, stored.b, stored.d, stored.e)
    a, b, d, e = (spacing.step(edge, default) for edge, default in zip(edges, known, strict=True))
    left, top = float(edges[0][0]) - (a + b) / 2, float(edges[3][0]) - (d + e) / 2
    found = Affine(a, b, left, d, e, top)
    if not np.isfinite(found[:6]).all() or found.is_degenerate:
        return None
    if stored is None:
        return found
    if min(map(len, edges)) == 1 and _are_merged(found, stored, len(edges[0]), len(edges[1])):
        return None
    return stored if found.almost_equals(stored, 1e-7 * np.hypot(a, d)) else found


def find_gapped_grid(result: Labelled) -> tuple[Affine, np.ndarray, np.ndarray] | None:
    """The regular grid, and each row's and column's number on it, even if some were dropped."""
    if (centres := axis_centres(result)) is None:
        return None
    stored = _stored_transform(_grid_mapping(result))
    steps = (np.nan, np.nan) if stored is None else (stored.e, stored.a)
    rows, columns = map(spacing.numbers_on_grid, centres, steps)
    if rows is None or columns is None:
        return None
    (y, x), (height, width) = centres, steps
    height = float(y[-1] - y[0]) / rows[-1] if len(y) > 1 else height
    width = float(x[-1] - x[0]) / columns[-1] if len(x) > 1 else width
    grid = Affine(width, 0, float(x[0]) - width / 2, 0, height, float(y[0]) - height / 2)
    if not np.isfinite(grid[:6]).all() or grid.is_degenerate:
        return None
    if stored and min(len(y), len(x)) == 1 and _are_merged(grid, stored, len(x), len(y)):
        return None
    return grid, rows, columns


def axis_centres(result: Labelled) -> tuple[np.ndarray, np.ndarray] | None:
    """The y of each row's centre and the x of each column's, in the CRS's units.

    None if the grid is rotated, or has no such coordinates.
    """
    space, mapping = spatial_dims(result), _grid_mapping(result)
    numeric = [dim for dim in space if dim in result.coords and result[dim].dtype.kind in "fiu"]
    if len(numeric) != 2 or _is_rotated(_stored_transform(mapping)) or _has_control_points(result):
        return None
    x_shift, y_shift = mapping.get(TO_CENTRE, (0, 0))
    y, x = _in_crs_units(result, space[0]) + y_shift, _in_crs_units(result, space[1]) + x_shift
    if (continued := spacing.unwrapped(x)) is not x:
        crs = find_crs(result)
        x = continued if crs is not None and crs.is_geographic else x
    return y, x


def find_control_points(result: Labelled) -> np.ndarray | None:
    """(point, 4): row, column, and x and y in the stated CRS, where such points place the image."""
    if not _has_control_points(result):
        return None
    return control_points.on_pixels(_grid_mapping(result)["gcps"], result)


def _has_control_points(result: Labelled) -> bool:
    """An image that has been warped onto a grid may still carry the points that it came with."""
    mapping = _grid_mapping(result)
    if "gcps" not in mapping:
        return False
    return (stored := _stored_transform(mapping)) is None or stored.is_identity


def _stored_transform(attrs: Mapping[Any, Any]) -> Affine | None:
    text = attrs.get("GeoTransform")
    numbers = text.split() if isinstance(text, str) else text
    return None if numbers is None else Affine.from_gdal(*map(float, numbers))


def _is_rotated(grid: Affine | None) -> bool:
    return grid is not None and bool(grid.b or grid.d)


def _edge_centres(result: Labelled, stored: Affine | None) -> list[np.ndarray] | None:
    """x along the top row and down the first column, and then y along the same two."""
    if "xc" in result.coords and "yc" in result.coords:  # How rioxarray gives a rotated grid.
        x, y = (result[name].variable.transpose(*spatial_dims(result)) for name in ("xc", "yc"))
        return [x[0].values, x[:, 0].values, y[0].values, y[:, 0].values]
    if _is_rotated(stored) and all(name in result.coords for name in GRID_PLACES):
        grid = _stored_transform(result[GRID_PLACES[0]].attrs) or stored
        down, across = (result[name].values + 0.5 for name in GRID_PLACES)
        top_row, first_column = _placed(grid, across, down[0]), _placed(grid, across[0], down)
        return [top_row[0], first_column[0], top_row[1], first_column[1]]
    if (centres := axis_centres(result)) is None:
        return None
    down, across = centres
    return [across, np.full(len(down), across[0]), np.full(len(across), down[0]), down]


def _placed(grid: Any, column: Any, row: Any) -> tuple[Any, Any]:
    return grid.a * column + grid.b * row + grid.c, grid.d * column + grid.e * row + grid.f


def _are_merged(found: Affine, stored: Affine, width: int, height: int) -> bool:
    """Whether the pixels are not the stored grid's own, which tells the size of a single row."""
    if stored.is_degenerate:
        return True
    starts = _placed(~stored, *_placed(found, 0, 0))
    ends = _placed(~stored, *_placed(found, 1, 1))
    for start, end, count in zip(starts, ends, (width, height), strict=True):
        on_an_edge = abs(start - round(start)) < 0.02
        if (on_an_edge and abs(end - start) > 1.5) if count > 1 else not on_an_edge:
            return True
    return False


def _in_crs_units(result: Labelled, dim: Any) -> np.ndarray:
    units = str(result[dim].attrs.get("units")).lower()
    if units not in (*_KILOMETRES, *_RADIANS):
        return result[dim].values
    crs = stated_crs(result)
    if units in _KILOMETRES:
        metres = 1000.0
    elif crs is not None and (height := crs_attributes(crs).get("perspective_point_height")):
        metres = height * _RADIANS[units]  # A geostationary imager's scan angles.
    else:
        return result[dim].values
    return result[dim].values * metres / (crs.axis_info[0].unit_conversion_factor if crs else 1)
