"""Many scenes as one lazy cube along time."""

import os
from collections.abc import Hashable, Iterable, Mapping
from datetime import date
from pathlib import PurePath
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from xunmix._errors import warn
from xunmix._io.cubes.opening import open_cube
from xunmix._io.cubes.scenes import date_in_name, split_scenes
from xunmix._labelled.bands.joining import on_common_bands
from xunmix._labelled.cubes.dims import band_dim, spatial_dims
from xunmix._labelled.cubes.validation import with_metadata
from xunmix._labelled.provenance import SOURCE, source_of
from xunmix._labelled.regions.masks import named_masks
from xunmix._types import Cube, CubeSource, FilePath, OpenOptions

ScenesByDate = (
    Mapping[str, CubeSource] | Mapping[date, CubeSource] | Mapping[np.datetime64, CubeSource]
)


def open_series(
    paths: FilePath | Iterable[CubeSource] | ScenesByDate, **options: Unpack[OpenOptions]
) -> xr.DataArray:
    """Open several products or files as one lazy cube, in order of time.

    Each scene is opened by `open_cube`, with its own scale, offset and masks. Bands are joined by
    wavelength, so Landsat 7, 8 and 9 can be mixed; a band that some scene lacks is left out, with
    a warning. Grids that differ only in extent are joined, with NaN outside each scene.

    Parameters
    ----------
    paths : pattern, folder, list or dict
        The scenes, each of them anything that `open_cube` takes, including a cube. Loose
        single-band files are sorted into scenes by their folders, dates and tiles. Dates come from
        the metadata, or else from the names; a dict from dates to scenes states them.
    **options
        Passed to `open_cube` for each scene, such as ``resolution=10``.

    Returns
    -------
    xarray.DataArray
        A dask-backed cube (time, band, y, x). ``wavelength`` and ``fwhm`` are means over the
        sensors. Masks such as ``clear`` have a map for each time.

    Raises
    ------
    ValueError
        If a scene has no date, or the scenes differ in CRS, pixel size or units, or share fewer
        than two bands.

    See Also
    --------
    open_cube : Open one scene.

    Examples
    --------
    >>> import tempfile, xunmix
    >>> cube = xunmix.simulate.fields(3, shape=(8, 8)).cube
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     for day in ("20240611", "20240503"):
    ...         cube.to_netcdf(f"{folder}/field_{day}.nc")
    ...     series = xunmix.open_series(f"{folder}/field_*.nc").load()
    >>> series.dims, series.time.dt.month.values.tolist()
    (('time', 'band', 'y', 'x'), [5, 6])
    """
    from xunmix._labelled.cubes.extents import on_common_grid

    stated: list[np.datetime64 | None]
    if isinstance(paths, Mapping) and not isinstance(paths, xr.Dataset):
        sources, stated = list(paths.values()), list(map(_as_time, paths))
    else:
        sources = split_scenes(paths)
        stated = [None] * len(sources)
    if not sources:
        raise ValueError("The list of scenes is empty. Check the pattern that it came from.")
    chunks = options.pop("chunks", None)
    cubes = [
        _along_time(open_cube(source, **options), source, time)
        for source, time in zip(sources, stated, strict=True)
    ]
    order = np.argsort([cube["time"].values[0] for cube in cubes], kind="stable")
    labels = [_label(sources[i]) or f"scene {i + 1}" for i in order]
    cubes = [cubes[i] for i in order]
    _check_units(cubes, labels)
    series = _joined(_with_same_masks(on_common_grid(on_common_bands(cubes), labels), labels))
    if files := source_of(cubes):
        series = series.assign_attrs({SOURCE: files})
        series.encoding.pop("source", None)  # It names only the first scene.
    return series if chunks is None else series.chunk(chunks)


def _scene_time(cube: xr.DataArray, source: Any) -> np.datetime64 | None:
    if "time" in cube.coords and cube["time"].dtype.kind == "M":
        return cube["time"].values.flat[0]
    return date_in_name(source_of(cube) if isinstance(source, Cube) else source)


