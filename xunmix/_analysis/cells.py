"""The ground area of each of a result's pixels."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xunmix._analysis.ground import WGS84, area_from_equator, gaps, quadrangle_areas, swath_areas
from xunmix._errors import UnknownPixelSizeError
from xunmix._labelled.cubes.dims import in_same_order, spatial_dims
from xunmix._labelled.regions.regions import numbered_grid

# UTM and national grids stay within this of the ground, and users expect 30 m × 30 m = 900 m².
_NEGLIGIBLE_DISTORTION = 0.005
_NODES = 129
_BLOCK = 1024
# More lines than one scan of any whisk-broom sensor overlaps the next by.
_HALO = 48


def given_areas(pixel_area: Any, maps: xr.DataArray, space: tuple) -> xr.Variable:
    cells = pixel_area
    if not isinstance(cells, xr.DataArray):
        cells = xr.DataArray(cells, dims=space if np.ndim(cells) == len(space) else None)
    fits = all(maps.sizes.get(dim) == size for dim, size in cells.sizes.items())
    if not fits or cells.dtype.kind not in "fiu" or not (cells.chunks or _are_areas(cells.values)):
        raise ValueError(
            "pixel_area must be a positive number of m², such as 30 * 30, or a map of them with "
            "the result's shape."
        )
    return in_same_order(cells, maps, "pixel_area").variable.astype(np.float64)


def _are_areas(values: np.ndarray) -> bool:
    return bool(np.any(values > 0) and not np.any((values < 0) | np.isinf(values)))


def cell_areas(result: xr.Dataset) -> xr.Variable:
    from xunmix._labelled.cubes.georeference import find_crs, latitude_longitude

    space = spatial_dims(result)
    crs, grid, degrees = find_crs(result), numbered_grid(result), latitude_longitude(result)
    if len(space) == 2:
        if crs is not None and crs.is_geographic and not (grid and (grid[0].b or grid[0].d)):
            if (cells := _between_parallels(result, crs, grid)) is not None:
                return cells
        elif crs is not None and grid is not None:
            return _projected(result, crs, *grid)
        if degrees is not None and set(space) <= {*degrees[0].dims, *degrees[1].dims}:
            return _swath(*degrees, space)
    raise UnknownPixelSizeError(
        "The result has no georeferencing that gives its pixels' size. Pass pixel_area in m², as "
        "in area(pixel_area=30 * 30), or set the CRS with rioxarray's write_crs."
    )


def _axes(crs: Any) -> tuple[float, float]:
    shape = crs.ellipsoid
    return WGS84 if shape is None else (shape.semi_major_metre, shape.semi_minor_metre)


def _like_maps(dims: tuple, values: np.ndarray, result: xr.Dataset) -> xr.Variable:
    """Chunked as the maps are, so that a product of such vectors is never whole in memory."""
    variable, chunks = xr.Variable(dims, values), result["abundances"].variable.chunksizes
    return (
        variable.chunk({dim: chunks[dim] for dim in dims if dim in chunks}) if chunks else variable
    )


def _between_parallels(result: xr.Dataset, crs: Any, grid: Any) -> xr.Variable | None:
    """The cells of a latitude–longitude grid, whose steps need not be even."""
    rows, columns = space = spatial_dims(result)
    if grid is not None:
        transform, down, across = grid
        parallels = transform.f + transform.e * np.array([down, down + 1])
        widths = np.full(len(across), abs(transform.a))
    elif all(dim in result.coords and result.sizes[dim] > 1 for dim in space):
        parallels = _cell_edges(result[rows].values)
        widths = np.ptp(_cell_edges(np.unwrap(result[columns].values, period=360)), axis=0)
    else:
        return None
    if np.abs(parallels).mean() > 90:
        return None
    radians = crs.axis_info[0].unit_conversion_factor
    zones = np.ptp(area_from_equator(parallels * radians, _axes(crs)), axis=0)
    widths = widths * radians
    # A global grid may hold its first meridian again as its last.
    if np.isclose(widths[1:].sum(), 2 * np.pi, rtol=0, atol=widths[0] / 10):
        widths[[0, -1]] /= 2
    return _like_maps((rows,), zones, result) * _like_maps((columns,), widths, result)


def _cell_edges(centres: np.ndarray) -> np.ndarray:
    """(2, cell): half-way to each neighbour, but not across a gap."""
    order = np.argsort(centres)
    steps = np.diff(centres[order].astype(float))
    halves = np.pad(steps / gaps(steps[None, :, None]), 1, "edge") / 2
    return centres + np.array([-halves[:-1], halves[1:]])[:, np.argsort(order)]


def _projected(
    result: xr.Dataset, crs: Any, grid: Any, down: np.ndarray, across: np.ndarray
) -> xr.Variable:
    """`down` and `across` are the numbers of the result's rows and columns on the grid."""
    nominal = abs(grid.determinant) * crs.axis_info[0].unit_conversion_factor ** 2
    if crs.geodetic_crs is None:  # A local grid, such as a laboratory's.
        return xr.Variable((), nominal)
    nodes = [np.linspace(0, kept[-1], min(kept[-1] + 1, _NODES)) for kept in (down, across)]
    ground = _ground_areas(crs, grid, *nodes)
    if np.isnan(ground).all() and crs.is_geographic:
        raise UnknownPixelSizeError(
            "The result's grid lies outside its CRS. Correct it, or pass pixel_area."
        )
    if not crs.is_geographic and not (np.abs(ground / nominal - 1) > _NEGLIGIBLE_DISTORTION).any():
        return xr.Variable((), nominal)
    rows, columns = (
        _like_maps((dim,), kept, result)
        for dim, kept in zip(spatial_dims(result), (down, across), strict=True)
    )
    # The distortion is smooth, except near the rim of a view of the whole Earth.
    if np.isfinite(ground).all() and ground.max() < 10 * ground.min():
        measure = partial(_interpolate, ground, nodes)
    else:
        measure = partial(_ground_areas, crs, grid)
    return xr.apply_ufunc(measure, rows, columns, dask="parallelized", output_dtypes=[float])


