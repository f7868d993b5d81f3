"""A result with nothing in it that some format cannot hold."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr


def portable(result: xr.Dataset) -> xr.Dataset:
    """A shallow copy with plain indexes, attributes and types, in which only numbers are lazy."""
    stacked = [dim for dim in result.dims if dim in result.xindexes]
    stacked = [dim for dim in stacked if result.xindexes.is_multi(dim)]
    result = result.reset_index(stacked) if stacked else result
    variables = {name: _variable(variable) for name, variable in result.variables.items()}
    coords = {name: variables.pop(name) for name in result.coords}
    return xr.Dataset(variables, coords, _attributes(result.attrs))


def _variable(variable: xr.Variable) -> xr.Variable:
    attrs = _attributes(variable.attrs)
    if "grid_mapping" in variable.encoding:
        attrs["grid_mapping"] = variable.encoding["grid_mapping"]
    if variable.chunks and variable.dtype.kind in "biuf":
        values = variable.data
    else:
        values = variable.values
        if values.dtype.kind in "OT" and not any(hasattr(v, "calendar") for v in values.flat):
            values = np.array([str(value) for value in values.flat]).reshape(values.shape)
    if not values.dtype.isnative:
        values = values.astype(values.dtype.newbyteorder("="))
    return xr.Variable(variable.dims, values, attrs)


def _attributes(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    # Each format states these in its own way.
    reserved = ("coordinates", "_FillValue")
    return {str(key): _attribute(value) for key, value in attrs.items() if key not in reserved}


def _attribute(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, bool):
        return int(value)
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, list | tuple) and {type(item) for item in value} in ({int}, {float}):
        return list(value)
    return json.dumps(value, default=str)
