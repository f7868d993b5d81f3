"""ENVI images: raw values in any interleave, type and byte order, beside a text header."""

import math
import re
import uuid
import warnings
from contextlib import suppress
from xml.etree import ElementTree

import numpy as np

from xunmix._errors import warn
from xunmix._files.envi_pairs import DATA_SUFFIXES, find_data, find_header
from xunmix._io import envi_header, limits, text
from xunmix._io.cubes import place
from xunmix._io.cubes.files import File, damaged, reading
from xunmix._io.cubes.image import Band, Encoding, Image, Part
from xunmix._io.cubes.stored import RawArray
from xunmix._io.envi_header import Header
from xunmix._labelled.bands import units

FORMAT = "ENVI"
_AXES = {"bsq": ("band", "y", "x"), "bil": ("y", "band", "x"), "bip": ("y", "x", "band")}


def header_beside(data: File) -> File | None:
    if data.on_disk:
        path = find_header(data.path)
        return File.at(path) if path else None
    found = (data.near(f"{name}.hdr") for name in (data.name, data.name.rpartition(".")[0]))
    return next(filter(None, found), None)


def data_beside(header: File) -> File:
    suffixes = [end + gz for gz in ("", ".gz") for end in DATA_SUFFIXES]
    beside = filter(None, (header.near(header.name[:-4] + suffix) for suffix in suffixes))
    try:
        if header.on_disk:
            return File.at(find_data(header.path))
        raise FileNotFoundError(
            f"{header} has no data file beside it. Put the header and its data file in the same "
            "folder."
        )
    except FileNotFoundError:
        if file := next(beside, None):
            return file
        raise


def parse(file: File) -> Header:
    return envi_header.parse_header(text.decode(file.header_bytes(), file, quiet=True), file)


def read(data: File, header_file: File | None = None) -> Image:
    header_file = header_file or header_beside(data)
    if header_file is None:
        raise FileNotFoundError(
            f"{data} has no ENVI header beside it. Put its .hdr file in the same folder."
        )
    header = parse(header_file)
    if header.is_library:
        raise ValueError(f"{data} is a spectral library. Open it with xunmix.open_library.")
    part = _layout(header, data)
    count = part.sizes["band"]
    image = Image(
        [Band(part, plane, encoding) for plane, encoding in enumerate(encodings(header, count))],
        coords=_grid(header, part.sizes["y"], part.sizes["x"]),
        time=place.parse_time(header.text("acquisition time").upper()),
        units=header.text("data units") or None,
    )
    describe_bands(image, header)
    if image.wavelength is None and (notes := data.near(f"{data.name}.aux.xml")):
        _describe_from_gdal_notes(image, notes)
    return image


def _describe_from_gdal_notes(image: Image, notes: File) -> None:
    """GDAL keeps the tags of each band out of the header that it writes."""
    content = notes.header_bytes()
    with reading(notes, foreign=True):
        root = ElementTree.fromstring(content)
        bands = sorted(root.iter("PAMRasterBand"), key=lambda band: int(band.attrib["band"]))
        shared = {m.attrib["key"].lower(): m.text for m in root.findall("Metadata/MDI")}
        tags = [shared | {m.attrib["key"].lower(): m.text for m in b.iter("MDI")} for b in bands]
    for centre, width, unit in (
        ("wavelength", "fwhm", None),
        ("central_wavelength_um", "fwhm_um", "um"),
    ):
        with suppress(KeyError, ValueError, IndexError):
            centres, widths = (
                [float(str(band[key]).split()[0]) for band in tags] if key in tags[0] else None
                for key in (centre, width)
            )
            if centres and len(centres) == len(image.bands):
                unit = unit or tags[0].get("wavelength_units")
                image.wavelength, image.fwhm = units.to_nanometres(centres, unit, widths)
                image.coords.pop("band_name", None)
                return


def describe_bands(image: Image, header: Header) -> None:
    """Take the wavelengths, bad bands and band names from a header."""
    count = len(image.bands)
    image.wavelength, image.fwhm = header.wavelengths(count)
    if (good := header.numbers("bbl", count)) is not None:
        image.good = good != 0
    names = header.strings("band names")
    if image.wavelength is None and len(names) == count:
        image.coords["band_name"] = "band", names


