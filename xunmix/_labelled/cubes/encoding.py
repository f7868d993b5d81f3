"""From stored to physical values, as attributes declare: scale, offset, fill and valid range."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xunmix._errors import warn
from xunmix._labelled.bands.axis import for_each_band, plain_keys
from xunmix._labelled.cubes.dims import band_dim

_FILLS = (
    *("_fillvalue", "fill_value", "fillvalue", "missing_value"),
    *("nodata", "no_data", "nodata_value", "nodatavals", "data_ignore_value"),
)
_SCALING = ("scale_factor", "add_offset", "scales", "offsets", "reflectance_scale_factor")
_RANGE = ("valid_range", "valid_min", "valid_max")
DECLARATIONS = (*_FILLS, *_SCALING, *_RANGE)
"""The attributes, in lower case, that describe stored values and not physical ones."""
APPLIED = "xunmix_coding"
"""The key in an array's encoding for the gains and offsets that `decode` applied."""

UNBOUNDED = {"valid_range": (-np.inf, np.inf)}
"""Stays on values whose valid range has been applied, so that no fill is guessed among them."""

_MODIS_DIVISOR = 10_000
_FLOAT32_END = 3.4028e38
_SAMPLE_RADIUS = 32
LEAST_MEDIAN_COUNT = 7
"""Above any reflectance, and below any scene's counts."""


class Encoding(NamedTuple):
    """value = stored × gain + offset, unless it is a fill or outside the valid stored range.

    The gain and the offset are numbers, or arrays with one for each band.
    """

    gain: Any = 1.0
    offset: Any = 0.0
    fills: tuple[float, ...] = ()
    lowest: float = -np.inf
    highest: float = np.inf

    @property
    def scales(self) -> bool:
        return bool(np.any(self.gain != 1) or np.any(self.offset != 0))

    @property
    def bounds(self) -> bool:
        return self.lowest > -np.inf or self.highest < np.inf

    def apply(self, stored: np.ndarray, out: np.ndarray) -> None:
        with np.errstate(over="ignore", invalid="ignore"):
            np.multiply(stored, self.gain, out=out, dtype=out.dtype)
            if np.any(self.offset):
                out += self.offset
            missing = [equals(stored, fill) for fill in self.fills if not np.isnan(fill)]
            if self.lowest > -np.inf:
                missing.append(stored < self.lowest)
            if self.highest < np.inf:
                missing.append(stored > self.highest)
        for where in missing:
            if where.any():
                np.copyto(out, np.nan, where=where)


def equals(stored: np.ndarray, fill: float) -> np.ndarray:
    if stored.dtype.kind != "f":
        return stored == (int(fill) if float(fill).is_integer() else fill)
    # Headers round float32's largest number to a few digits.
    if _FLOAT32_END <= abs(fill) < 1.0001 * _FLOAT32_END:
        return np.abs(stored) >= _FLOAT32_END
    return stored == stored.dtype.type(fill)


def _numbers(value: Any) -> list[float]:
    items = re.split(r"[\s,]+", value.strip("{}[]() ")) if isinstance(value, str) else value
    found = []
    for item in np.ravel(items).tolist():
        with suppress(TypeError, ValueError):
            found.append(item if isinstance(item, int) else float(item))
    return found


def declared_fills(attrs: Mapping[Any, Any]) -> tuple[float, ...]:
    attrs = plain_keys(attrs)
    fills = {fill for name in _FILLS for fill in _numbers(attrs.get(name, ()))}
    return tuple(sorted(fill for fill in fills if math.isfinite(fill)))


def declares_range(attrs: Mapping[Any, Any]) -> bool:
    return bool({"valid_range", "valid_max"} & plain_keys(attrs).keys())


def declared_encoding(given: Mapping[Any, Any]) -> Encoding:
    attrs = plain_keys(given)

    def first(name: str, default: float) -> float:
        return next(iter(_numbers(attrs.get(name, ()))), default)

    gain, offset = first("scale_factor", 1) or 1, first("add_offset", 0)
    # CF multiplies. NEON's Scale_Factor divides, as does the 10000 of some MODIS products.
    if gain == _MODIS_DIVISOR or (gain > 1 and "scale_factor" not in given):
        gain = 1 / gain
    if gain == 1:
        gain = 1 / (first("reflectance_scale_factor", 1) or 1)
    ends = _numbers(attrs.get("valid_range", ()))
    if len(ends) != 2:
        ends = [first("valid_min", -np.inf), first("valid_max", np.inf)]
    return Encoding(float(gain), float(offset), declared_fills(given), min(ends), max(ends))


def _decoded_by_xarray(array: xr.DataArray) -> bool:
    return bool({"scale_factor", "add_offset"} & array.encoding.keys())


def left_by_xarray(array: xr.DataArray) -> Encoding:
    """What is still to apply to an array that xarray has decoded. Limits are in stored units."""
    encoding = declared_encoding(array.attrs)
    if not _decoded_by_xarray(array):
        return encoding
    gain, offset = (
        next(iter(_numbers(array.encoding.get(name, ()))), usual)
        for name, usual in (("scale_factor", 1), ("add_offset", 0))
    )
    whole = np.dtype(array.encoding.get("dtype", int)).kind != "f"
    low, high = sorted(
        end * gain + offset for end in (encoding.lowest - whole / 2, encoding.highest + whole / 2)
    )
    if gain == _MODIS_DIVISOR:  # xarray multiplied by it.
        return Encoding(gain**-2.0, lowest=low, highest=high)
    # rioxarray moves a scale of 1 there, and leaves any other that a tag declares.
    return encoding if (gain, offset) == (1, 0) else Encoding(lowest=low, highest=high)


