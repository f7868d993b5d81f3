"""Saving a result or other maps, in the format that the suffix names."""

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
from xunmix._labelled.result import FORMAT
from xunmix._types import FilePath

_ZARR_MARKS = ("zarr.json", ".zgroup", ".zarray")


def save(result: xr.Dataset, path: FilePath, *, overwrite: bool, cog: bool) -> None:
    """The work of `xunmix.methods.save`, which describes it."""
    targets = check_output(path, overwrite=overwrite, cog=cog)
    if Path(path).suffix.lower() in LIBRARIES:
        libraries.save_library(result["endmembers"], path, overwrite=True)
        protection.note_library(targets[0], from_result=True)
    else:
        _write(result.assign_attrs(xunmix_format=FORMAT), targets, cog)


def save_maps(
    maps: xr.DataArray | xr.Dataset, path: FilePath, *, overwrite: bool = False, cog: bool = False
) -> None:
    """Write maps that are not an unmixing result, such as a detector's scores.

    They are placed and written as ``result.unmix.save`` does it, block by block.

    Parameters
    ----------
    maps : xarray.DataArray or xarray.Dataset
        One or more maps of one scene, such as `detect`, `anomalies` and `absorption` return.
    path : str or Path
        The suffix is ``.nc`` (netCDF), ``.zarr``, ``.tif`` (GeoTIFF), or ``.img`` or ``.hdr``
        (ENVI).
    overwrite : bool
        Also replace a file that xunmix did not write.
    cog : bool
        Write a cloud-optimised GeoTIFF.

    Raises
    ------
    ValueError
        If the suffix is not one of those, or maps of a table of spectra are to be an image.
    OSError
        If the path is that of another file, the folder is missing, or the disk is full.

    See Also
    --------
    open_maps : Read the file back.
    xunmix.methods.save : Write a result.

    Examples
    --------
    >>> import tempfile, xunmix
    >>> scene = xunmix.simulate.fields(3, shape=(20, 20))
    >>> scores = scene.cube.unmix.detect(scene.endmembers, "sam")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     xunmix.save_maps(scores.rename("score"), f"{folder}/scores.nc")
    ...     with xunmix.open_maps(f"{folder}/scores.nc") as saved:
    ...         saved.score.shape
    (3, 20, 20)
    """
    if isinstance(maps, xr.DataArray):
        maps = maps.to_dataset(name=maps.name or "map")
    if not (isinstance(maps, xr.Dataset) and maps.data_vars):
        raise ValueError("There are no maps to save. Give a DataArray, or a Dataset of them.")
    if as_path(path).suffix.lower() in LIBRARIES:
        raise ValueError(f"{Path(path).name} cannot hold maps. End its name in .nc or .tif.")
    marked = maps.assign_attrs({protection.MAPS_MARK: 1})
    _write(marked, check_output(path, overwrite=overwrite, cog=cog), cog)


def check_output(path: FilePath, *, overwrite: bool = False, cog: bool = False) -> list[Path]:
    """Check that a result could be saved under this name, and list the files that it would take.

    Nothing is written. Call it before a long fit, so that a wrong name does not cost you the work.

    Parameters
    ----------
    path : str or Path
        The name that you will give to ``result.unmix.save``.
    overwrite, cog : bool
        The options that you will give to it.

    Returns
    -------
    list of Path
        The file or the Zarr folder. For ENVI, they are the data file and then its header.

    Raises
    ------
    ValueError
        If the suffix names no format.
    OSError
        If the folder is missing, or the path is that of a file that `save` would not replace.

    See Also
    --------
    xunmix.methods.save : Write a result.

    Examples
    --------
    >>> import xunmix
    >>> [path.name for path in xunmix.check_output("abundances.img")]
    ['abundances.img', 'abundances.hdr']
    """
    targets = _output_files(as_path(path), cog)
    if not overwrite:
        protection.check_replaceable(targets)
    return targets


def _write(maps: xr.Dataset, targets: list[Path], cog: bool) -> None:
    suffix = targets[-1].suffix.lower()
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


def _output_files(path: Path, cog: bool) -> list[Path]:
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
