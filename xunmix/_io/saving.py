"""Saving a result, whole or as a library, in the format that the suffix names."""

import os
from contextlib import suppress
from pathlib import Path

import xarray as xr

from xunmix._files import atomic
from xunmix._files.envi_pairs import find_data
from xunmix._files.paths import as_path, check_folder
from xunmix._files.suffixes import ENVI, ENVI_DATA, GEOTIFF, LIBRARIES, NETCDF, RESULTS, ZARR
from xunmix._io import protection
from xunmix._io.envi_writing import header_for
from xunmix._io.libraries import writing as libraries
from xunmix._io.results import placing, rasters, stores
from xunmix._io.results.portable import portable

_ZARR_MARKS = ("zarr.json", ".zgroup", ".zarray")


def save(result: xr.Dataset, path: str | os.PathLike[str], *, overwrite: bool, cog: bool) -> None:
    """The work of `xunmix.methods.save`, which describes it."""
    targets, suffix = output_files(path, cog), Path(path).suffix.lower()
    if not overwrite:
        protection.check_replaceable(targets)
    if suffix in LIBRARIES:
        libraries.save_library(result["endmembers"], path, overwrite=True)
        protection.note_library(targets[0], from_result=True)
    else:
        save_maps(result, path, cog)


def save_maps(maps: xr.Dataset, path: str | os.PathLike[str], cog: bool = False) -> None:
    """Write a result, or any other maps of one scene, over whatever is at the path."""
    targets, suffix = output_files(path, cog), Path(path).suffix.lower()
    maps = placing.for_gis(portable(maps), suffix)
    with atomic.replacing(targets, 0 if suffix in ZARR else maps.nbytes // 2) as staged:
        if suffix in NETCDF:
            stores.write_netcdf(maps, *staged)
        elif suffix in ZARR:
            stores.write_zarr(maps, *staged)
        elif suffix in GEOTIFF:
            (rasters.write_cog if cog else rasters.write_geotiff)(maps, *staged)
        else:
            rasters.write_envi(maps, *staged)
    # GDAL would show the statistics, names, mask and overviews of the file that was replaced.
    for stale in (".aux.xml", ".ovr", ".msk"):
        with suppress(OSError):
            Path(f"{targets[0]}{stale}").unlink()


def output_files(path: str | os.PathLike[str], cog: bool = False) -> list[Path]:
    """The files, or the Zarr folder, that saving to `path` would write. Data come first."""
    path = as_path(path)
    suffix = path.suffix.lower()
    if cog and suffix not in GEOTIFF:
        raise ValueError(f"cog=True is for GeoTIFF. End the name {path.name!r} in .tif instead.")
    if suffix in LIBRARIES:
        return libraries.output_files(path)
    if suffix not in RESULTS:
        raise ValueError(
            f"The suffix of {path.name!r} names no known format. Use .nc (netCDF), .zarr, .tif "
            "(GeoTIFF), .img or .hdr (ENVI), or .csv or .sli for the endmembers alone."
        )
    check_folder(path)
    files = [path]
    if suffix in ENVI:
        files = [_data_for(path), path] if suffix == ".hdr" else [path, header_for(path)]
    for file in filter(Path.is_dir, files):
        store = any((file / mark).exists() for mark in _ZARR_MARKS) or not any(file.iterdir())
        if suffix not in ZARR or not store:
            raise IsADirectoryError(
                f"{file} is a folder and not a saved result, so it is kept. Choose another name."
            )
    return files


def _data_for(header: Path) -> Path:
    if Path(header.stem).suffix.lower() in ENVI_DATA:
        return header.with_suffix("")
    try:
        return find_data(header) if header.exists() else header.with_suffix(".img")
    except FileNotFoundError:
        return header.with_suffix(".img")
