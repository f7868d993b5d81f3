"""A Dataset as a stack of named bands, and a description from which it can be rebuilt."""

import itertools
import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xunmix._labelled.cubes.dims import Labelled, spatial_dims
from xunmix._labelled.json_arrays import from_json, to_json

_REMAINDER = "{}_remainder"
"""The band with what float32 loses of a coordinate. In UTM, that is up to a quarter of a metre."""


@dataclass(frozen=True)
class BandStack:
    maps: dict[Hashable, xr.Variable]
    """The variables that cover the image, with rows and columns last; abundances come first."""
    first: dict[Hashable, int]
    """The index of each one's first band."""
    names: list[str]
    description: dict[str, Any]

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.names), *next(iter(self.maps.values())).shape[-2:])


def located(maps: xr.Dataset) -> Labelled:
    """What tells the rows and columns: a result itself, or the first of some other maps."""
    return maps if "abundances" in maps else next(iter(maps.data_vars.values()))


def as_bands(result: xr.Dataset) -> BandStack:
    space = spatial_dims(located(result))
    if len(space) != 2:
        raise ValueError(
            "This result is a table of pixels, and GeoTIFF and ENVI hold images. "
            "Save it as .nc or .zarr."
        )
    for name, coordinate in result.coords.variables.items():
        if coordinate.dtype == np.float64 and set(space) <= set(coordinate.dims):
            remainder = coordinate.data - coordinate.data.astype(np.float32)
            result = result.assign_coords({_REMAINDER.format(name): (coordinate.dims, remainder)})
    maps, first, described = {}, {}, {}
    names: list[str] = []
    for name in sorted([*result.data_vars, *result.coords], key=lambda name: name != "abundances"):
        variable = result.variables[name]
        entry = {"dims": variable.dims, "attrs": variable.attrs, "coord": name in result.coords}
        if set(space) <= set(variable.dims) and variable.dtype.kind in "biuf":
            maps[name], first[name] = variable.transpose(..., *space), len(names)
            entry |= {"band": len(names), "dtype": variable.dtype.str, "shape": maps[name].shape}
            names += _band_names(result, name, maps[name].dims[:-2])
        else:
            entry |= to_json(variable.values)
        described[name] = entry
    description = {"space": space, "attrs": result.attrs, "variables": described}
    return BandStack(maps, first, names, description)


def _band_names(result: xr.Dataset, name: Hashable, dims: tuple[Hashable, ...]) -> list[str]:
    def labels(dim: Hashable) -> list[str]:
        values = result[dim].values
        if values.dtype.kind == "M":
            values = np.datetime_as_string(values, unit="auto")
        return [str(value) for value in values]

    prefix = [] if name == "abundances" and dims else [str(name)]
    return [" ".join([*prefix, *parts]) for parts in itertools.product(*map(labels, dims))]


def from_bands(stack: xr.Variable, description: Any, source: object) -> xr.Dataset:
    """Rebuild the Dataset from the (band, row, column) stack, which stays lazy."""
    try:
        entries = description["variables"]
        variables = {
            name: _decode(entry, stack, description["space"]) for name, entry in entries.items()
        }
        coords = {name: variables.pop(name) for name in entries if entries[name]["coord"]}
        for name in [name for name in coords if _REMAINDER.format(name) in coords]:
            coords[name].data = coords[name].data + coords.pop(_REMAINDER.format(name)).data
        return xr.Dataset(variables, coords, description["attrs"])
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise ValueError(
            f"{source} no longer matches the result that was saved in it ({error}). "
            "If it was cropped or edited, read its bands with rioxarray.open_rasterio."
        ) from error


def _decode(entry: dict[str, Any], stack: xr.Variable, space: list[str]) -> xr.Variable:
    dims, shape = entry["dims"], entry["shape"]
    if "band" in entry:
        if tuple(shape[-2:]) != stack.shape[1:] or np.dtype(entry["dtype"]).kind not in "biuf":
            raise ValueError(f"its maps were {shape[-2:]}")
        planes = stack.data[entry["band"] : entry["band"] + math.prod(shape[:-2])]
        stored = [*(dim for dim in dims if dim not in space), *space]
        maps = xr.Variable(stored, planes.reshape(shape).astype(entry["dtype"]), entry["attrs"])
        return maps.transpose(*dims)
    return xr.Variable(dims, from_json(entry), entry["attrs"])
