"""Planet's Tanager: radiance or reflectance, on a map or as a swath."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from xunmix._io.cubes import place
from xunmix._io.cubes.files import File, reading
from xunmix._io.cubes.formats import hdf5
from xunmix._io.cubes.image import AuxiliaryLayer, Image, Part, bands_of, named_axes
from xunmix._io.cubes.sensors.band_tables import RADIANCE
from xunmix._labelled.cubes.flags import Rule

FORMAT = "Tanager"
_CUBES = {"surface_reflectance": "1", "toa_radiance": RADIANCE}
_MASKS = {"cloud": "beta_cloud_mask", "cirrus": "beta_cirrus_mask", "no_data": "nodata_pixels"}
_ANY_BIT = tuple(range(7))


def read(file: File, *, variable: str | None = None, dims: Sequence[str] | None = None) -> Image:
    with hdf5.opened(file) as root:
        product = root.get("HDFEOS/GRIDS/HYP") or root["HDFEOS/SWATHS/HYP"]
        fields = hdf5.require(product, "Data Fields", file)
        name = variable or next((name for name in _CUBES if name in fields), "surface_reflectance")
        cube = hdf5.require(fields, name.rpartition("/")[2], file)
        attrs = hdf5.attributes(cube)
        part = Part(hdf5.array(file, cube), named_axes(dims or ("band", "y", "x"), cube.ndim))
        stamp = re.match(r"\d{8}_\d{6}", file.name)
        image = Image(
            bands_of(part, hdf5.encoding(attrs, cube.dtype, -9999)),
            attrs.get("wavelengths"),
            attrs.get("fwhm"),
            good=attrs.get("good_wavelengths"),
            units=_CUBES.get(name),
            time=place.parse_time(stamp and stamp[0]),
        )
        for mask, layer in _MASKS.items():
            if layer in fields:
                image.layers[layer] = AuxiliaryLayer(hdf5.array(file, fields[layer]), hidden=True)
                image.masks[mask] = Rule((layer,), _ANY_BIT)
        if "Geolocation Fields/Latitude" in product:
            where = product["Geolocation Fields"]
            image.layers |= hdf5.navigation(file, where["Latitude"], where["Longitude"])
        elif (code := hdf5.attributes(product).get("epsg_code")) is not None:
            with reading(file, foreign=True):
                image.coords = _grid(root, int(code), part.sizes["y"], part.sizes["x"])
    return image


def _grid(root: Any, code: int, rows: int, columns: int) -> dict:
    structure = str(np.ravel(root["HDFEOS INFORMATION/StructMetadata.0"][()])[0])
    (left, top), (right, bottom) = (
        map(float, re.findall(rf"{corner}\s*=\s*\((.*?),(.*?)\)", structure)[0])
        for corner in ("UpperLeftPointMtrs", "LowerRightMtrs")
    )
    transform = left, (right - left) / columns, 0, top, 0, (bottom - top) / rows
    return place.grid_coords(code, transform, rows, columns)
