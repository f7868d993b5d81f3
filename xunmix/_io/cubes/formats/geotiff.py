"""GeoTIFF. GDAL reads the metadata, and the values too unless they lie uncompressed in one run."""

import struct
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import rasterio
import tifffile
from rasterio.enums import ColorInterp, MaskFlags

from xunmix._io import limits
from xunmix._io.cubes import place
from xunmix._io.cubes.files import File, damaged, reading, unreadable
from xunmix._io.cubes.formats import envi, geotiff_labels, tiff_stacks
from xunmix._io.cubes.image import Band, Image, Part, Plane, bands_of, check_size, some_rows
from xunmix._io.cubes.inflate import FileSlice
from xunmix._io.cubes.signatures import kind_of, not_known
from xunmix._io.cubes.stored import Box, RawArray
from xunmix._labelled.bands.axis import plain_keys

FORMAT = "GeoTIFF"
_DRIVERS = {"jpeg2000": "JP2OpenJPEG", "vrt": "VRT"}
_LEAST_OPAQUE = 0.9
_END_OF_CODESTREAM = b"\xff\xd9"
_opening = threading.Lock()


class _Watched(FileSlice):
    """GDAL takes an error in reading for the end of the file, so it is kept for afterwards."""

    def __init__(self, file: File, failures: list[Exception]) -> None:
        super().__init__(file, 0, file.size)
        self._failures = failures

    def _fill(self, view: memoryview) -> int:
        try:
            return super()._fill(view)
        except Exception as error:
            self._failures.append(error)
            return 0


@contextmanager
def opened(file: File, page: int = 0) -> Iterator[Any]:
    failures: list[Exception] = []
    try:
        with _opened(file, page, failures) as dataset:
            yield dataset
    finally:
        if failures:
            with reading(file):
                raise failures[0]


@contextmanager
def _opened(file: File, page: int, failures: list[Exception]) -> Iterator[Any]:
    def open_member(name: str, mode: str = "rb") -> Any:
        if name != inner:
            raise FileNotFoundError(name)
        try:
            return _Watched(file, failures)
        except Exception as error:
            failures.append(error)
            raise

    name = inner = str(file.path) if file.on_disk else file.name or "stream"
    driver = _DRIVERS.get(kind_of(file) or "", "GTiff")
    if page:
        name = f"GTIFF_DIR:{page + 1}:{file.unzipped()}"
    # rasterio warns of an image without a map, and warning filters are shared between threads.
    with _opening, warnings.catch_warnings(action="ignore"), reading(file, foreign=True):
        dataset = rasterio.open(name, driver=driver, opener=None if file.on_disk else open_member)
    with dataset:
        yield dataset


@dataclass(frozen=True)
class GdalArray:
    """(band, y, x). Closing the file after each read empties GDAL's block cache."""

    file: File
    shape: tuple[int, ...]
    dtype: np.dtype
    page: int = 0
    tile: tuple[int, int] | None = None
    """The rows and columns that are compressed together."""

    def read(self, box: Box) -> np.ndarray:
        window = tuple((span.start, span.stop) for span in box[-2:])
        with opened(self.file, self.page) as dataset, reading(self.file, foreign=True):
            if len(box) == 2:
                return dataset.read_masks(1, window=window)
            numbers = list(range(box[0].start + 1, box[0].stop + 1))
            if len(set(dataset.dtypes)) > 1:
                return np.array([dataset.read(n, window=window) for n in numbers], self.dtype)
            return dataset.read(numbers, window=window)


def parts(file: File, every_page: bool = False) -> list[Part]:
    """The first image of a TIFF and, if that is one band, any like it on further pages."""
    if (kind := kind_of(file)) == "jpeg2000":
        return [_jpeg_2000(file)]
    if kind != "tiff":
        raise unreadable(file, "it is not a TIFF") if kind else not_known(file)
    pages = []
    with file.open() as stream, reading(file, foreign=True):
        tiff = tifffile.TiffFile(stream, name=file.name, size=file.size)  # type: ignore[arg-type]
        first = tiff.pages.first
        for page in tiff.pages:
            pages.append(page)
            if len(pages) > limits.MAX_BANDS:
                break
        tiff.close()
    for page in pages:
        ends = np.add(page.dataoffsets, page.databytecounts, dtype=np.float64)
        if not ends.size or ends.max() > file.size:
            raise damaged(file, f"its image runs past its {file.size:,} bytes")
    if not every_page and first.samplesperpixel > 1:
        pages = pages[:1]
    alike = [
        _part(file, page, number, tiff.byteorder)
        for number, page in enumerate(pages)
        if not number or (page.shape == first.shape and not getattr(page, "is_mask", False))
    ]
    limits.check(file, "bands", len(alike), limits.MAX_BANDS)
    return alike


def _jpeg_2000(file: File) -> Part:
    _check_boxes(file)
    with opened(file) as dataset:
        shape, dtype = (dataset.count, *dataset.shape), np.dtype(dataset.dtypes[0])
        tile = dataset.block_shapes[0]
    part = Part(GdalArray(file, shape, dtype, tile=tile), ("band", "y", "x"))
    check_size(part)
    block = shape[0] * tile[0] * tile[1] * dtype.itemsize
    limits.check(file, "bytes in one block", block, limits.MAX_WHOLE_BYTES)
    return part