def _as_time(day: Any) -> np.datetime64:
    try:
        return pd.Timestamp(str(day)).as_unit("ns").to_datetime64()
    except ValueError:
        raise ValueError(f"{day!r} is not a date. Give dates such as '2024-05-03'.") from None


def _label(source: Any) -> str:
    source = source[0] if isinstance(source, list | tuple) else source
    named = isinstance(source, str | os.PathLike)
    return PurePath(os.fspath(source).partition("?")[0]).name if named else ""


def _along_time(cube: xr.DataArray, source: Any, stated: np.datetime64 | None) -> xr.DataArray:
    """(time, band, y, x), lazy, and with its masks as coordinates."""
    cube = with_metadata(cube)  # A quality layer among the bands is no band to join.
    band, space = band_dim(cube), spatial_dims(cube)
    cube = cube if cube.chunks else cube.chunk()
    masks = {name: m.variable for name, m in named_masks(cube).items() if name[:4] != "not_"}
    cube = cube.assign_coords(masks)
    if cube.sizes.get("time", 1) == 1:
        time = stated if stated is not None else _scene_time(cube, source)
        if time is None:
            raise ValueError(
                f"Neither the metadata nor the name of {_label(source) or 'a cube'} gives a date. "
                "State the dates, as in open_series({'2024-05-03': path, ...})."
            )
        cube = cube.isel(time=0) if "time" in cube.dims else cube
        cube = cube.drop_vars("time", errors="ignore").expand_dims(time=[time])
    return cube.transpose("time", ..., band, *space)


def _check_units(cubes: list[xr.DataArray], labels: list[str]) -> None:
    stated = {cube.attrs.get("units"): label for cube, label in zip(cubes, labels, strict=True)}
    unitless = (None, "", "1", "unitless", "dimensionless", "reflectance")
    kinds = {"1" if unit in unitless else unit: at for unit, at in stated.items() if unit}
    if len(kinds) > 1:
        (one, first), (other, second) = list(kinds.items())[:2]
        raise ValueError(
            f"{first} is in {one!r} and {second} in {other!r}. Give scenes of one kind, such as "
            "surface reflectance."
        )


def _with_same_masks(cubes: list[xr.DataArray], labels: list[str]) -> list[xr.DataArray]:
    """Where a scene lacks a mask, nothing in it is flagged."""
    masks = {n for cube in cubes for n, c in cube.coords.items() if c.dtype == bool and c.ndim > 1}
    unscreened = [at for at, cube in zip(labels, cubes, strict=True) if "clear" not in cube.coords]
    if "clear" in masks and unscreened:
        warn(
            f"{len(unscreened)} of the scenes, such as {unscreened[0]}, have no cloud mask, so all "
            "their pixels count as clear. Add their quality layers, or leave them out."
        )

    def completed(cube: xr.DataArray) -> xr.DataArray:
        image = cube.variable.isel(dict.fromkeys(cube.dims[:-2], 0))
        absent = masks - cube.coords.keys()
        filled = {n: np.full_like(image.data, n == "clear", bool) for n in absent}
        return cube.assign_coords({name: (image.dims, data) for name, data in filled.items()})

    return list(map(completed, cubes))


def _joined(cubes: list[xr.DataArray]) -> xr.DataArray:
    """Concatenate along time. Lazy coordinates are not compared, since that would read them."""
    first, space = cubes[0], set(cubes[0].dims[-2:])
    shared = set(first.coords).intersection(*(cube.coords for cube in cubes))
    places = {"latitude", "longitude", "lat", "lon", "xc", "yc"}

    def of_each_date(name: Hashable) -> bool:
        item = first[name].variable
        if not item.ndim:
            return not all(item.equals(cube[name].variable) for cube in cubes)
        return "time" in item.dims or space <= set(item.dims)

    series = xr.concat(
        [cube.drop_vars(cube.coords.keys() - shared) for cube in cubes],
        "time",
        coords=list(filter(of_each_date, shared - places - {"time"})),
        compat="override",
        join="override",
        combine_attrs="drop_conflicts",
    )
    return series if series.indexes["time"].is_monotonic_increasing else series.sortby("time")
