"""Many scenes as one cube, so that a method finds the same materials for all of them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from xunmix._labelled.bands.joining import on_common_bands
from xunmix._labelled.cubes.dims import band_dim, spatial_dims
from xunmix._labelled.cubes.scene import as_scene
from xunmix._labelled.provenance import SOURCE, history, source_of
from xunmix._labelled.regions.masks import as_mask
from xunmix._types import Cube, Cubes, Mask


def pool(cubes: Cubes, *, mask: Mask = None) -> xr.DataArray:
    """Join scenes on any grids into one cube, so that a method can be fitted on all of them.

    The pooled cube has no coordinates on the ground. Fit a method on it, and then map each scene
    on its own grid with ``result.unmix.apply(cube)``. All the maps then have the same materials.

    Parameters
    ----------
    cubes : list of cubes
        The scenes, in the same units. They may differ in size, pixel size and CRS. Their bands are
        joined by wavelength, as in `open_series`.
    mask : polygons, path or str, optional
        The pixels to use in each scene, such as ``"clear"``.

    Returns
    -------
    xarray.DataArray
        A lazy cube (band, scene, y, x), in which the smaller scenes are padded with NaN. Each date
        of a time series counts as a scene. Tables of spectra are joined into one table.

    Raises
    ------
    ValueError
        If the scenes share fewer than two bands, or the mask does not suit one of them.

    See Also
    --------
    open_series : Join scenes of one grid along time.
    xunmix.methods.apply : Map a scene with the fitted model.

    Examples
    --------
    >>> import xunmix
    >>> library = xunmix.simulate.spectra(3)
    >>> cubes = [xunmix.simulate.fields(library, shape=(n, n), rng=n).cube for n in (20, 30)]
    >>> model = xunmix.pool(cubes).unmix(3)
    >>> [model.unmix.apply(cube).abundances.shape for cube in cubes]
    [(3, 20, 20), (3, 30, 30)]
    """
    pooled = _stacked(comparable(cubes, mask))
    attrs = {"history": history("pool", {"cube": cubes, "mask": mask}, {})}
    return pooled.assign_attrs(attrs | ({SOURCE: files} if (files := source_of(cubes)) else {}))


def comparable(cubes: Cubes, mask: Mask) -> list[xr.DataArray]:
    """On the bands that all have, with NaN for every pixel that is not to be used."""
    if not (isinstance(cubes, list | tuple) and cubes):
        raise ValueError(
            "Give a list of one or more cubes, as in [xunmix.open_cube(path) for path in paths]."
        )
    return on_common_bands([_masked(cube, mask) for cube in cubes])


def _masked(cube: Cube, mask: Mask) -> xr.DataArray:
    """Unlike a scene on its own, one of several may be masked entirely."""
    scene = as_scene(cube)
    return scene.values if mask is None else scene.values.where(as_mask(mask, scene.cube))


def _stacked(cubes: Sequence[xr.DataArray]) -> xr.DataArray:
    import dask.array as da

    band = band_dim(cubes[0])
    coords = {name: c.variable for name, c in cubes[0].coords.items() if c.dims == (band,)}
    attrs = {key: value for key, value in cubes[0].attrs.items() if key == "units"}
    stacks = [_as_frames(cube) for cube in cubes]
    if all(len(spatial_dims(cube)) == 1 for cube in cubes):
        tables = [stack.reshape(len(stack), -1) for stack in stacks]
        return xr.DataArray(da.concatenate(tables, axis=1), coords, (band, "pixel"), attrs=attrs)
    height, width = np.max([stack.shape[-2:] for stack in stacks], axis=0).tolist()
    frames = da.concatenate([_padded(stack, height, width) for stack in stacks], axis=1)
    return xr.DataArray(frames, coords, (band, "scene", "y", "x"), attrs=attrs)


def _as_frames(cube: xr.DataArray) -> Any:
    """(band, frame, row, column)."""
    space = spatial_dims(cube)
    values = cube.transpose(band_dim(cube), ..., *space).data
    return values.reshape(len(values), -1, *(1, *values.shape[-len(space) :])[-2:])


def _padded(stack: Any, height: int, width: int) -> Any:
    import dask.array as da

    margins = (0, 0), (0, 0), (0, height - stack.shape[2]), (0, width - stack.shape[3])
    if isinstance(stack, np.ndarray) and height * width <= 4 * stack[0, 0].size:
        return da.from_array(np.pad(stack, margins, constant_values=np.nan), -1, name=False)
    stack = da.from_array(stack, -1, name=False) if isinstance(stack, np.ndarray) else stack
    return da.pad(stack, margins, constant_values=np.nan) if np.any(margins) else stack
