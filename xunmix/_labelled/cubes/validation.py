"""The one place where a cube gets its meaning, whichever tool made it."""

from typing import Any

import dask
import numpy as np
import xarray as xr

from xunmix._chunked.grid import tile_chunks
from xunmix._labelled.bands import names, spectrum
from xunmix._labelled.bands.axis import LISTS, PLATFORMS, WIDTHS, with_band_coords
from xunmix._labelled.cubes.baselines import check_offsets
from xunmix._labelled.cubes.dims import CENTRES, CRS_KEYS, band_dim, has_bands, spatial_dims
from xunmix._labelled.cubes.encoding import DECLARATIONS, UNBOUNDED, declared_fills, decode
from xunmix._labelled.cubes.flags import with_flag_coords
from xunmix._progress import on_cluster

# A file opened without chunks is streamed, not loaded, from this size up.
_LARGEST_LOADED_BYTES = 500_000_000
PLACE_KEYS = (*CRS_KEYS, "transform", "geotransform", "crs_transform")
_SELECT = "Select the bands first, as in dataset[['B02', 'B03', 'B04']]."


def as_cube(given: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """Physical values, with the bands described by coordinates and the CRS as rioxarray has it."""
    return with_physical_values(with_metadata(given))


def with_physical_values(described: xr.DataArray) -> xr.DataArray:
    """The rest of `as_cube`, for a cube that `with_metadata` gave."""
    cube = decode(described)
    check_offsets(cube)
    return cube


def cube_or_result(given: xr.DataArray | xr.Dataset) -> xr.DataArray | xr.Dataset:
    """For a call that needs only the bands and the grid, which both have."""
    is_result = isinstance(given, xr.Dataset) and "abundances" in given
    return given if is_result else with_metadata(given)


def with_metadata(given: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """The part of `as_cube` that reads no pixel, and leaves the values as they are stored."""
    if not isinstance(given, xr.DataArray | xr.Dataset):
        raise ValueError(
            f"A cube must be an xarray object, not a {type(given).__name__}. Open a file or an "
            "array first, as in xunmix.open_cube(path)."
        )
    cube = _from_dataset(given) if isinstance(given, xr.Dataset) else given
    if cube.dtype.kind not in "fiu":
        raise ValueError(
            f"The cube holds {cube.dtype} values, but unmixing needs real numbers. "
            "Convert it, for example with cube.astype('float32')."
        )
    band = band_dim(cube)
    if not cube.size:
        raise ValueError(
            f"The cube has no pixels: its sizes are {dict(cube.sizes)}. Check the selection; "
            "a slice along a descending coordinate must descend too."
        )
    if cube.ndim == 1:
        cube = cube.drop_vars(["endmember", "material"], errors="ignore").expand_dims("pixel")
    # A library can be unmixed as a table, but the result needs that name for its own endmembers.
    if "endmember" in cube.dims:
        cube = cube.rename(endmember="pixel")
    cube = with_band_coords(spectrum.with_one_axis(_with_bands_in_memory(cube)))
    if not cube.variable._in_memory and not cube.chunks and cube.nbytes > _LARGEST_LOADED_BYTES:
        space = spatial_dims(cube)
        grid = tile_chunks(cube.sizes[band], *(1, *(cube.sizes[dim] for dim in space))[-2:])
        cube = cube.chunk({band: -1, space[0]: grid[-len(space)]})
    if {str(key).lower() for key in (*cube.attrs, *cube.coords)} & set(PLACE_KEYS):
        from xunmix._labelled.cubes.georeference import with_grid_mapping

        cube = with_grid_mapping(cube)
    return spectrum.without_other_layers(with_flag_coords(spectrum.with_sensor_axis(cube)))


def _with_bands_in_memory(cube: xr.DataArray) -> xr.DataArray:
    """``cube.chunk()`` makes the wavelengths lazy too, but they are metadata and needed now."""
    here: dict[str, Any] = {} if on_cluster() else {"scheduler": "synchronous", "callbacks": ()}
    along = (band_dim(cube),)
    lazy = {name: c.variable for name, c in cube.coords.items() if c.chunks and c.dims == along}
    return cube.assign_coords(dask.compute(lazy, **here)[0]) if lazy else cube


def _from_dataset(dataset: xr.Dataset) -> xr.DataArray:
    """The one cube in it, or else its variables stacked as bands."""
    arrays = {str(name): array for name, array in dataset.data_vars.items()}
    spectral = {n: a for n, a in arrays.items() if a.ndim > 1 and has_bands(a)}
    cubes = [name for name, array in spectral.items() if _is_cube(array)]
    if len(cubes) > 1 or "abundances" in arrays:
        raise ValueError(
            f"This is a Dataset of {list(arrays)}, and not one cube. Select the cube first, as in "
            f"dataset[{(cubes or ['reflectance'])[0]!r}].unmix()."
        )
    if not cubes:  # rioxarray gives even a single band its dimension.
        arrays |= {name: a.isel({band_dim(a): 0}, drop=True) for name, a in spectral.items()}
    cube = arrays[cubes[0]] if cubes else _stacked(arrays)
    beside = {
        name: array.variable
        for name, array in arrays.items()
        if set(array.dims) < set(cube.dims) and (cubes or _is_auxiliary(name, array))
    }
    return cube.assign_coords(beside).assign_attrs(_inherited_attrs(dataset, cube) | cube.attrs)


def _is_cube(spectral: xr.DataArray) -> bool:
    is_library = {"endmember", "spectrum"} & set(spectral.dims)
    return spectral.sizes[band_dim(spectral)] > 1 and not is_library


def _is_auxiliary(name: str, array: xr.DataArray) -> bool:
    return not array.ndim or array.dtype == bool or names.is_quality(name)


def _inherited_attrs(dataset: xr.Dataset, cube: xr.DataArray) -> dict[Any, Any]:
    """The Dataset's attributes that describe its cube too."""
    of_the_whole = (*PLACE_KEYS, *LISTS, *PLATFORMS)
    attrs = {k: v for k, v in dataset.attrs.items() if str(k).lower() in of_the_whole}
    if (fills := declared_fills(dataset.attrs)) and not declared_fills(cube.attrs):
        attrs["nodata"] = fills[0]
    return attrs


def _stacked(arrays: dict[str, xr.DataArray]) -> xr.DataArray:
    chosen = _band_variables(arrays)
    bands = [arrays[name] for name in chosen]
    stored_alike = len(set(map(_declarations, bands))) == 1
    cube = _concatenated(bands, chosen) if stored_alike else _decoded_apart(bands, chosen)
    for key in (*CENTRES, *WIDTHS):
        if all(np.ndim(band.attrs.get(key, ())) == 0 for band in bands):
            cube.coords[key] = "band", [band.attrs[key] for band in bands]
    if described := names.described(chosen, [band.attrs.get("long_name") for band in bands]):
        cube.coords["band_name"] = "band", described
    return cube.rename(None)


def _band_variables(arrays: dict[str, xr.DataArray]) -> list[str]:
    deepest = max((array.ndim for array in arrays.values()), default=0)
    layers = [n for n, a in arrays.items() if 0 < a.ndim == deepest and a.dtype.kind in "fiu"]
    chosen = names.choose_bands(layers, "the Dataset", _SELECT)
    if len(chosen) < 2 or len({frozenset(arrays[name].dims) for name in chosen}) > 1:
        raise ValueError(
            f"This Dataset of {list(arrays)} holds no cube, nor two bands on one grid. {_SELECT}"
        )
    return chosen


def _declarations(band: xr.DataArray) -> str:
    """How the band's values are stored, as text that can be compared."""
    items = (band.encoding | band.attrs).items()
    return repr([(key, value) for key, value in items if str(key).lower() in DECLARATIONS])


def _concatenated(bands: list[xr.DataArray], labels: list[str]) -> xr.DataArray:
    return xr.concat(
        [band.drop_vars("band", errors="ignore") for band in bands],
        xr.DataArray(labels, dims="band"),
        coords="minimal",
        compat="override",
        combine_attrs="drop_conflicts",
    )


def _decoded_apart(bands: list[xr.DataArray], labels: list[str]) -> xr.DataArray:
    """Stack bands that differ in scale or fill value, which one set of attributes cannot hold."""
    bands = [band.where(~band.isin(declared_fills(band.attrs))) for band in map(decode, bands)]
    cube = _concatenated(bands, labels)
    cube.attrs = {k: v for k, v in cube.attrs.items() if str(k).lower() not in DECLARATIONS}
    cube.encoding = {k: v for k, v in cube.encoding.items() if k == "grid_mapping"}
    if all("valid_range" in band.attrs for band in bands):
        cube.attrs |= UNBOUNDED
    return cube