def encodings(header: Header, count: int) -> list[Encoding]:
    gains = header.numbers("data gain values", count)
    offsets = header.numbers("data offset values", count)
    gains = np.ones(count) if gains is None else gains
    offsets = np.zeros(count) if offsets is None else offsets
    divisor = header.number("reflectance scale factor") or 1.0
    if not 0 < divisor < np.inf:
        raise header.invalid("reflectance scale factor", "a positive number")
    # Gains of 0.0001 beside a factor of 10000 say the same thing twice.
    if np.allclose(gains, 1 / divisor, atol=0):
        divisor = 1.0
    has_fill = header.text("data ignore value").lower() != "none"
    fill = header.number("data ignore value") if has_fill else None
    return [
        Encoding(gain / divisor, offset / divisor, () if fill is None else (fill,))
        for gain, offset in zip(gains.tolist(), offsets.tolist(), strict=True)
    ]


def _layout(header: Header, data: File) -> Part:
    bands, rows, columns = (header.integer(key) for key in ("bands", "lines", "samples"))
    limits.check_cube_shape(header.source, (bands, rows, columns))
    interleave = header.text("interleave", "bsq" if bands == 1 else "").strip("\"'").lower()
    if interleave not in _AXES:
        raise header.invalid("interleave", "bsq, bil or bip")
    for key in ("major frame offsets", "minor frame offsets"):
        if (values := header.numbers(key)) is not None and values.any():
            raise ValueError(
                f"{header.source} has '{key}', which xunmix does not read. "
                "Save the image as plain ENVI or GeoTIFF."
            )
    sizes, axes = {"band": bands, "y": rows, "x": columns}, _AXES[interleave]
    shape, offset = tuple(sizes[axis] for axis in axes), header.integer("header offset", 0)
    size = math.prod(shape) * header.dtype.itemsize
    if data.member and data.path.name.lower().endswith(".gz"):
        data = data.path
    compressed = header.number("file compression") or data.name.lower().endswith(".gz")
    if compressed and data.start(2) == b"\x1f\x8b":
        if (data.gunzipped().size - offset - size) % 2**32 >= size // shape[0]:
            raise damaged(data, "unpacked, it is not of the size that its header describes")
        data = data.gunzipped_to(offset + size)
    envi_header.check_size(data, data.size, offset + size)
    if data.size - offset - size >= size // shape[0]:
        warn(
            f"{data} has {data.size:,} bytes, but its header describes only {offset + size:,}. "
            "Check the header's sizes, data type and offset."
        )
    return Part(RawArray(data, offset, shape, header.dtype), axes)


def _grid(header: Header, rows: int, columns: int) -> dict:
    """GDAL knows ENVI's projections and datums, so it is shown a tidied copy of those lines."""
    items = [re.sub(r" ?= ?", "=", item) for item in header.strings("map info")]
    if not items:
        return {}
    _check_map_info(header, items)
    lines = {
        "map info": ", ".join(item.lower() if "=" in item else item for item in items),
        "projection info": ", ".join(header.strings("projection info")),
        "coordinate system string": " ".join(header.text("coordinate system string").split()),
    }
    tidy = "ENVI\nsamples = 2\nlines = 1\nbands = 1\ndata type = 1\ninterleave = bsq\n"
    tidy += "".join(f"{key} = {{{value}}}\n" for key, value in lines.items() if value)

    from rasterio.io import MemoryFile

    folder = uuid.uuid4().hex
    with (
        warnings.catch_warnings(action="ignore"),
        MemoryFile(tidy.encode("ascii", "replace"), dirname=folder, filename="grid.hdr"),
        MemoryFile(b"\0\0", dirname=folder, filename="grid.img") as pixels,
        pixels.open(driver="ENVI") as dataset,
    ):
        crs, transform = dataset.crs, dataset.transform.to_gdal()
        if not crs or not (crs.is_projected or crs.is_geographic):
            return place.grid_coords(None, transform, rows, columns)
        return place.grid_coords(crs.to_epsg() or crs.to_wkt(), transform, rows, columns)


def _check_map_info(header: Header, items: list[str]) -> None:
    try:
        numbers = [float(item) for item in items[1:7]]
    except ValueError:
        numbers = []
    utm_without_zone = items[0].upper() == "UTM" and not re.fullmatch(
        r"\d\d?(\.0*)?,(north|south)", ",".join(items[7:9]), re.I
    )
    if len(numbers) < 6 or not np.isfinite(numbers).all() or 0 in numbers[4:] or utm_without_zone:
        raise header.invalid("map info", "a projection, six numbers with decimal points, any zone")
