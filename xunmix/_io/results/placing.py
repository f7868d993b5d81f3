"""Describing a result's grid as GDAL needs it, in a way that `open_result` undoes.

xarray places pixels by their coordinates alone. GDAL needs evenly spaced centres that are marked
as axes, rows and columns as the last dimensions, and a stored transform that is up to date.
"""

import json
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xunmix._errors import warn
from xunmix._files.suffixes import NETCDF, ZARR
from xunmix._io.results.bands import located
from xunmix._labelled.cubes.dims import spatial_dims

_UNDO = "xunmix_undo"
"""The attribute of a changed variable that says, as JSON, what it was."""
_ORIGINAL = "xunmix_original_{}"
"""The coordinate that keeps an axis's own values, with NaN where a gap was filled."""
_MOST_FILLED_PIXELS = 10**8


def for_gis(result: xr.Dataset, suffix: str) -> xr.Dataset:
    """`result` must be portable, and is changed in place."""
    space = spatial_dims(located(result))
    if len(space) != 2:
        return result
    from xunmix._labelled.cubes.georeference import find_crs, find_transform

    try:
        crs, grid = find_crs(located(result)), find_transform(located(result))
    except (TypeError, ValueError):  # A CRS that cannot be read is saved as it is.
        return result
    if crs is None:
        return result
    before = {name: _outline(variable) for name, variable in result.variables.items()}
    if grid is None:
        result = _with_gaps_filled(result, space)
    if suffix in (*NETCDF, *ZARR):
        result = _described(result, space, crs, suffix)
    for name, variable in result.variables.items():
        if undo := _difference(before.get(name), _outline(variable)):
            variable.attrs[_UNDO] = json.dumps(undo)
    return result


def _outline(variable: xr.Variable) -> dict[str, Any]:
    return {"dims": variable.dims, "dtype": variable.dtype.str, "attrs": dict(variable.attrs)}


def _difference(before: dict[str, Any] | None, after: dict[str, Any]) -> dict[str, Any]:
    if before is None:
        return {"added": True}
    undo = {key: before[key] for key in ("dims", "dtype") if before[key] != after[key]}
    old, new = before["attrs"], after["attrs"]
    changed = {key: old.get(key) for key in old | new if repr(old.get(key)) != repr(new.get(key))}
    return undo | ({"attrs": changed} if changed else {})


def _with_gaps_filled(result: xr.Dataset, space: tuple) -> xr.Dataset:
    """Put back, empty, the rows and columns that ``where(drop=True)`` or a selection took out."""
    from xunmix._labelled.cubes.georeference import find_gapped_grid

    if (gapped := find_gapped_grid(located(result))) is None:
        return result
    _, rows, columns = gapped
    pixels = (rows[-1] + 1) * (columns[-1] + 1)
    if pixels > max(_MOST_FILLED_PIXELS, 4 * len(rows) * len(columns)):
        return result
    for dim, numbers in zip(space, (rows, columns), strict=True):
        if numbers[-1] >= len(numbers):
            result = _filled_along(result, dim, numbers)
    return result


def _filled_along(result: xr.Dataset, dim: Hashable, numbers: np.ndarray) -> xr.Dataset:
    every = np.arange(numbers[-1] + 1)
    kept, own = xr.Variable(dim, np.isin(every, numbers)), result[dim].variable
    filled = result.isel({dim: np.searchsorted(numbers, every)})
    for name, variable in filled.variables.items():
        if dim in variable.dims and name != dim and variable.dtype.kind in "biuf":
            empty = variable.dtype.type(np.nan if variable.dtype.kind == "f" else 0)
            variable.data = variable.where(kept, empty).data
    original = np.where(kept, filled[dim].values, np.nan)
    # Longitudes may jump at 180°, so the steps are measured between neighbours.
    size = np.median(np.diff(own.values.astype(float)) / np.diff(numbers))
    centres = filled[dim].values + size * (every - numbers[np.searchsorted(numbers, every)])
    return filled.assign_coords(
        {dim: (dim, centres, own.attrs), _ORIGINAL.format(dim): (dim, original)}
    )


