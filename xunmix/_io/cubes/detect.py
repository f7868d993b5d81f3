"""Which reader a path needs, from the file's content and its neighbours."""

import re
from collections.abc import Iterator
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from xunmix._io import text
from xunmix._io.cubes import files, signatures
from xunmix._io.cubes.files import File
from xunmix._io.cubes.formats import envi
from xunmix._io.cubes.image import Image
from xunmix._io.origins import origin_of
from xunmix._labelled.bands import names, units

Reader = partial[Image]
_FORMATS = {
    "npy": "formats.arrays",
    "vrt": "formats.vrt",
    "tiff": "formats.geotiff",
    "jpeg2000": "formats.geotiff",
    "matlab": "formats.matlab",
    "netcdf3": "formats.netcdf",
}
_MULTISPECTRAL = "sensors.multispectral"
_OLCI = r"Oa\d\d_(radiance|reflectance)\.nc"
_SAFE = r"(.*_)?MTD_MSIL(1C|2A)\.xml"
_MTL = r"(.*_)?MTL(_.*)?\.(txt|l1t|l1g\w*)"
_OTHER_MTL = r".*_MTL\.(xml|json)"
_DLR = r".*METADATA\.xml"
_HEADER = r".*\.hdr"
_IMAGE = r"(?!.*(_(data|quality)_mask\.|-QL_)).*\.((geo)?tiff?|jp2)"
# In a folder or an archive, the first of these that matches names the product.
_MAIN_FILES = (
    *(_SAFE, _MTL, r".*_MTL\.xml", r".*_MTL\.json", _DLR, r".*\.l1r", _OLCI),
    r"(?!.*(\.(lat|lon)\.he5|_(mask|rfluncert|unc)_.*)$).*\.(he5|h5|nc4?|mat)",
    *(_IMAGE, _HEADER, r".*\.(hdf|npy)", r".*\.(zip|tar|tar\.gz|tgz)"),
)
_DEEPEST, _MOST_FOLDERS = 3, 16
_HDF5_PRODUCTS = {
    "HDFEOS/GRIDS/Image Data/Data Fields": "sensors.goci",
    "geophysical_data": "sensors.ocean_colour",
    "sensor_band_parameters/wavelengths": "sensors.emit",
    "sensor_band_parameters/radiance_wl": "sensors.emit",
    "sensor_band_parameters/mask_bands": "sensors.emit",
    "HDFEOS/GRIDS/HYP": "sensors.tanager",
    "HDFEOS/SWATHS/HYP": "sensors.tanager",
}


def detect(given: Any) -> tuple[str, Reader]:
    """The format's name, and its reader, which needs only the options."""
    if isinstance(given, list | tuple | set | Iterator) and not hasattr(given, "read"):
        if len(listed := list(given)) == 1:
            return detect(listed[0])
        found = [_file(origin_of(each)) for each in listed]
        return _band_files(found, sort=not isinstance(given, list | tuple))
    files.in_archive.cache_clear()  # An index is kept only while one product is opened.
    path = origin_of(given)
    if not isinstance(path, Path):
        zarr = path.name in files.ZARR_METADATA
        return _reader("formats.zarr_store", File.at(path)) if zarr else _unpack(File.at(path))
    if not path.exists() and (matches := matching(path)):
        if len(matches) == 1:
            return detect(matches[0])
        return _band_files([_file(match) for match in matches], sort=True)
    if path.is_dir():
        if any((path / name).is_file() for name in files.ZARR_METADATA):
            return _reader("formats.zarr_store", File.at(path))
        return _product(path, _nearest_files(path))
    return _unpack(_file(path))


def matching(pattern: Path) -> list[Path]:
    """The paths that an absolute pattern stands for."""
    # The name of a folder that exists is no pattern, even if it has brackets.
    folder = next((each for each in pattern.parents if each.is_dir()), Path(pattern.anchor))
    return sorted(folder.glob(str(pattern.relative_to(folder))))


def _product_files(folders: list[Path], subfolders: list[Path]) -> list[File]:
    """The visible files in the folders, and those in Sentinel-2's folder for each pixel size."""
    visible = [f for each in folders for f in files.in_folder(each) if not f.name.startswith(".")]
    by_size = [each for each in subfolders if re.fullmatch(r"R[126]0m", each.name)]
    return visible + [file for each in by_size for file in files.in_folder(each)]


def _nearest_files(folder: Path) -> list[File]:
    """Unpacking puts a product some folders down."""
    folders = [folder]
    for _ in range(_DEEPEST + 1):
        inner = [child for each in folders for child in sorted(each.iterdir()) if child.is_dir()]
        found = _product_files(folders, inner)
        if any(_is(pattern, file) for pattern in _main_files(found) for file in found):
            return found
        folders = [child for child in inner if not child.name.startswith((".", "__MACOSX"))]
        if len(folders) > _MOST_FOLDERS:
            break
    return []


def _main_files(found: list[File]) -> list[str]:
    """Other providers than DLR also deliver a metadata.xml."""
    dlr = any(_is(r"ENMAP.*|DESIS.*|.*SPECTRAL_IMAGE.*", file) for file in found)
    return [pattern for pattern in _MAIN_FILES if dlr or pattern != _DLR]


def _file(origin: Any) -> File:
    if isinstance(origin, Path) and not origin.exists():
        raise FileNotFoundError(f"{origin} does not exist. Give the path of a file or a folder.")
    if isinstance(origin, Path) and not origin.is_file():
        raise ValueError(f"{origin} is not a regular file. Give the path of a file or a folder.")
    return File.at(origin)


