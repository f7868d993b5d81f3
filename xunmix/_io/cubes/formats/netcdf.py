"""Cubes in netCDF, plain HDF5 and Zarr: xarray finds the variable and its coordinates."""

import math
import re
import threading
import warnings
from collections.abc import Callable, Hashable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xunmix._errors import warn
from xunmix._io import limits
from xunmix._io.cubes.files import File, damaged, parsing, reading
from xunmix._io.cubes.formats import hdf5, netcdf_labels
from xunmix._io.cubes.image import Band, Encoding, Image, Part, bands_of, named_axes
from xunmix._io.cubes.stored import Box, Stored
from xunmix._labelled.bands import names as band_names
from xunmix._labelled.bands.axis import PLATFORMS
from xunmix._labelled.cubes import dims as known
from xunmix._labelled.cubes.encoding import (
    UNBOUNDED,
    declared_fills,
    declares_range,
    left_by_xarray,
)
from xunmix._labelled.cubes.validation import PLACE_KEYS

FORMAT = "netCDF"
NetcdfGroups = dict[str, xr.Dataset]
Locate = Callable[[str, xr.DataArray], tuple[Stored, Encoding] | None]
_PER_BAND = re.compile(r"(.*?)_?(\d+(?:\.\d+)?)(?:nm)?")


_ONE_HANDLE = threading.RLock()
"""Each read closes its file, which no other thread may then be using."""


@dataclass(frozen=True)
class XarrayArray:
    """A variable that xarray reads lazily and decodes."""

    file: File
    variable: xr.Variable
    shape: tuple[int, ...]
    dtype: np.dtype
    close: Callable[[], None] | None
    """Gives up the file's handle, which xarray would keep."""

    def read(self, box: Box) -> np.ndarray:
        with reading(self.file, foreign=True), ExitStack() as stack:
            if self.close:
                stack.enter_context(_ONE_HANDLE)
                stack.callback(self.close)
            return self.variable[box].values


def read(file: File, *, variable: str | None = None, dims: Sequence[str] | None = None) -> Image:
    classic = file.start(3) == b"CDF"
    if classic and not file.on_disk:
        limits.check(file, "bytes", file.size, limits.MAX_WHOLE_BYTES)
    elif classic:
        _check_classic(file)
    else:
        with hdf5.opened(file) as root:
            root.visititems(lambda _, item: check_shape(file, getattr(item, "shape", None) or ()))

    def locate(name: str, array: xr.DataArray) -> tuple[Stored, Encoding] | None:
        if classic:
            return None
        with hdf5.opened(file) as root:
            dataset = root.get(name)
            if getattr(dataset, "shape", None) != array.shape or "_Unsigned" in dataset.attrs:
                return None
            return hdf5.array(file, dataset), hdf5.encoding(hdf5.attributes(dataset), dataset.dtype)

    if file.on_disk:
        # The netCDF library crashes on a netCDF-4 file with text that the user also has open.
        engine = "netcdf4" if classic else "h5netcdf"
        with _ONE_HANDLE:
            return describe(file, file.path, engine, variable, dims, locate)
    if classic:
        return describe(file, file.start(file.size), "scipy", variable, dims, locate)
    return describe(file, file.open(), "h5netcdf", variable, dims, locate)


def check_shape(file: File, shape: Sequence[int]) -> None:
    """xarray loads every dimension's coordinate on opening, so lengths are checked before that."""
    limits.check(file, "steps along one dimension", max(shape, default=0), 10 * limits.MAX_SIDE)


def _check_classic(file: File) -> None:
    """The netCDF library reads the missing end of a netCDF-3 file as zeros."""
    import netCDF4
    from scipy.io import netcdf_file

    with warnings.catch_warnings(action="ignore"):
        if file.start(4) != b"CDF\5":
            with file.path.open("rb") as stream, parsing(file):
                netcdf_file(stream, mmap=True).close()
        with reading(file, foreign=True), hdf5.HDF5_LOCK, netCDF4.Dataset(file.path) as dataset:
            needed = sum(math.prod(v.shape) * v.dtype.itemsize for v in dataset.variables.values())
    if needed > file.size:
        raise damaged(file, f"its variables need {needed:,} bytes")


