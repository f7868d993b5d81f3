"""A library from the pixels of regions."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xunmix._chunked.dead_bands import present_bands
from xunmix._chunked.fills import Fills
from xunmix._chunked.raster import clean, complete
from xunmix._chunked.runs import Runs
from xunmix._chunked.totals import totals
from xunmix._errors import warn
from xunmix._io.places import with_table_read
from xunmix._labelled.cubes.scene import Scene, as_scene
from xunmix._labelled.libraries.library import unique_labels
from xunmix._labelled.pooling import comparable
from xunmix._labelled.regions.features import is_vector
from xunmix._labelled.regions.regions import as_regions
from xunmix._progress import dask_progress
from xunmix._types import Cube, Cubes, Mask, Places


def spectra(cube: Cube | Cubes, regions: Places, *, column: str | None, mask: Mask) -> xr.DataArray:
    """The work of `xunmix.methods.spectra`, which describes it."""
    if not isinstance(cube, list | tuple):
        return _without_empty(_of_scene(as_scene(cube, mask), regions, column))
    found, errors = [], []
    for each in comparable(cube, mask):
        try:
            found.append(_of_scene(as_scene(each), regions, column))
        except ValueError as error:  # The regions need not lie in every scene.
            errors.append(error)
    if not found:
        raise errors[0]
    return _without_empty(_averaged(found))


def _without_empty(library: xr.DataArray) -> xr.DataArray:
    empty = library["pixels"].values == 0
    if empty.all():
        raise ValueError(
            "No region holds a valid pixel. Check that the regions lie within the scene and are "
            "not masked."
        )
    if empty.any():
        warn(
            "These regions were left out, because they contain the centre of no valid pixel: "
            f"{library['endmember'].values[empty].tolist()}. Check their positions and the mask."
        )
    return library[~empty]


def _averaged(libraries: list[xr.DataArray]) -> xr.DataArray:
    """The mean spectrum of each region, over its pixels in all the scenes."""
    every = xr.concat(libraries, "endmember", coords="minimal", compat="override", join="override")
    means = every.drop_duplicates("endmember")
    parts = [every[every["endmember"].values == label] for label in means["endmember"].values]
    values = [part.weighted(part["pixels"]).mean("endmember").values for part in parts]
    pixels = [int(part["pixels"].sum()) for part in parts]
    return means.copy(data=values).assign_coords(pixels=("endmember", pixels))


def _of_scene(scene: Scene, regions: Places, column: str | None) -> xr.DataArray:
    regions, sizes = with_table_read(regions), scene.cube.shape[-2:]
    if isinstance(regions, list | tuple) and not is_vector(regions) and np.shape(regions) != sizes:
        regions = {f"point {i}": point for i, point in enumerate(np.reshape(regions, (-1, 2)), 1)}
    found = as_regions(regions, scene.cube, "regions", column)
    sums, counts = _spectrum_sums(scene, found.runs, len(found.names)).sum(axis=0).swapaxes(0, 1)
    labels = np.array(unique_labels(found.names))
    coords: dict[Any, Any] = {
        name: c.variable for name, c in scene.cube.coords.items() if c.dims == (scene.band,)
    }
    coords |= {"endmember": labels, "pixels": ("endmember", counts.max(axis=1).astype(int))}
    if found.classes is not None:
        coords["material"] = "endmember", found.classes
    means = sums / np.where(counts > 0, counts, np.nan)
    return xr.DataArray(means, coords, ("endmember", scene.band), "endmembers", scene.units)


def _spectrum_sums(scene: Scene, runs: Runs, n_regions: int) -> np.ndarray:
    """(frame, region, 2, band): each band's sum and count, over the valid pixels."""
    raster = scene.raster
    arrays = [raster.values] if raster.mask is None else [raster.values, raster.mask]
    sums = totals(partial(_sum, raster.fills), arrays, runs, n_regions, (2, len(scene.cube)))
    with dask_progress("Reading"):
        return np.asarray(sums)


def _sum(
    fills: Fills,
    offsets: np.ndarray,
    weights: np.ndarray,
    stored: np.ndarray,
    mask: np.ndarray | None = None,
) -> np.ndarray:
    """A pixel is valid if it is whole but for the bands that are empty throughout its region."""
    pixels = clean(stored, mask, fills)
    out = np.zeros((len(offsets) - 1, 2, len(pixels)))
    for sums, start, stop in zip(out, offsets, offsets[1:], strict=False):
        bands = present_bands(pixels[:, start:stop])
        if bands.any():
            values = pixels[bands, start:stop]
            valid = complete(values)
            counted = weights[start:stop][valid]
            sums[0, bands], sums[1, bands] = values[:, valid] @ counted, counted.sum()
    return out