def _ground_areas(crs: Any, grid: Any, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Each cell's area, from the places of its four corners."""
    from pyproj import Transformer

    inverse = Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True)
    degrees = np.degrees(crs.geodetic_crs.axis_info[0].unit_conversion_factor)
    across = columns.reshape(-1, 1, 1) + np.array([[0, 1], [0, 1]])
    areas = np.empty((rows.size, columns.size))
    for out, row in zip(areas, rows.ravel(), strict=True):
        down = row + np.array([[0, 0], [1, 1]])
        x, y = grid.a * across + grid.b * down + grid.c, grid.d * across + grid.e * down + grid.f
        longitude, latitude = inverse.transform(x, y)
        out[:] = quadrangle_areas(latitude * degrees, longitude * degrees, _axes(crs))
    return areas


def _interpolate(
    values: np.ndarray, nodes: list[np.ndarray], rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    down = np.transpose([np.interp(rows.ravel(), nodes[0], column) for column in values.T])
    places = np.interp(columns.ravel(), nodes[1], np.arange(len(nodes[1])))
    before = places.astype(int)
    slopes = np.diff(down, append=down[:, -1:], axis=1)
    return down.take(before, axis=1) + (places - before) * slopes.take(before, axis=1)


def _swath(latitude: xr.DataArray, longitude: xr.DataArray, space: tuple) -> xr.Variable:
    import dask.array as da

    pair = [array.variable.transpose(..., *space) for array in xr.broadcast(latitude, longitude)]
    if min(pair[0].shape[-2:]) < 2:
        raise UnknownPixelSizeError(
            "The size of the pixels cannot be derived from a single row or column of a swath. "
            "Pass pixel_area in m²."
        )
    blocks = [array.chunk(dict.fromkeys(space, _BLOCK)).data for array in pair]
    depth = {axis: min(_HALO, pair[0].shape[axis]) for axis in range(pair[0].ndim)[-2:]}
    meta = np.empty((0,) * pair[0].ndim)
    areas = da.map_overlap(swath_areas, *blocks, depth=depth, boundary="none", meta=meta)
    return xr.Variable(pair[0].dims, areas)
