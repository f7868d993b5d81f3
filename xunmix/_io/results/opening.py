"""Reading a saved result back."""

import os

import xarray as xr

from xunmix._files.atomic import uninterrupted
from xunmix._files.envi_pairs import find_pair
from xunmix._files.paths import as_path
from xunmix._files.suffixes import ENVI, GEOTIFF
from xunmix._io.results import placing, rasters, stores
from xunmix._labelled.result import check_result
from xunmix._types import Chunks


def open_result(path: str | os.PathLike[str], *, chunks: Chunks = None) -> xr.Dataset:
    """Read a result that ``result.unmix.save`` wrote, with all its variables and attributes.

    Parameters
    ----------
    path : str or Path
        A netCDF, GeoTIFF or ENVI file, or a Zarr folder.
    chunks : "auto" or dict, optional
        Keep the maps lazy, in these dask chunks. By default, everything is read and the file is
        closed.

    Returns
    -------
    xarray.Dataset
        The result as it was saved, including its model and its history.

    Raises
    ------
    ValueError
        If the file holds no result, or one of a later format.
    OSError
        If it is missing or damaged.

    See Also
    --------
    open_library : Read only the endmembers.
    xunmix.methods.save : Write a result.

    Examples
    --------
    >>> import tempfile, xunmix
    >>> scene = xunmix.simulate.fields(3, shape=(20, 20))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     scene.cube.unmix.abundances(scene.endmembers).unmix.save(f"{folder}/result.nc")
    ...     xunmix.open_result(f"{folder}/result.nc").abundances.shape
    (3, 20, 20)
    """
    result = open_maps(path)
    try:
        check_result(result)
        if chunks is None:
            with uninterrupted(), result:  # Ctrl-C would leave netCDF's lock held.
                return result.load()
    except ValueError:
        result.close()
        raise
    maps = set(result["abundances"].dims) - {"endmember"}
    lazy = result.chunk(chunks)
    for name, variable in lazy.variables.items():
        if variable.chunks and not maps & set(variable.dims):
            variable.data = result[name].values
    lazy.set_close(result.close)
    return lazy


def open_maps(path: str | os.PathLike[str]) -> xr.Dataset:
    """Open the maps that `save_maps` wrote, without reading their pixels.

    Parameters
    ----------
    path : str or Path
        A netCDF, GeoTIFF or ENVI file, or a Zarr folder.

    Returns
    -------
    xarray.Dataset
        The maps as they were saved. The file stays open until you close the Dataset.

    Raises
    ------
    ValueError
        If it is an image that xunmix did not write.
    OSError
        If it is missing or damaged.

    See Also
    --------
    save_maps : Write maps.
    open_result : Read an unmixing result.

    Examples
    --------
    >>> import tempfile, xunmix
    >>> dips = xunmix.simulate.fields(3, shape=(20, 20)).cube.unmix.absorption(2100, 2300)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     xunmix.save_maps(dips, f"{folder}/dips.nc")
    ...     with xunmix.open_maps(f"{folder}/dips.nc") as saved:
    ...         saved.depth.equals(dips.depth)
    True
    """
    path = as_path(path)
    path.stat()
    suffix = path.suffix.lower()
    if suffix in GEOTIFF:
        return placing.restored(rasters.read_geotiff(path))
    if suffix in ENVI:
        return placing.restored(rasters.read_envi(*find_pair(path)))
    return placing.restored(stores.read(path))
