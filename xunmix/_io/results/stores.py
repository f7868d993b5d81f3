"""netCDF and Zarr, which hold a Dataset as it is."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xunmix._chunked.stream import stream
from xunmix._files.atomic import uninterrupted

_CF = "CF-1.11"
_STORED_CHUNK_VALUES = 2**22


def _lazy(result: xr.Dataset) -> dict[Any, xr.Variable]:
    return {name: variable for name, variable in result.variables.items() if variable.chunks}


def _stored_chunks(variable: xr.Variable) -> tuple[int, ...]:
    """One map deep, and as a rule the size of the blocks that will arrive."""
    sizes = [max(1, *sizes) for sizes in variable.chunks or ()]
    *rows, columns = sizes[-2:]
    rows = [n if n * columns <= _STORED_CHUNK_VALUES else 256 for n in rows]
    return (*[1] * (variable.ndim - 2), *rows, columns)


def write_netcdf(result: xr.Dataset, path: Path) -> None:
    try:
        _write_netcdf(result, path)
    except RuntimeError as error:
        if "NetCDF" not in str(error):
            raise
        raise OSError(
            f"{path.name} could not be written ({error}). Check that the disk has room."
        ) from error


@contextmanager
def _netcdf_lock() -> Iterator[None]:
    """The library is not thread-safe, and tasks may be reading the cube through it.

    Ctrl-C would leave xarray's lock held, and closing the file would then wait for ever.
    """
    from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

    with uninterrupted(), NETCDF4_PYTHON_LOCK:
        yield


def _write_netcdf(result: xr.Dataset, path: Path) -> None:
    import netCDF4

    lazy = _lazy(result)
    eager = result.drop_vars(lazy).assign_attrs(Conventions=_CF)
    # CF's axes have no fill, and are numbers: labels are arrays of characters, which GDAL skips.
    encoding = {
        dim: {"dtype": "S1"} if eager[dim].dtype.kind == "U" else {"_FillValue": None}
        for dim in eager.dims
        if dim in eager.coords
    }
    with uninterrupted():
        eager.to_netcdf(path, engine="netcdf4", encoding=encoding)
    if not lazy:
        return
    file: Any = None

    def write(name: str, where: tuple[slice, ...], block: np.ndarray) -> None:
        with _netcdf_lock():
            file.variables[name][where] = block.view("i1") if block.dtype == bool else block

    try:
        with _netcdf_lock():
            file = netCDF4.Dataset(path, "a")
            file.set_fill_off()  # Every block is written, and can then go straight to the file.
            for name in lazy:
                _declare(file, result, name)
            if extra := [str(name) for name in result.coords if name not in result.dims]:
                file.setncattr("coordinates", " ".join(extra))
        stream({name: variable.data for name, variable in lazy.items()}, write)
    finally:
        with _netcdf_lock():
            if file is not None:
                file.close()


def _declare(file: Any, result: xr.Dataset, name: str) -> None:
    """Add a variable as xarray would, without its values."""
    array = result[name]
    for dim in set(array.dims) - set(file.dimensions):
        file.createDimension(dim, array.sizes[dim])
    attrs, boolean = dict(array.attrs), array.dtype == bool
    if boolean:
        attrs["dtype"] = "bool"
    others = [str(coordinate) for coordinate in array.coords if coordinate not in array.dims]
    if others and name in result.data_vars:
        attrs["coordinates"] = " ".join(others)
    stored = file.createVariable(
        name,
        "i1" if boolean else array.dtype,
        array.dims,
        fill_value=np.nan if array.dtype.kind == "f" else None,
        chunksizes=_stored_chunks(array.variable),
    )
    stored.setncatts(attrs)
    stored.set_auto_maskandscale(False)
    stored.set_var_chunk_cache(1)


def write_zarr(result: xr.Dataset, path: Path) -> None:
    import dask.array as da
    import zarr

    lazy, outline = _lazy(result), result.copy()
    for name, variable in lazy.items():
        shape, chunks = variable.shape, _stored_chunks(variable)
        outline.variables[name].data = da.empty(shape, chunks=chunks, dtype=variable.dtype)
    # Format 3 does not yet specify text arrays, or metadata that is read in one request.
    options: dict[str, Any] = {"compute": not lazy, "zarr_format": 2, "consolidated": True}
    # Zarr writes in a thread of its own, which would go on after Ctrl-C and the clearing up.
    with uninterrupted():
        outline.to_zarr(path, mode="w-", **options)
    arrays = {name: zarr.open_array(path / name, mode="r+") for name in lazy}

    def write(name: str, where: tuple[slice, ...], block: np.ndarray) -> None:
        with uninterrupted():
            arrays[name][where] = block

    stream({name: variable.data for name, variable in lazy.items()}, write)


def read(path: Path) -> xr.Dataset:
    try:
        if path.is_dir():
            return xr.open_dataset(path, engine="zarr", consolidated=False)
        result = xr.open_dataset(path, engine="netcdf4")
    except (OSError, ValueError) as error:
        raise OSError(
            f"{path} is damaged, or is not a netCDF, Zarr, GeoTIFF or ENVI result ({error}). "
            "Give a path that result.unmix.save wrote; libraries open with open_library."
        ) from error
    if result.attrs.get("Conventions") == _CF:
        del result.attrs["Conventions"]  # It describes the file.
    for dim in [dim for dim in result.indexes if "char_dim_name" in result[dim].encoding]:
        result.coords[dim] = dim, result[dim].values.astype(str), result[dim].attrs
    return result
