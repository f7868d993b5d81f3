"""Sentinel-2 L2A and L1C: a SAFE product, or a folder of its band files."""

import re
from collections.abc import Iterable, Sequence
from xml.etree import ElementTree

import numpy as np

from xunmix._errors import warn
from xunmix._io.cubes import place
from xunmix._io.cubes.files import File, reading
from xunmix._io.cubes.formats import band_files
from xunmix._io.cubes.image import Image
from xunmix._io.cubes.sensors.multispectral import sentinel2_scaling as scaling
from xunmix._io.cubes.sensors.multispectral.sentinel2_scaling import BANDS, PRODUCT
from xunmix._labelled.bands.names import is_band, key
from xunmix._labelled.bands.sensors import SENTINEL_2
from xunmix._labelled.cubes import flags

FORMAT = "Sentinel-2"
_SPELLINGS = {"scl": "SCL"} | {
    spelling: name for name in BANDS for spelling in (key(name), SENTINEL_2[key(name)].common)
}
_FILE = re.compile(r"(?!MSK_)(?:.*?[_.-])??([a-z\d]+)(?:_([126]0)m)?\.(jp2|tiff?)", re.I)
# The planes of MSK_CLASSI, which is all that level 1C has.
_COARSE_MASKS = {
    "cloud": flags.Rule(("classes 0", "classes 1")),
    "snow": flags.Rule(("classes 2",)),
}
_AT_10_M = {"B02", "B03", "B04", "B08", "SCL"}

Offered = dict[str, dict[int, File]]
"""The files of each band, by their pixel size."""


def _layer(file_name: str) -> tuple[str, int] | None:
    """The band or SCL that a file holds, and the pixel size in its name, or else 0."""
    found = _FILE.fullmatch(file_name)
    name = found and _SPELLINGS.get(key(found[1]))
    return (name, int(found[2] or 0)) if found and name else None


def _on_aws(file: File) -> bool:
    return re.fullmatch(r"B\w\w\.jp2", file.name) is not None and bool(scaling.tile_notes(file))


def are_bands(files: Sequence[File]) -> bool:
    """Other sensors also have a B02, so it takes a name that only Sentinel-2 uses."""
    found = [file for file in files if _layer(file.name)]
    labelled = zip(files, band_files.labels(files), strict=True)
    own = r"B8A|rededge3|(?<![a-z])SCL|(^|_)T?\d\d[A-Z]{3}_\d{8}"
    return (
        len(found) > 1
        and any(re.search(own, f.name, re.I) or PRODUCT.search(str(f)) or _on_aws(f) for f in found)
        and not found[0].name.startswith("HLS")
        and not any(is_band(label) for file, label in labelled if file not in found)
    )


def read(
    source: File | Sequence[File], *, keep_bad_bands: bool, resolution: float | None = None
) -> Image:
    metadata = source if isinstance(source, File) else _metadata_above(source[0])
    root = ElementTree.Element("none")
    if metadata is not None:
        content = metadata.header_bytes()
        with reading(metadata, foreign=True):
            root = ElementTree.fromstring(content)
    files = _listed(source, root) if isinstance(source, File) else source
    offered = _offered(files)
    resolution = resolution or _usual_resolution(offered)
    nearest = {name: _nearest(sizes, resolution or 0) for name, sizes in offered.items()}
    # The 60 m bands are meant for the atmosphere, and B10 does not see the ground.
    bad = {"B10"} if (resolution or 0) >= 60 else {"B01", "B09", "B10"}
    bands = {n: nearest[n] for n in BANDS if n in nearest and (keep_bad_bands or n not in bad)}
    if not bands:
        raise FileNotFoundError(f"{metadata} has none of its images. Get the whole product.")
    layers, masks = _layers(nearest, metadata, root)
    encodings = scaling.encodings(bands, metadata, root)
    image = band_files.stack(bands, layers, resolution, encodings)
    _describe_bands(image, list(bands), root)
    image.good = [name not in bad for name in bands]
    image.time, image.masks = _time(files[0], root), masks
    image.units = "1" if encodings["B04"].scales else image.units
    return image


