"""Saving results, and reading them back."""

import os
from pathlib import Path
from typing import Any

import xarray as xr

from xunmix._io import atomic, libraries
from xunmix._io.envi_header import find_data, find_pair
from xunmix._io.envi_writing import header_for
from xunmix._io.results import rasters, stores
from xunmix._io.results.portable import portable
from xunmix._labelled.result import check_result

_NETCDF, _ZARR, _GEOTIFF = (".nc", ".nc4", ".netcdf"), (".zarr",), (".tif", ".tiff")
_ENVI_DATA = (".img", ".dat", ".bsq", ".envi")
_ENVI = (*_ENVI_DATA, ".hdr")
_ZARR_MARKS = ("zarr.json", ".zgroup", ".zarray")


def save(result: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write the result, in the format that the suffix names.

    A lazy result is computed and written block by block. An existing file is replaced only once
    the new one is whole. `xunmix.open_result` reads it back.

    Parameters
    ----------
    path : str or Path
        ``.nc`` (netCDF), ``.zarr``, ``.tif`` (GeoTIFF), or ``.img`` or ``.hdr`` (ENVI). GeoTIFF
        and ENVI get one named float32 band for each endmember, and then the other maps.
        ``.csv`` and ``.sli`` take the endmembers alone; see `xunmix.save_library`.

    Raises
    ------
    ValueError
        If the suffix is unknown, or a table of spectra is to be an image.
    OSError
        If the folder is missing, or the disk is full.

    Examples
    --------
    >>> import tempfile, xunmix
    >>> scene = xunmix.simulate.fields(3, shape=(20, 20))
    >>> result = scene.cube.unmix.abundances(scene.endmembers)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     result.unmix.save(f"{folder}/result.tif")
    ...     xunmix.open_result(f"{folder}/result.tif").equals(result)
    True
    """
    targets, suffix = output_files(path), Path(path).suffix.lower()
    if suffix in libraries.WRITTEN_SUFFIXES:
        return libraries.save_library(result["endmembers"], path)
    result = portable(result)
    with atomic.replacing(targets, 0 if suffix in _ZARR else result.nbytes // 2) as staged:
        if suffix in _NETCDF:
            stores.write_netcdf(result, *staged)
        elif suffix in _ZARR:
            stores.write_zarr(result, *staged)
        elif suffix in _GEOTIFF:
            rasters.write_geotiff(result, *staged)
        else:
            rasters.write_envi(result, *staged)
    if suffix in (*_GEOTIFF, *_ENVI):
        # GDAL would show the statistics, names and overviews of the file that was replaced.
        for stale in (".aux.xml", ".ovr"):
            Path(f"{targets[0]}{stale}").unlink(missing_ok=True)


def output_files(path: str | os.PathLike[str]) -> list[Path]:
    """The files, or the Zarr folder, that saving to `path` would write. Data come first."""
    path = Path(path).expanduser()
    suffix = path.suffix.lower()
    if suffix in libraries.WRITTEN_SUFFIXES:
        return libraries.output_files(path)
    if suffix not in (*_NETCDF, *_ZARR, *_GEOTIFF, *_ENVI):
        raise ValueError(
            f"The suffix of {path.name!r} names no known format. Use .nc (netCDF), .zarr, .tif "
            "(GeoTIFF), .img or .hdr (ENVI), or .csv or .sli for the endmembers alone."
        )
    atomic.check_folder(path)
    files = [path]
    if suffix in _ENVI:
        files = [_data_for(path), path] if suffix == ".hdr" else [path, header_for(path)]
    for file in filter(Path.is_dir, files):
        store = any((file / mark).exists() for mark in _ZARR_MARKS) or not any(file.iterdir())
        if suffix not in _ZARR or not store:
            raise IsADirectoryError(
                f"{file} is a folder and not a saved result, so it is kept. Choose another name."
            )
    return files


def _data_for(header: Path) -> Path:
    if Path(header.stem).suffix.lower() in _ENVI_DATA:
        return header.with_suffix("")
    try:
        return find_data(header) if header.exists() else header.with_suffix(".img")
    except FileNotFoundError:
        return header.with_suffix(".img")


def open_result(path: str | os.PathLike[str], *, chunks: Any = None) -> xr.Dataset:
    """Read a result that ``result.unmix.save`` wrote, with all its variables and attributes.

    Parameters
    ----------
    path : str or Path
        A netCDF, GeoTIFF or ENVI file, or a Zarr folder.
    chunks : "auto" or dict, optional
        Keep the maps lazy, in these dask chunks. By default all is read, and the file is closed.

    Returns
    -------
    Dataset

    Raises
    ------
    ValueError
        If the file holds no result, or one of a later format.
    OSError
        If it is missing or damaged.

    Examples
    --------
    >>> import tempfile, xunmix
    >>> scene = xunmix.simulate.fields(3, shape=(20, 20))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     scene.cube.unmix.abundances(scene.endmembers).unmix.save(f"{folder}/result.nc")
    ...     xunmix.open_result(f"{folder}/result.nc").abundances.shape
    (3, 20, 20)
    """
    path = Path(path).expanduser()
    path.stat()
    suffix = path.suffix.lower()
    if suffix in _GEOTIFF:
        result = rasters.read_geotiff(path)
    elif suffix in _ENVI:
        result = rasters.read_envi(*find_pair(path))
    else:
        result = stores.read(path)
    try:
        check_result(result)
        if chunks is None:
            with result:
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