def _open_groups(target: Any, engine: str, decode_times: bool) -> NetcdfGroups:
    options: dict[str, Any] = {"engine": engine, "cache": False, "decode_coords": "all"}
    options |= {"decode_times": decode_times, "decode_timedelta": False}
    if engine == "h5netcdf":
        options["phony_dims"] = "sort"
    if engine == "scipy":  # netCDF-3 has no groups.
        return {"/": xr.open_dataset(target, **options)}
    return xr.open_groups(target, **options)


def describe(
    file: File,
    target: Any,
    engine: str,
    variable: str | None,
    dims: Sequence[str] | None,
    locate: Locate,
) -> Image:
    with reading(file, foreign=True), warnings.catch_warnings(action="ignore"):
        try:
            opened = _open_groups(target, engine, decode_times=True)
        except ValueError:  # A time in months, say, must not keep the cube from being read.
            opened = _open_groups(target, engine, decode_times=False)
    groups = {path: _without_single_band(group) for path, group in opened.items()}
    close = opened["/"]._close if file.on_disk and engine != "zarr" else None

    def decoded(item: xr.Variable, dtype: Any = None) -> Stored:
        return XarrayArray(file, item, item.shape, np.dtype(dtype or item.dtype), close)

    try:
        names = _choose(file, groups, variable)
        arrays = [_group_of(groups, name)[name.rpartition("/")[2]] for name in names]
        axes = _axes(file, arrays[0], dims)
        bands: list[Band] = []
        notes = groups["/"].attrs
        for name, array in zip(names, arrays, strict=True):
            stored, encoding = locate(name, array) or (
                # xarray applies CF's scale and fill, but no valid range, nor others' attributes.
                decoded(array.variable, array.encoding.get("dtype")),
                left_by_xarray(array),
            )
            _check_chunks(file, array)
            fills = encoding.fills + declared_fills(notes)
            bands += bands_of(Part(stored, axes), encoding._replace(fills=fills))
        shared = {k: v for k, v in notes.items() if k.lower() in (*PLACE_KEYS, *PLATFORMS)}
        image = Image(bands, attrs=netcdf_labels.portable(shared | arrays[0].attrs))
        image.attrs |= UNBOUNDED if declares_range(arrays[0].attrs) else {}
        renamed = dict(zip(arrays[0].dims, axes, strict=True))
        netcdf_labels.label(image, decoded, groups, arrays[0], renamed)
        if "band" not in axes:
            netcdf_labels.label_separate_bands(image, arrays)
        netcdf_labels.add_quality_layers(image, decoded, _group_of(groups, names[0]), renamed)
        return image
    finally:
        for group in opened.values():
            group.close()


def _without_single_band(group: xr.Dataset) -> xr.Dataset:
    """rioxarray gives a band dimension to each band of a Dataset."""
    layers = [array for array in group.data_vars.values() if array.sizes.get("band") == 1]
    return group.isel(band=0, drop=True) if len(layers) > 1 else group


def _check_chunks(file: File, array: xr.DataArray) -> None:
    chunk = array.encoding.get("chunks") or array.encoding.get("chunksizes") or ()
    size = math.prod(chunk) * np.dtype(array.encoding.get("dtype", array.dtype)).itemsize
    limits.check(file, "bytes in one chunk", size, limits.MAX_WHOLE_BYTES)


def _candidates(groups: NetcdfGroups) -> tuple[dict[str, list[str]], list[str]]:
    """The paths of the variables of each possible cube, and the names of the likeliest cubes."""
    cubes: dict[str, list[str]] = {}
    stacks: dict[str, list[str]] = {}
    spectral = []
    for path, group in groups.items():
        start, layers = f"{path.rstrip('/')}/", []
        for name, array in group.data_vars.items():
            if array.ndim < 2 or array.dtype.kind not in "iuf":
                continue
            if array.ndim >= 3 and known.has_bands(array):
                spectral.append(f"{start}{name}")
            else:
                layers.append(str(name))
            if array.ndim >= 3:
                cubes[f"{start}{name}"] = [f"{start}{name}"]
        stacks |= {start + key: [start + n for n in run] for key, run in _band_runs(layers).items()}
    of_a_sensor = [key for key, run in stacks.items() if band_names.names_a_sensor(run[0])]
    return cubes | stacks, spectral or of_a_sensor or list(stacks) or list(cubes)