def _check_boxes(file: File) -> None:
    """GDAL notices a missing end only when it decodes the last tile."""
    with file.open() as stream, reading(file):
        position = 0
        while position < file.size:
            stream.seek(position)
            length, kind, long_length = struct.unpack(">I4sQ", stream.read(16) or b"")
            length = long_length if length == 1 else length
            if not length or (not position and kind != b"jP  "):  # The codestream runs to the end.
                stream.seek(file.size - 2)
                position = file.size + (stream.read(2) != _END_OF_CODESTREAM)
            else:
                position += max(length, 8)
                if kind == b"jp2c":
                    break
    if position > file.size:
        raise damaged(file, f"its image runs past its {file.size:,} bytes")


def _part(file: File, page: Any, number: int, byte_order: str) -> Part:
    planar, _, rows, columns, interleaved = map(int, page.shaped)
    limits.check_cube_shape(file, (planar * interleaved, rows, columns))
    if page.dtype is None:
        raise ValueError(f"{file} holds a type that xunmix does not read. Save real numbers.")
    if page.is_final:
        axes = ("band", "y", "x") if interleaved == 1 else ("y", "x", "band")
        shape = (planar, rows, columns) if interleaved == 1 else (rows, columns, interleaved)
        offset = int(page.dataoffsets[0])
        if offset and sum(page.databytecounts) >= page.nbytes:
            return Part(RawArray(file, offset, shape, page.dtype.newbyteorder(byte_order)), axes)
    block = int(np.prod(page.chunks, dtype=np.float64)) * page.dtype.itemsize
    limits.check(file, "bytes in one block", block, limits.MAX_WHOLE_BYTES)
    dtype = np.dtype("u1") if page.dtype == bool else page.dtype
    tile = (page.tilelength, page.tilewidth) if page.is_tiled else (page.rowsperstrip, columns)
    shape = planar * interleaved, rows, columns
    stored = GdalArray(file, shape, dtype, number, tile if page.compression != 1 else None)
    return Part(stored, ("band", "y", "x"))


def grid(dataset: Any) -> dict:
    points, crs = dataset.gcps
    if points and dataset.transform.is_identity:
        return place.control_point_coords(points, crs, *dataset.shape)
    transform = None if dataset.transform.is_identity else dataset.transform.to_gdal()
    return place.grid_coords(
        dataset.crs.to_wkt() if dataset.crs else None, transform, *dataset.shape
    )


def read(file: File, *, dims: Sequence[str] | None = None) -> Image:
    pages = parts(file)
    if kind_of(file) == "jpeg2000":
        return describe(file, pages)
    with file.open() as stream, reading(file, foreign=True):
        tiff = tifffile.TiffFile(stream, name=file.name, size=file.size, _multifile=False)  # type: ignore[arg-type]
        first = tiff.series[0] if tiff.is_ome or tiff.is_imagej or tiff.is_shaped else None
        tiff.close()
    if first is not None and (len(first.shape) > 3 or (dims is not None and len(pages) > 1)):
        stack = tiff_stacks.as_stack(file, parts(file, True), first.axes, first.shape, dims)
        return Image(bands_of(stack))
    if dims is not None:
        raise ValueError(f"dims= does not apply to {file}, which is a plain GeoTIFF. Leave it out.")
    return describe(file, pages)


def describe(file: File, pages: list[Part]) -> Image:
    with opened(file) as dataset:
        alpha = _alpha_plane(dataset, pages[0])
        planes = [plane for plane in range(dataset.count) if plane != alpha]
        encodings = geotiff_labels.encodings(dataset, pages[0])
        bands = [Band(page, plane, encodings[plane]) for page in pages for plane in planes]
        image = Image(bands, coords=grid(dataset))
        if dataset.mask_flag_enums[0] == [MaskFlags.per_dataset]:
            image.footprint = GdalArray(file, dataset.shape, np.dtype("u1"))
        elif alpha is not None:
            image.footprint = Plane(pages[0], alpha)
        tags = plain_keys(dataset.tags())
        image.time = place.parse_time(tags.get("acquisition_time", tags.get("start_time")))
        image.units = dataset.units[0] or tags.get("units")
        if len(pages) == 1:
            geotiff_labels.label_bands(image, dataset, planes)
    _apply_sidecar(image, file)
    return image


def _alpha_plane(dataset: Any, part: Part) -> int | None:
    colours = dataset.colorinterp
    if ColorInterp.alpha not in colours:
        return None
    plane = colours.index(ColorInterp.alpha)
    if dataset.count != 4 or dataset.dtypes[0] != "uint8":
        return plane
    # GDAL calls the fourth of four byte bands alpha by default, so it may be near infrared.
    shown = (values := some_rows(part, plane))[values > 0]
    return plane if shown.size and np.mean(shown == 255) > _LEAST_OPAQUE else None


def _apply_sidecar(image: Image, file: File) -> None:
    """ENVI keeps what a TIFF has no field for in a header beside it."""
    if (sidecar := envi.header_beside(file)) is None:
        return
    try:
        header = envi.parse(sidecar)
    except ValueError:
        return  # Another program's header.
    if header.number("bands") != len(image.bands) or "xunmix result" in header:
        return
    if image.wavelength is None:
        envi.describe_bands(image, header)
    elif np.all(image.good) and (good := header.numbers("bbl", len(image.bands))) is not None:
        image.good = good != 0
    # A header of the same name may instead describe the raw file that the TIFF was made from.
    if "tiff" in header.text("file type").lower() or image.bands[0].part.stored.dtype.kind != "f":
        for index, encoding in enumerate(envi.encodings(header, len(image.bands))):
            band = image.bands[index]
            if not band.encoding.scales:
                fills = band.encoding.fills or encoding.fills
                image.bands[index] = band._replace(encoding=encoding._replace(fills=fills))