def _offered(files: Sequence[File]) -> Offered:
    offered: Offered = {}
    for file in files:
        if (found := _layer(file.name)) is None:
            continue
        folder = re.search(r"(?:^|[/\\])R([126]0)m[/\\]", str(file))  # As on AWS.
        size = found[1] or (int(folder[1]) if folder else 0)
        if offered.setdefault(found[0], {}).setdefault(size, file) != file:
            raise ValueError(
                f"{file} is the second file of its band. Give those of one scene; "
                "xunmix.open_series joins several."
            )
    return offered


def _usual_resolution(offered: Offered) -> float | None:
    """20 m, unless all bands have 10 m. Files that have been put on another grid stay on it."""
    if offered.keys() <= _AT_10_M:
        return None
    files = (file for sizes in offered.values() for file in sizes.values())
    return 20 if any(band_files.pixel_size(file) == 20 for file in files) else None


def _nearest(sizes: dict[int, File], wanted: float) -> File:
    return sizes[min(sizes, key=lambda size: (size > wanted, abs(size - wanted)))]


def _layers(
    files: dict[str, File], metadata: File | None, root: ElementTree.Element
) -> tuple[dict[str, File], dict[str, flags.Rule]]:
    if "SCL" in files:
        return {"scene_class": files["SCL"]}, flags.SENTINEL_2
    if metadata and (classes := _coarse_classes(metadata, root)):
        return {"classes": classes}, _COARSE_MASKS
    return {}, {}


def _describe_bands(image: Image, names: list[str], root: ElementTree.Element) -> None:
    """Each satellite has centres of its own, which the metadata lists."""
    centres = {
        key(entry.get("physicalBand")): float(entry.findtext("Wavelength/CENTRAL", "0"))
        for entry in root.iter("Spectral_Information")
    }
    table = {key(name): SENTINEL_2[key(name)] for name in names}
    band_files.describe_sensor(
        image, [band._replace(centre=centres.get(n) or band.centre) for n, band in table.items()]
    )


def _time(file: File, root: ElementTree.Element) -> np.datetime64 | None:
    if stated := root.findtext(".//PRODUCT_START_TIME"):
        return place.parse_time(stated)
    nearest_first = " ".join(reversed(re.split(r"[/\\]", str(file))))
    stamp = (
        re.search(r"(\d{8}T\d{6})", file.name)
        or re.search(r'(?:"timestamp" *: *"|<SENSING_TIME.*?>)([^"<]+)', scaling.tile_notes(file))
        or re.search(r"_(20\d{6})[_T]", nearest_first)
    )
    return place.parse_time(stamp[1]) if stamp else None


def _metadata_above(file: File) -> File | None:
    folders = list(file.path.parents)[:5] if file.on_disk else []
    # Only the product's own tree: GRANULE/<id>/IMG_DATA/R20m.
    folders = folders if any(folder.name == "GRANULE" for folder in folders) else folders[:1]
    found = (folder / f"MTD_MSIL{level}.xml" for folder in folders for level in ("2A", "1C"))
    return next((File.at(path) for path in found if path.is_file()), None)


def _image_paths(root: ElementTree.Element) -> list[str]:
    """Level 2A had tags of its own until 2018."""
    tags = ("IMAGE_FILE", "IMAGE_FILE_2A")
    return [(entry.text or "").strip() for tag in tags for entry in root.iter(tag)]


def _listed(metadata: File, root: ElementTree.Element) -> list[File]:
    def bands(names: Iterable[str]) -> set[str]:
        return {layer[0] for name in names if (layer := _layer(name.rpartition("/")[2]))}

    wanted = [name for name in _image_paths(root) if bands([f"{name}.jp2"])]
    files = [metadata.near(f"{name}.jp2") or metadata.near(f"{name}.tif") for name in wanted]
    found = [file for file in files if file] or [f for f in metadata.siblings() if _layer(f.name)]
    lacking = bands(f"{name}.jp2" for name in wanted) - bands(file.name for file in found)
    if found and lacking:
        warn(
            f"{metadata} lists {sorted(lacking)}, whose files are missing, so the cube lacks "
            "them. Download the whole product to use those bands."
        )
    return found


def _coarse_classes(metadata: File, root: ElementTree.Element) -> File | None:
    granule = "".join(_image_paths(root)[:1]).partition("/IMG_DATA")[0]
    return metadata.near(f"{granule}/QI_DATA/MSK_CLASSI_B00.jp2")