def _unpack(file: File, depth: int = 3) -> tuple[str, Reader]:
    """Raw values may start with any bytes, so a header counts for more than a signature."""

    def is_packed(kinds: tuple[str, ...], suffixes: str) -> bool:
        packed = signatures.kind_of(file) in kinds
        return packed and (_is(suffixes, file) or not envi.header_beside(file))

    if is_packed(("gzip",), r".*\.t?gz"):
        file = file.gunzipped()
    if depth and is_packed(("zip", "tar"), r".*\.(zip|tar|tgz)"):
        return _product(file, files.in_archive(file), depth - 1)
    return _detect_file(file)


def _reader(module: str, *arguments: Any) -> tuple[str, Reader]:
    reader = import_module(f"{__package__}.{module}")
    return reader.FORMAT, partial(reader.read, *arguments)


def _band_files(found: list[File], sort: bool = False) -> tuple[str, Reader]:
    from xunmix._io.cubes.formats import band_files

    if not found:
        raise ValueError(
            "The list of files is empty. Check the pattern or the folder it came from."
        )
    found = band_files.in_band_order(found) if sort else found
    for sensor in ("landsat", "hls", "modis", "olci", "sentinel2"):
        if import_module(f"{__package__}.{_MULTISPECTRAL}.{sensor}").are_bands(found):
            return _reader(f"{_MULTISPECTRAL}.{sensor}", found)
    return _reader("formats.band_files", found)


def _is(pattern: str, file: File) -> bool:
    return re.fullmatch(pattern, file.name, re.I) is not None


def _product(container: object, found: list[File], depth: int = 3) -> tuple[str, Reader]:
    for pattern in _main_files(found):
        if len(matches := [file for file in found if _is(pattern, file)]) == 1:
            return _unpack(matches[0], depth)
        if matches:
            if _is(r"EO1H.*_B\d{3}_.*", matches[0]):
                raise FileNotFoundError(
                    f"{container} lacks Hyperion's MTL file. Put that file in the same folder as "
                    "the bands."
                )
            if pattern in (_IMAGE, _OLCI, _HEADER) and _named_as_bands(matches):
                return _band_files(matches, sort=True)
            remedy = "Unpack it, and give" if matches[0].member else "Give"
            raise ValueError(
                f"{container} holds {len(matches)} images or products, such as {matches[0].name} "
                f"and {matches[1].name}. {remedy} the path of one, or a list of single bands. "
                "xunmix.open_series joins several scenes."
            )
    raise ValueError(f"{container} holds no product that xunmix knows. Give an image file's path.")


def _named_as_bands(found: list[File]) -> bool:
    from xunmix._io.cubes.formats.band_files import labels

    named = labels(found)
    return sum(map(names.is_band, named)) > 1 or units.from_labels(named) is not None


def _detect_file(file: File) -> tuple[str, Reader]:
    header = None
    if _is(_HEADER, file):
        envi.parse(header := file)
        file = envi.data_beside(header)
    if reader := _by_metadata(file):
        return reader
    header = header or envi.header_beside(file)
    if header and _is(r".*\.(img|dat|raw|bil|bip|bsq)", file):
        return _reader("formats.envi", file, header)
    if module := _by_content(file):
        return _reader(module, file)
    if header and not _is(r".*\.(tiff?|nc4?|he5|h5)", file):
        return _reader("formats.envi", file, header)
    # MATLAB's version 4 has no signature, and other programs write a text of their own there.
    if _is(r".*\.mat", file) and not signatures.other_kind(file):
        return _reader("formats.matlab", file)
    raise signatures.not_known(file)


def _by_metadata(file: File) -> tuple[str, Reader] | None:
    if _is(_SAFE, file):
        return _reader(f"{_MULTISPECTRAL}.sentinel2", file)
    if _is(r"xfdumanifest\.xml", file):
        return _reader(f"{_MULTISPECTRAL}.olci", file)
    if _is(_MTL, file) or _is(_OTHER_MTL, file):
        landsat = "LANDSAT_" in text.decode(file.header_bytes(), file, quiet=True)
        return _reader(f"{_MULTISPECTRAL}.landsat" if landsat else "sensors.hyperion", file)
    if found := re.match(r"(.*)SPECTRAL_IMAGE", file.name, re.I):
        file = file.near(f"{found[1]}METADATA.XML") or file.near(f"{found[1]}METADATA.xml") or file
    if _is(_DLR, file):
        desis = _is("DESIS.*", file) or b">DESIS<" in file.header_bytes()
        return _reader("sensors.desis" if desis else "sensors.enmap", file)
    return None


def _by_content(file: File) -> str | None:
    kind = signatures.kind_of(file)
    if kind == "hdf5":
        return "formats.matlab" if _is(r".*\.mat", file) else _hdf5_product(file)
    if kind == "hdf4":
        from xunmix._io.cubes.sensors.multispectral import modis

        return f"{_MULTISPECTRAL}.modis" if modis.holds_bands(file) else "sensors.hyperion_l1r"
    return _FORMATS.get(kind or "")


def _hdf5_product(file: File) -> str:
    from xunmix._io.cubes.formats import hdf5
    from xunmix._io.cubes.sensors import neon

    with hdf5.opened(file) as root:
        if any(name.startswith("PRS_") for name in root.get("HDFEOS/SWATHS", ())):
            return "sensors.prisma"
        if any(hasattr(item, "keys") and neon.CUBE in item for item in root.values()):
            return "sensors.neon"
        return next(
            (module for name, module in _HDF5_PRODUCTS.items() if name in root), "formats.netcdf"
        )
