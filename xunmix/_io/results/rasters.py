"""GeoTIFF and ENVI, which hold a result as float32 bands, one after another.

GDAL writes only what describes the pixels. They are written directly, because GDAL caches
gigabytes of them, and can lose the error when the disk fills as it closes the file.
"""

import json
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xunmix._chunked.stream import stream
from xunmix._io import envi_header, envi_writing, limits
from xunmix._io.results import gdal, map_info
from xunmix._io.results.bands import BandStack, as_bands, from_bands
from xunmix._labelled.models.stored import ATTRIBUTE as MODEL_ATTRIBUTE

_DTYPE = np.dtype("<f4")
_TIFF_TAGS_BYTES = 2**14
_READ_VALUES = 2**22
_COG_CACHE_BYTES = 2**28
_COG = {
    "compress": "deflate",
    "predictor": "no",  # It would hide the many fractions that are exactly 0 or 1.
    "level": 1,  # The last bits of a fraction are noise, so higher levels gain almost nothing.
    "overview_resampling": "average",
    "bigtiff": "if_safer",
    "num_threads": "all_cpus",
    "copy_src_mdd": "yes",
}


def _write_pixels(bands: BandStack, path: Path, offset: int) -> None:
    _, height, width = bands.shape

    def write(name: Hashable, where: tuple[slice, ...], block: np.ndarray) -> None:
        *leading, rows, columns = where
        shape = bands.maps[name].shape[:-2]
        numbers = bands.first[name] + np.arange(np.prod(shape, dtype=int)).reshape(shape)
        for index, band in np.ndenumerate(numbers[tuple(leading)]):
            plane = np.ascontiguousarray(block[index], _DTYPE)
            start = (int(band) * height + rows.start) * width + columns.start
            for row, run in enumerate([plane] if plane.shape[1] == width else plane):
                file.seek(offset + (start + row * width) * _DTYPE.itemsize)
                file.write(run.data)

    with path.open("r+b") as file:
        stream({name: variable.data for name, variable in bands.maps.items()}, write)


def write_geotiff(result: xr.Dataset, path: Path) -> None:
    bands = as_bands(result)
    count, height, width = bands.shape
    description = json.dumps(bands.description)
    profile = {
        "count": count,
        "height": height,
        "width": width,
        **gdal.georeferencing(result, True),
    }
    layout = {"interleave": "band", "blockysize": 1, "endianness": "little"}
    _check_room(path, count * height * (width * _DTYPE.itemsize + 16) + len(description))
    with gdal.opened(path, "w", driver="GTiff", dtype="float32", **profile, **layout):
        pass  # With no nodata value yet, GDAL reserves the strips and does not fill them.
    with gdal.opened(path, "r+") as file:
        file.nodata, file.descriptions = np.nan, bands.names
        shown = (key for key in result.attrs if key.isidentifier() and key != MODEL_ATTRIBUTE)
        file.update_tags(**{key: result.attrs[key] for key in shown})
        file.update_tags(ns="XUNMIX", result=description)
    with gdal.opened(path) as file:
        first = file.get_tag_item("BLOCK_OFFSET_0_0", "TIFF", 1)
        last = file.get_tag_item(f"BLOCK_OFFSET_0_{height - 1}", "TIFF", count)
        described = file.tags(ns="XUNMIX").get("result") == description
        crs = profile.get("crs") if "transform" in profile else None
        if crs and not gdal.keeps_place(crs, file.crs, file.transform, height, width):
            gdal.warn_of_lost_crs("GeoTIFF")
    span = (count * height - 1) * width * _DTYPE.itemsize
    if not (described and first and last and int(last) - int(first) == span):
        raise _not_written(path)
    _write_pixels(bands, path, int(first))


def write_cog(result: xr.Dataset, path: Path) -> None:
    """Overviews come first in the file, so GDAL can only make one as a copy of a whole image."""
    import rasterio.shutil

    plain = path.with_name(f"plain-{path.name}")
    write_geotiff(result, plain)
    try:
        with gdal.opened(plain) as source, rasterio.Env(GDAL_CACHEMAX=_COG_CACHE_BYTES):
            rasterio.shutil.copy(source, path, driver="COG", **_COG)
            with gdal.opened(path) as copy:
                # The last tile is the last that is written.
                copy.read(window=((copy.height - 1, copy.height), (copy.width - 1, copy.width)))
                whole = copy.tags(ns="XUNMIX") == source.tags(ns="XUNMIX")
    except Exception as error:  # GDAL's errors have no public class in common.
        raise _not_written(path) from error
    if not whole:
        raise _not_written(path)