def encoding_of(array: xr.DataArray) -> Encoding:
    """What makes an array's values physical, whether it is in memory or describes a file."""
    if _decoded_by_xarray(array):
        encoding = left_by_xarray(array)
        if encoding.gain == _MODIS_DIVISOR**-2.0:
            return encoding
    else:
        encoding = _for_each_band(array, declared_encoding(array.attrs))
    if array.dtype.kind == "f" and (encoding.scales or encoding.bounds):
        return _what_still_holds(array, encoding)
    return encoding


def _for_each_band(array: xr.DataArray, encoding: Encoding) -> Encoding:
    scales = [encoding.gain, encoding.offset]
    for i, (plural, single) in enumerate((("scales", "scale_factor"), ("offsets", "add_offset"))):
        values = _numbers(array.attrs.get(plural, array.attrs.get(single, ())))
        if len(set(values)) > 1:
            if (each := for_each_band(array, values)) is None:
                raise ValueError(
                    f"The attributes list {len(values)} {plural}, which do not match the bands. "
                    "Apply them before selecting bands, or correct them."
                )
            scales[i] = each
        elif values and plural in array.attrs:
            scales[i] = values[0]
    return encoding._replace(gain=scales[0], offset=scales[1])


def decode(array: xr.DataArray) -> xr.DataArray:
    """Apply a declared scale, offset and valid range; lazily if the array is lazy."""
    encoding, declared = encoding_of(array), declared_encoding(array.attrs)
    if not (encoding.scales or encoding.bounds or declared.scales or declared.bounds):
        return array
    small = array.dtype.itemsize <= (4 if array.dtype.kind == "f" else 2)
    dtype = np.dtype(np.float32 if small else np.float64)
    scales = encoding.gain, encoding.offset
    values = xr.apply_ufunc(
        _decode_block,
        array.variable,
        *(xr.Variable(band_dim(array), each) if np.ndim(each) else each for each in scales),
        kwargs={"encoding": encoding, "dtype": dtype},
        dask="parallelized",
        output_dtypes=[dtype],
    )
    decoded = array.copy(deep=False, data=values.data)
    applied = {key for key in array.attrs if plain_keys({key: 0}).keys() & set(DECLARATIONS)}
    decoded.attrs = {key: value for key, value in array.attrs.items() if key not in applied}
    decoded.attrs |= UNBOUNDED if declares_range(array.attrs) else {}
    decoded.encoding = {k: v for k, v in array.encoding.items() if k == "grid_mapping"}
    decoded.encoding[APPLIED] = tuple(map(np.asarray, scales))
    return decoded


def _decode_block(
    stored: np.ndarray, gain: Any, offset: Any, encoding: Encoding, dtype: np.dtype
) -> np.ndarray:
    out = np.empty(stored.shape, dtype)
    encoding._replace(gain=gain, offset=offset).apply(stored, out)
    return out


def sample_of(array: xr.DataArray, fills: tuple[float, ...] = ()) -> np.ndarray:
    """Some values that are data: from the middle, or else from all over the array."""
    middle = {
        dim: slice(max(0, n // 2 - _SAMPLE_RADIUS), n // 2 + _SAMPLE_RADIUS)
        for dim, n in array.sizes.items()
    }
    for part in (array.variable[middle], array.variable):
        values = part[tuple(slice(None, None, 1 + n // 256) for n in part.shape)].values
        values = values[np.isfinite(values) & (values != 0) & ~np.isin(values, fills)]
        if values.size:
            break
    return values


def _what_still_holds(array: xr.DataArray, encoding: Encoding) -> Encoding:
    """Attributes outlive arithmetic, so floats may have been scaled already. A sample shows it."""
    # A GeoTIFF's own scale, unlike a tag, is not copied along from the file that it was made of.
    own = _numbers(array.attrs.get("scales", array.attrs.get("scale_factor", 1))) != [1]
    from_gdal = "rasterio_dtype" in array.encoding and (own or np.any(encoding.offset))
    if (from_gdal and not encoding.bounds) or not (values := sample_of(array, encoding.fills)).size:
        return encoding
    if encoding.scales and (values % 1).any() and not from_gdal and _was_applied(encoding, values):
        return Encoding(fills=encoding.fills)
    if np.mean((values < encoding.lowest) | (values > encoding.highest)) > 0.5:
        warn(
            f"Most values are outside the declared valid range, {encoding.lowest:g} to "
            f"{encoding.highest:g}, which was therefore ignored. Correct or remove that attribute."
        )
        return encoding._replace(lowest=-np.inf, highest=np.inf)
    return encoding


def _was_applied(encoding: Encoding, fractional: np.ndarray) -> bool:
    if np.max(np.abs(encoding.gain)) > 1e-3:
        raise ValueError(
            "The attributes declare a scale or an offset, but the values are not whole "
            "numbers, so these may have been applied already. If so, remove them, as in "
            "cube.drop_attrs(deep=False). If not, apply them and then remove them."
        )
    if np.median(np.abs(fractional)) >= LEAST_MEDIAN_COUNT:
        return False
    if np.any(encoding.offset != 0):
        warn(
            "The values look scaled already, so the scale and the offset in the attributes "
            "were not applied. If you left out the offset, pass the stored values instead; "
            "if not, remove those attributes."
        )
    return True
