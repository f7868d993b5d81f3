"""MODIS surface reflectance (MOD09, MYD09 and MCD43A4): the HDF4 tile, or GeoTIFFs of its bands."""

import re
from collections.abc import Sequence

from xunmix._io.cubes import dates, place
from xunmix._io.cubes.files import File, unreadable
from xunmix._io.cubes.formats import band_files, hdf4
from xunmix._io.cubes.image import AuxiliaryLayer, Band, Image, Part
from xunmix._labelled.bands.sensors import MODIS
from xunmix._labelled.cubes import flags
from xunmix._labelled.cubes.encoding import Encoding, declared_encoding

FORMAT = "MODIS"
# The daily product's further observations of a pixel end in _c or _f.
_BAND = re.compile(r"(sur_refl_b0|Nadir_Reflectance_Band)([1-7])(?!\d|_[cf]\b)", re.I)
_STATE = re.compile(r"state_(1km|500m|250m)(?!_[cf]\b)", re.I)
_REFLECTANCE = Encoding(1e-4, 0, (-28672, 32767))
_SINUSOIDAL = "+proj=sinu +R=6371007.181 +units=m"


def holds_bands(file: File) -> bool:
    """Whether an HDF4 file is such a product."""
    return any(map(_BAND.match, hdf4.contents(file).arrays))


def are_bands(files: Sequence[File]) -> bool:
    scenes = [_BAND.sub("", file.name) for file in files if _BAND.search(file.name)]
    return len(scenes) > 1 and len(set(scenes)) == 1


def read(source: File | Sequence[File]) -> Image:
    if isinstance(source, File):
        image, names = _from_tile(source)
    else:
        image, names = _from_band_files(source)
    numbers = sorted(names)
    band_files.describe_sensor(image, [MODIS[f"b{number}"] for number in numbers])
    image.coords["band_name"] = "band", [names[number] for number in numbers]
    image.time = dates.in_name((source if isinstance(source, File) else source[0]).name)
    image.numbers, image.masks, image.units = numbers, flags.MODIS, "1"
    return image


def _from_band_files(files: Sequence[File]) -> tuple[Image, dict[int, str]]:
    found = {int(m[2]): (m[0], file) for file in files if (m := _BAND.search(file.name))}
    bands = dict(found[number] for number in sorted(found))
    state = next((file for file in files if _STATE.search(file.name)), None)
    layers = {"state": state} if state else {}
    image = band_files.stack(bands, layers, None, dict.fromkeys(bands, _REFLECTANCE))
    return image, {number: name for number, (name, _) in found.items()}


def _from_tile(file: File) -> tuple[Image, dict[int, str]]:
    arrays, attrs, notes = hdf4.contents(file)
    found = {int(m[2]): m for name in arrays if (m := _BAND.match(name))}
    names = [found[number].string for number in sorted(found)]
    shape = arrays[names[0]].shape
    image = Image([Band(Part(arrays[name]), 0, declared_encoding(attrs[name])) for name in names])
    for state in (arrays[name] for name in arrays if _STATE.search(name)):
        finer = shape[0] // state.shape[0]
        image.layers["state"] = AuxiliaryLayer(
            band_files.Resized(state, finer, 1, shape, state.dtype)
        )
    image.coords = _grid(file, str(notes.get("StructMetadata.0", "")), *shape)
    return image, {number: match[0] for number, match in found.items()}


def _grid(file: File, structure: str, rows: int, columns: int) -> dict:
    """All of a tile's grids have the same outer corners."""
    corners = [
        re.search(rf"{name}=\(([-+.\deE]+), *([-+.\deE]+)\)", structure)
        for name in ("UpperLeftPointMtrs", "LowerRightMtrs")
    ]
    if not (corners[0] and corners[1] and "GCTP_SNSOID" in structure):
        raise unreadable(file, "it is not a tile of MODIS's sinusoidal grid")
    left, top, right, bottom = map(float, (*corners[0].groups(), *corners[1].groups()))
    transform = left, (right - left) / columns, 0, top, 0, (bottom - top) / rows
    return place.grid_coords(_SINUSOIDAL, transform, rows, columns)