def _described(result: xr.Dataset, space: tuple, crs: Any, suffix: str) -> xr.Dataset:
    """With the attributes of the CF conventions, and GDAL's own."""
    from xunmix._labelled.cubes import georeference

    grid, centres = (
        georeference.find_transform(located(result)),
        georeference.axis_centres(located(result)),
    )
    name = georeference.grid_mapping_name(located(result)) or "spatial_ref"
    if name not in result.variables:
        result = result.assign_coords({name: 0})
    mapping = result.variables[name].attrs
    if "crs_wkt" not in mapping:
        mapping |= georeference.crs_attributes(crs) | mapping
    mapping.pop("GeoTransform", None)
    if grid is None:
        if centres is not None and georeference.latitude_longitude(located(result)) is None:
            warn("The pixels lie on no regular grid, so a GIS may not place this file correctly.")
        return result
    upright = not (grid.b or grid.d)
    # GDAL turns over an image whose y ascends, and would not turn a stored transform with it.
    if not upright or grid.e < 0 or min(result.sizes[dim] for dim in space) == 1:
        mapping["GeoTransform"] = " ".join(str(float(value)) for value in grid.to_gdal())
    mapping.pop(georeference.TO_CENTRE, None)
    if upright:
        result = _with_axes(result, space, crs, grid, centres)
    maps = _naming_the_mapping(result, space, name, crs if suffix in ZARR else None)
    return result.assign(maps)


def _naming_the_mapping(
    result: xr.Dataset, space: tuple, name: str, zarr_crs: Any
) -> dict[Any, xr.Variable]:
    """The maps, with the attributes by which a GIS finds their CRS."""
    maps = {}
    for key, array in result.data_vars.items():
        if set(space) <= set(array.dims):
            maps[key] = array.variable.transpose(..., *space).copy(deep=False)
            maps[key].attrs["grid_mapping"] = name
            if zarr_crs is not None:
                maps[key].attrs["_CRS"] = {"wkt": zarr_crs.to_wkt()}
    return maps


def _with_axes(result: xr.Dataset, space: tuple, crs: Any, grid: Any, centres: Any) -> xr.Dataset:
    """Coordinates that are pixel centres in the CRS's units, and say so."""
    marks = {axis.get("axis"): axis for axis in crs.cs_to_cf()}
    lines = zip(
        space, "YX", (grid.f, grid.c), (grid.e, grid.a), centres or (None, None), strict=True
    )
    for dim, axis, start, size, values in lines:
        own = result[dim].variable if dim in result.coords else None
        if values is None:
            values = start + size * (np.arange(result.sizes[dim]) + 0.5)
        attrs = {**(own.attrs if own is not None else {}), **marks.get(axis, {"axis": axis})}
        coords: dict[Hashable, Any] = {dim: (dim, values, attrs)}
        original = _ORIGINAL.format(dim)
        if own is not None and original not in result.coords and (own.values != values).any():
            coords[original] = dim, own.values
        result = result.assign_coords(coords)
    return result


def restored(saved: xr.Dataset) -> xr.Dataset:
    """The result as it was before `for_gis`."""
    undos = {
        name: json.loads(variable.attrs[_UNDO])
        for name, variable in saved.variables.items()
        if _UNDO in variable.attrs
    }
    if not undos:
        return saved
    result = saved
    for dim in saved.dims:
        if (original := _ORIGINAL.format(dim)) in saved.coords:
            if not (kept := saved[original].notnull().values).all():
                result = result.isel({dim: kept})
            result = result.assign_coords({dim: (dim, result[original].values, saved[dim].attrs)})
    variables = {
        name: _undone(variable, undos.get(name, {}))
        for name, variable in result.variables.items()
        if "added" not in undos.get(name, {})
    }
    coords = {name: variables.pop(name) for name in result.coords if name in variables}
    result = xr.Dataset(variables, coords, saved.attrs)
    result.encoding = saved.encoding
    result.set_close(saved.close)
    return result


def _undone(variable: xr.Variable, undo: dict[str, Any]) -> xr.Variable:
    attrs = variable.attrs | undo.get("attrs", {})
    variable = variable.transpose(*undo.get("dims", ())) if "dims" in undo else variable
    variable = variable.astype(undo["dtype"]) if "dtype" in undo else variable.copy(deep=False)
    variable.attrs = {key: v for key, v in attrs.items() if key != _UNDO and v is not None}
    return variable