def _band_runs(layers: list[str]) -> dict[str, list[str]]:
    runs = band_names.series(layers)
    common = [n for n in layers if band_names.is_band(n) and band_names.number(n) is None]
    if len(common) > 1:  # A number may stand in for a name that is lacking, as B8A does.
        lone = [run[0] for run in runs.values() if len(run) == 1 and band_names.is_band(run[0])]
        runs["bands"] = [name for name in layers if name in common + lone]
    return {key: run for key, run in runs.items() if len(run) > 1}


def _group_of(groups: NetcdfGroups, path: str) -> xr.Dataset:
    return groups[path.rpartition("/")[0] or "/"]


def _choose(file: File, groups: NetcdfGroups, wanted: str | None) -> list[str]:
    """The path of one variable with a band dimension, or of a series with one band each."""
    cubes, found = _candidates(groups)
    choices = ", ".join(repr(name.lstrip("/")) for name in cubes)
    if wanted is not None:
        found = [name for name in cubes if name == "/" + str(wanted).lstrip("/")]
        found = found or [name for name in cubes if name.endswith(f"/{wanted}")]
    elif "xunmix_format" in groups["/"].attrs and "/abundances" in cubes:
        raise ValueError(f"{file} is an unmixing result. Open it with xunmix.open_result.")
    if not cubes:
        raise ValueError(
            f"{file} holds no variable with bands, rows and columns, nor any named like bands. To "
            "choose them yourself, use xarray.open_dataset(path)[names].unmix()."
        )
    if len(found) != 1:
        raise ValueError(f"{file} holds {choices}. Name one of them with variable=.")
    chosen = cubes[found[0]]
    if wanted is None and len(chosen) > 1 and not band_names.names_a_sensor(chosen[0]):
        _warn_of_left_out(file, _group_of(groups, chosen[0]), chosen)
    return chosen


def _warn_of_left_out(file: File, group: xr.Dataset, chosen: list[str]) -> None:
    taken = [name.rpartition("/")[2] for name in chosen]
    alike = [n for n, a in group.data_vars.items() if a.dims == group[taken[0]].dims]
    if others := [n for n in alike if n not in taken and not band_names.is_quality(n)]:
        warn(
            f"In {file}, {others} are not named like the bands {taken}, and were left out. To "
            "choose them yourself, use xarray.open_dataset(path)[names].unmix()."
        )


def _axes(file: File, array: xr.DataArray, dims: Sequence[str] | None) -> tuple[str, ...]:
    if dims is not None:
        return named_axes(dims, array.ndim)
    names: dict[Hashable, str] = {}
    lacks_bands = False
    if known.has_bands(array):
        names = dict(zip(known.spatial_dims(array), "yx", strict=False))
        names[known.band_dim(array)] = "band"
    elif plane := _plane(array):
        names = dict(zip(plane, "yx", strict=True))
        if others := [dim for dim in array.dims if dim not in plane and str(dim).lower() != "time"]:
            names[others[-1]] = "band"
        else:  # It must then be one band itself.
            lacks_bands = not (
                _PER_BAND.fullmatch(str(array.name)) or band_names.is_band(array.name)
            )
    axes = tuple(names.get(dim, str(dim)) for dim in array.dims)
    if lacks_bands or not {"y", "x"} <= set(axes) or len(set(axes)) < len(axes):
        raise ValueError(
            f"In {file}, {array.name} has the dimensions {dict(array.sizes)}, and their meaning "
            "is not known. Name them in the order in which they are stored, as in dims=('y', "
            "'x', 'band')."
        )
    return axes


def _plane(array: xr.DataArray) -> tuple[Hashable, ...]:
    """Rows and columns of an array without a band dimension, if their names give them away."""
    if array.ndim == 2:
        return known.spatial_dims(array.expand_dims("band"))
    # Names that are not recognised are taken by position, and then change with the order.
    either_way = {
        known.spatial_dims(xr.DataArray(np.empty((0,) * (array.ndim + 1)), dims=("band", *order)))
        for order in (array.dims, array.dims[::-1])
    }
    return either_way.pop() if len(either_way) == 1 else ()
