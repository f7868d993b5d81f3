"""Landsat Collection 2: surface reflectance (level 2), or reflectance at the sensor (level 1)."""

import json
import re
from collections.abc import Sequence
from xml.etree import ElementTree

import numpy as np

from xunmix._errors import warn
from xunmix._io import text
from xunmix._io.cubes import place
from xunmix._io.cubes.files import File, damaged, reading
from xunmix._io.cubes.formats import band_files
from xunmix._io.cubes.image import Image
from xunmix._labelled.bands.sensors import LANDSAT_OLI, LANDSAT_TM
from xunmix._labelled.cubes import flags
from xunmix._labelled.cubes.encoding import Encoding

FORMAT = "Landsat Collection 2"
MetadataGroups = dict[str, dict[str, str]]

_BAND_FILE = re.compile(
    r"(L([COET])\d\d_L([12])\w\w_\d{6}_(\d{8})_\d{8}_02_\w\w)_(?:SR_)?B([1-7])\.TIF", re.I
)
_SURFACE = Encoding(2.75e-5, -0.2, (0,))
_LAYERS = {"qa_pixel": "QA_PIXEL", "qa_saturation": "QA_RADSAT"}


def are_bands(files: Sequence[File]) -> bool:
    found = [each[1] for file in files if (each := _BAND_FILE.fullmatch(file.name))]
    return len(found) > 1 and len(set(found)) == 1


def read(source: File | Sequence[File], *, resolution: float | None = None) -> Image:
    if isinstance(source, File):
        return _from_metadata(source, resolution)
    found = {int(m[5]): (file, m) for file in source if (m := _BAND_FILE.fullmatch(file.name))}
    first, match = next(iter(found.values()))
    product, sensor, level, date, _ = match.groups()
    oli = sensor.upper() in "CO"
    files = {number: file for number, (file, _) in found.items() if number in _numbers(oli)}
    beside = (first.near(f"{product}_MTL.{end}") for end in ("txt", "xml", "json"))
    if metadata := next(filter(None, beside), None):
        return _from_metadata(metadata, resolution, files)
    if level == "1":
        warn(
            f"No MTL file is beside {first.name}, so the values are stored counts and not "
            "reflectance. Put the MTL file in the same folder."
        )
    encoding = _SURFACE if level == "2" else Encoding(fills=(0,))
    image = _image({n: (f, encoding) for n, f in files.items()}, first, product, oli, resolution)
    image.time, image.units = place.parse_time(date), "1" if level == "2" else None
    return image


def _numbers(oli: bool) -> Sequence[int]:
    """The bands that see the ground in reflected light at 30 m."""
    return range(1, 8) if oli else (1, 2, 3, 4, 5, 7)


def _from_metadata(
    metadata: File, resolution: float | None, chosen: dict[int, File] | None = None
) -> Image:
    groups = _groups(metadata)
    contents, scene = groups.get("PRODUCT_CONTENTS", {}), groups.get("IMAGE_ATTRIBUTES", {})
    if (sensor := scene.get("SENSOR_ID")) not in ("OLI_TIRS", "OLI", "ETM", "TM"):
        raise ValueError(
            f"{metadata} is not of Landsat's TM, ETM+ or OLI in Collection 2. Give a list of the "
            "band files, which are then read as stored counts."
        )
    surface = groups.get("LEVEL2_SURFACE_REFLECTANCE_PARAMETERS")
    scaling = surface or groups.get("LEVEL1_RADIOMETRIC_RESCALING", {})
    oli, bands, lacking = sensor.startswith("OLI"), {}, []
    for number in chosen or _numbers(oli):
        with reading(metadata, foreign=True):
            name = contents[f"FILE_NAME_BAND_{number}"]
            sun = 1 if surface else np.sin(np.radians(float(scene["SUN_ELEVATION"])))
            gain, offset = (
                float(scaling[f"REFLECTANCE_{k}_BAND_{number}"]) / sun for k in ("MULT", "ADD")
            )
        if file := chosen[number] if chosen else metadata.near(name):
            bands[number] = file, Encoding(gain, offset, (0,))
        else:
            lacking.append(name)
    if not bands:
        raise FileNotFoundError(
            f"{metadata} has none of its images, such as {lacking[0]}. Put the band files in the "
            "same folder."
        )
    if lacking:
        warn(
            f"{len(lacking)} of the bands of {metadata} are missing, such as {lacking[0]}. To use "
            "them, put their files in the same folder."
        )
    product = re.sub(r"_(SR_)?B\d\.TIF$", "", name, flags=re.I)
    image = _image(bands, metadata, product, oli, resolution)
    image.time = place.parse_time(f"{scene.get('DATE_ACQUIRED')}T{scene.get('SCENE_CENTER_TIME')}")
    return image


def _image(
    bands: dict[int, tuple[File, Encoding]], near: File, product: str, oli: bool, size: float | None
) -> Image:
    named = {f"B{number}": band for number, band in bands.items()}
    layers = {name: near.near(f"{product}_{end}.TIF") for name, end in _LAYERS.items()}
    image = band_files.stack(
        {name: file for name, (file, _) in named.items()},
        {name: file for name, file in layers.items() if file},
        size,
        {name: encoding for name, (_, encoding) in named.items()},
    )
    table = [(LANDSAT_OLI if oli else LANDSAT_TM)[name.lower()] for name in named]
    band_files.describe_sensor(image, table)
    image.coords["band_name"] = "band", list(named)
    image.numbers, image.units = list(bands), "1"
    saturated = flags.Rule(("qa_saturation",), tuple(number - 1 for number in bands))
    image.masks = flags.LANDSAT | {"saturated": saturated}
    return image


def _groups(metadata: File) -> MetadataGroups:
    """Keys recur, with other values, in the groups that describe the level-1 product."""
    content = text.decode(metadata.header_bytes(), metadata, quiet=True).strip()
    with reading(metadata, foreign=True):
        if content.startswith("{"):
            return json.loads(content)["LANDSAT_METADATA_FILE"]
        if content.startswith("<"):
            root = ElementTree.fromstring(content)
            return {group.tag: {item.tag: item.text or "" for item in group} for group in root}
    if not re.search(r"END_GROUP *= *\w*METADATA_FILE", content):
        raise damaged(metadata, "its last group does not end")
    groups: MetadataGroups = {}
    group: dict[str, str] = {}
    for line in content.split("\n"):
        name, _, value = (part.strip().strip('"') for part in line.partition("="))
        if name == "GROUP":
            group = groups.setdefault(value, {})
        else:
            group[name] = value
    return groups
