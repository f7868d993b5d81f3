"""Harmonized Landsat and Sentinel-2, version 2: a GeoTIFF for each band, and the Fmask."""

import re
from collections.abc import Sequence

from xunmix._io.cubes import dates
from xunmix._io.cubes.files import File
from xunmix._io.cubes.formats import band_files
from xunmix._io.cubes.image import Image
from xunmix._labelled.bands.names import key
from xunmix._labelled.bands.sensors import LANDSAT_OLI, SENTINEL_2
from xunmix._labelled.cubes import flags
from xunmix._labelled.cubes.encoding import Encoding

FORMAT = "HLS"
_LAYER = r"(?P<layer>B\d\d|B8A|Fmask)"
_NAMES = (
    rf"HLS\.(?P<kind>[LS])30\.T\w{{5}}\.(?P<time>\d{{7}}T\d{{6}})\.v2\.\d\.{_LAYER}\b.*",
    # As AppEEARS names its subsets.
    rf"HLS(?P<kind>[LS])30\.\d+_{_LAYER}_(?:doy)?(?P<time>[\dT]{{7,15}})_.*",
)
_REFLECTANCE = Encoding(1e-4, 0, (-9999,))
# These are left at the top of the atmosphere, as they hardly see the ground.
_ATMOSPHERIC = ("cirrus", "nir09")


def _parsed(files: Sequence[File]) -> list[tuple[File, re.Match[str]]]:
    return [(f, m) for f in files for name in _NAMES if (m := re.fullmatch(name, f.name, re.I))]


def are_bands(files: Sequence[File]) -> bool:
    scenes = [found.group("kind", "time") for _, found in _parsed(files)]
    return len(scenes) > 1 and len(set(scenes)) == 1


def read(files: Sequence[File], *, keep_bad_bands: bool, resolution: float | None = None) -> Image:
    parsed = _parsed(files)
    first, name = parsed[0]
    offered = {key(found["layer"]): file for file, found in parsed}
    if len(offered) < len(parsed):
        raise ValueError(f"The files beside {first} repeat a band. Give those of one tile.")
    # Landsat's thermal bands are not in its table.
    sensor = LANDSAT_OLI if name["kind"].upper() == "L" else SENTINEL_2
    table = {
        f"B{number[1:].upper():0>2}": band
        for number, band in sensor.items()
        if number in offered and (keep_bad_bands or band.common not in _ATMOSPHERIC)
    }
    if not table:
        raise ValueError(f"The files beside {first} hold no surface reflectance. Add those bands.")
    beside = first.name[: name.start("layer")] + "Fmask" + first.name[name.end("layer") :]
    fmask = offered.get("fmask") or first.near(beside)
    image = band_files.stack(
        {band: offered[key(band)] for band in table},
        {"Fmask": fmask} if fmask else {},
        resolution,
        dict.fromkeys(table, _REFLECTANCE),
    )
    band_files.describe_sensor(image, list(table.values()))
    image.good = [band.common not in _ATMOSPHERIC for band in table.values()]
    image.time = dates.in_name(name["time"])
    image.masks, image.units = flags.HLS, "1"
    return image