def _not_written(path: Path) -> OSError:
    return OSError(f"{path.name} could not be written. Check that the disk has room.")


def _check_room(path: Path, size: int) -> None:
    """GDAL prints its own lines when a write fails, and may not raise. So it is tried here."""
    with path.open("wb") as file:
        file.seek(size + _TIFF_TAGS_BYTES)
        file.write(b"\0")
    path.unlink()


def write_envi(result: xr.Dataset, data: Path, header: Path) -> None:
    bands = as_bands(result)
    count, height, width = bands.shape
    fields: dict[str, object] = {"samples": width, "lines": height, "bands": count}
    fields |= {"file type": "ENVI Standard", "data type": 4, "data ignore value": "nan"}
    if georeferencing := gdal.georeferencing(result):
        fields |= map_info.place_fields(**georeferencing, height=height, width=width)
    fields["band names"] = envi_writing.listing(map(envi_writing.safe_name, bands.names))
    fields["xunmix result"] = envi_writing.pack(bands.description)
    header.write_bytes(envi_writing.header_bytes(fields))
    data.touch()
    _write_pixels(bands, data, 0)


def _not_a_result(path: Path) -> ValueError:
    return ValueError(f"{path} was not written by result.unmix.save. Open it with open_cube.")


def read_geotiff(path: Path) -> xr.Dataset:
    with gdal.opened(path) as file:
        description, shape = file.tags(ns="XUNMIX").get("result"), (file.count, *file.shape)
        tile_rows = file.block_shapes[0][0] if file.compression else None
    if description is None:
        raise _not_a_result(path)
    stack = _stack(_read_geotiff, path, shape, tile_rows)
    return from_bands(stack, json.loads(description), path)


def read_envi(header_path: Path, data: Path) -> xr.Dataset:
    header = envi_header.read_header(header_path)
    if "xunmix result" not in header:
        raise _not_a_result(data)
    shape = tuple(header.integer(key) for key in ("bands", "lines", "samples"))
    stack = _stack(_read_envi, data, shape)
    envi_header.check_data_size(data, stack.nbytes)
    return from_bands(stack, envi_writing.unpack(header.text("xunmix result"), header_path), data)


def _stack(
    read: Any, path: Path, shape: tuple[int, ...], tile_rows: int | None = None
) -> xr.Variable:
    """A compressed tile holds all the bands, so they are read together."""
    import dask.array as da

    limits.check_cube_shape(path, shape)
    limits.check(path, "chunks", int(np.prod(shape)) // _READ_VALUES, limits.MAX_CHUNKS)
    status, rows = path.stat(), max(1, _READ_VALUES // shape[2])
    chunks = (1, rows, -1) if tile_rows is None else (-1, tile_rows, 4 * tile_rows)
    values = da.map_blocks(
        _read_block,
        read,
        path.absolute(),
        (status.st_mtime_ns, status.st_ino),
        chunks=da.core.normalize_chunks(chunks, shape),
        meta=np.empty((0, 0, 0), np.float32),
    )
    return xr.Variable(("band", "row", "column"), values)


def _read_block(read: Any, path: Path, version: tuple, block_info: Any = None) -> np.ndarray:
    """`version` also keeps dask from taking a rewritten file for the one it has computed."""
    # The inode is not compared, as it may differ between the computers of a cluster.
    if path.stat().st_mtime_ns != version[0]:
        raise OSError(f"{path} has changed since it was opened. Open it again.")
    return read(path, block_info[None]["array-location"], block_info[None]["shape"])


def _read_geotiff(path: Path, box: list[tuple[int, int]], shape: tuple) -> np.ndarray:
    bands, rows, columns = box
    with gdal.opened(path) as file:
        return file.read([band + 1 for band in range(*bands)], window=(rows, columns))


def _read_envi(path: Path, box: list[tuple[int, int]], shape: tuple) -> np.ndarray:
    where = tuple(slice(*ends) for ends in box)
    return np.array(np.memmap(path, _DTYPE, "r", shape=shape)[where], np.float32)
