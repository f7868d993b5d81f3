"""One file for each band, brought onto one grid."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from xunmix._chunked.kept import DecodedTiles
from xunmix._errors import warn
from xunmix._io.cubes import place
from xunmix._io.cubes.files import File
from xunmix._io.cubes.formats import envi, geotiff
from xunmix._io.cubes.image import AuxiliaryLayer, Band, Decoded, Image, Part, Plane, some_rows
from xunmix._io.cubes.signatures import kind_of
from xunmix._io.cubes.stored import Box, DecodedOnce, Stored
from xunmix._labelled.bands import names, units
from xunmix._labelled.bands.sensors import SensorBand
from xunmix._labelled.cubes.encoding import LEAST_MEDIAN_COUNT, Encoding

FORMAT = "band files"
_ONE_SCENE = "List the files of one scene's bands; xunmix.open_series joins several scenes."
_JPEG_2000_BLOCK = (640, 2560)
"""A whole tile is decoded for any part of it, so blocks span several. Work that needs neighbours
holds whole rows of blocks in memory, so they are only one tile high."""


@dataclass(frozen=True)
class Resized:
    """(y, x), with each pixel repeated `finer` times or `coarser` of them joined."""

    source: Stored
    finer: int
    coarser: int
    shape: tuple[int, ...]
    dtype: np.dtype

    def read(self, box: Box) -> np.ndarray:
        up, down = self.finer, self.coarser
        wanted = tuple(slice(s.start // up * down, -(-s.stop // up) * down) for s in box)
        if isinstance(self.source, Decoded):
            values = self.source.read((slice(0, 1), *wanted))[0]
            values = sum(values[i::down, j::down] for i, j in np.ndindex(down, down)) / down**2
        else:  # Classes and flags have no mean.
            values = self.source.read(wanted)[down // 2 :: down, down // 2 :: down]
        if up == 1:
            return values
        rows, columns = (np.arange(s.start, s.stop) // up - s.start // up for s in box)
        return values[np.ix_(rows, columns)]


def read(files: Sequence[File], *, resolution: float | None = None) -> Image:
    labelled = dict(zip(labels(files), files, strict=True))
    chosen = names.choose_bands(list(labelled), "the files", _ONE_SCENE)
    if len(labelled) < len(files) or not chosen:
        raise ValueError(f"The files repeat a band, or hold none. {_ONE_SCENE}")
    layers = {name: file for name, file in labelled.items() if names.is_quality(name)}
    image = stack({name: labelled[name] for name in chosen}, layers, resolution)
    if image.wavelength is None:
        image.wavelength = units.from_labels(chosen)
    return image


def labels(files: Sequence[File]) -> list[str]:
    """What tells the files apart, such as B02 or QA_PIXEL."""
    words = [re.split(r"(?<=[_\- ])", re.sub(r"\.[A-Za-z]\w*$", "", file.name)) for file in files]
    for end in (0, -1):
        while min(map(len, words)) > 1 and len({each[end] for each in words}) == 1:
            words = [each[1:] if end == 0 else each[:-1] for each in words]
    return ["".join(each).strip("_- ") for each in words]


def in_band_order(files: Sequence[File]) -> list[File]:
    """For a folder or a pattern, whose order is the alphabet's."""

    named = labels(files)
    keys = dict(zip(named, names.keys(named), strict=True))

    def place_of(pair: tuple[str, File]) -> tuple:
        label = pair[0]
        usual = names.COMMON.get(keys[label], (0, 0))[1]
        digits = [float(number) for number in re.findall(r"\d+(?:\.\d+)?", label)]
        return names.number(label) or usual, digits, label

    return [file for _, file in sorted(zip(named, files, strict=True), key=place_of)]


def _read_one(file: File) -> Image:
    if file.name.lower().endswith(".hdr"):
        return envi.read(envi.data_beside(file), file)
    raw = kind_of(file) not in ("tiff", "jpeg2000") and envi.header_beside(file)
    return envi.read(file) if raw else geotiff.read(file)


def count_bands(file: File) -> int:
    """Without reading the map grid, which takes longest."""
    if kind_of(file) in ("tiff", "jpeg2000"):
        return sum(part.sizes["band"] for part in geotiff.parts(file))
    header = file if file.name.lower().endswith(".hdr") else envi.header_beside(file)
    return envi.parse(header).integer("bands") if header else len(_read_one(file).bands)


def single_band(file: File) -> Band:
    return _read_one(file).bands[0]


def pixel_size(file: File) -> float:
    with geotiff.opened(file) as dataset:
        return abs(dataset.transform.a)


def some_values(band: Band) -> np.ndarray:
    """Stored values that are data, from a few rows."""
    values = some_rows(band.part, band.plane)
    return values[(values > 0) & ~np.isin(values, band.encoding.fills)]


def holds_counts(band: Band) -> bool:
    """Whether it holds whole numbers with no scale. R saves even those as floats."""
    if band.encoding.scales or band.part.stored.dtype.kind != "f":
        return not band.encoding.scales
    values = some_values(band)
    return _too_large(values) and not (values % 1).any()


def _too_large(values: np.ndarray) -> bool:
    return bool(values.size and np.median(values) > LEAST_MEDIAN_COUNT)


class _Grid(NamedTuple):
    crs: Any
    transform: list[float]
    """In GDAL's order."""
    shape: tuple[int, ...]

    @classmethod
    def of(cls, image: Image) -> "_Grid":
        attrs = image.coords.get("spatial_ref", ((), 0, {}))[2]
        transform = [float(number) for number in attrs.get("GeoTransform", "0 1 0 0 0 1").split()]
        sizes = image.bands[0].part.sizes
        return cls(attrs.get("crs_wkt"), transform, (sizes["y"], sizes["x"]))

    @property
    def step(self) -> float:
        return abs(self.transform[1])

    def at(self, resolution: float | None) -> "_Grid":
        factor = 1 if resolution is None else resolution / self.step
        scaled = [value * (1 if i in (0, 3) else factor) for i, value in enumerate(self.transform)]
        return _Grid(self.crs, scaled, tuple(int(size / factor + 1e-6) for size in self.shape))

    def covers(self, other: "_Grid") -> bool:
        moved = max(abs(self.transform[i] - other.transform[i]) for i in (0, 3)) > other.step / 10
        spare = np.multiply(self.shape, self.step) - np.multiply(other.shape, other.step)
        return self.crs == other.crs and not moved and np.abs(spare).max() < self.step


def _ratio(name: str, own: _Grid, finest: _Grid, target: _Grid) -> tuple[int, int]:
    """How many times finer, and coarser, the target's pixels are."""
    times = own.step / target.step
    finer, coarser = max(round(times), 1), max(round(1 / times), 1)
    short = any(n * finer < m * coarser for n, m in zip(own.shape, target.shape, strict=True))
    if short or not own.covers(finest):
        raise ValueError(f"{name} and the other bands do not cover the same ground. {_ONE_SCENE}")
    if not np.isclose(finer / coarser, times):
        raise ValueError(
            f"{name} has pixels of {own.step:g}, and neither that size nor {target.step:g} is a "
            "whole multiple of the other. Choose another resolution=."
        )
    return finer, coarser


def stack(
    bands: Mapping[str, File],
    layers: Mapping[str, File],
    resolution: float | None,
    encodings: Mapping[str, Encoding] | None = None,
) -> Image:
    """On the finest band's grid, or at `resolution`. `encodings` serve files with no scale."""
    images = {name: _read_one(file) for name, file in {**bands, **layers}.items()}
    grids = {name: _Grid.of(image) for name, image in images.items()}
    finest = min(bands, key=lambda name: grids[name].step)
    target, tiles = grids[finest].at(resolution), DecodedTiles()
    ratios = {name: _ratio(name, grid, grids[finest], target) for name, grid in grids.items()}
    singles = {name: _only_band(images[name], file) for name, file in bands.items()}
    if encodings:
        singles = _with_encodings(singles, encodings)
    first = images[finest]
    image = Image([], numbers=list(bands), units=first.units, time=first.time, attrs=first.attrs)
    for name, single in singles.items():
        band, footprint = _decoded_once(single, tiles), images[name].footprint
        if ratios[name] != (1, 1) or grids[name].shape != target.shape or footprint:
            decoded = Decoded([band], footprint=footprint)
            band = Band(Part(Resized(decoded, *ratios[name], target.shape, decoded.dtype)))
        image.bands.append(band)
    for name in layers:
        several = len(images[name].bands) > 1
        for band in images[name].bands:
            plane = Plane(_decoded_once(band, tiles).part, band.plane)
            layer = AuxiliaryLayer(
                Resized(plane, *ratios[name], target.shape, plane.dtype), hidden=several
            )
            image.layers[f"{name} {band.plane}" if several else name] = layer
    image.coords = _place_of(first, target)
    _describe_bands(image, {name: images[name] for name in bands})
    image.block = _JPEG_2000_BLOCK if kind_of(bands[finest]) == "jpeg2000" else None
    return image


def _place_of(finest: Image, target: _Grid) -> dict:
    attrs = finest.coords.get("spatial_ref", ((), 0, {}))[2]
    if "GeoTransform" in attrs:
        return place.grid_coords(target.crs, target.transform, *target.shape)
    # Control points hold only for the pixels that they were given for.
    unchanged = _Grid.of(finest).shape == target.shape
    return {k: v for k, v in finest.coords.items() if unchanged and k in ("x", "y", "spatial_ref")}


def _only_band(image: Image, file: File) -> Band:
    if len(image.bands) != 1:
        raise ValueError(f"{file} holds {len(image.bands)} bands, not one. {_ONE_SCENE}")
    return image.bands[0]


def _with_encodings(bands: dict[str, Band], encodings: Mapping[str, Encoding]) -> dict[str, Band]:
    """The product's scale, for the bands that still hold its counts."""
    found, unscaled = dict(bands), []
    for name, band in bands.items():
        if holds_counts(band):
            fills = tuple({*band.encoding.fills, *encodings[name].fills})
            scale = {"gain": encodings[name].gain, "offset": encodings[name].offset}
            found[name] = band._replace(encoding=band.encoding._replace(fills=fills, **scale))
        elif not band.encoding.scales and encodings[name].scales and _too_large(some_values(band)):
            unscaled.append(name)
    if unscaled:
        gain, offset = encodings[unscaled[0]][:2]
        warn(
            f"{unscaled} hold values that are too large for reflectance but are not whole counts, "
            f"so they were not scaled. For resampled counts, use cube * {gain:g} + {offset:g}."
        )
    return found


def _decoded_once(band: Band, tiles: DecodedTiles) -> Band:
    stored = band.part.stored
    if not isinstance(stored, geotiff.GdalArray) or stored.tile is None:
        return band
    return band._replace(part=band.part._replace(stored=DecodedOnce(stored, stored.tile, tiles)))


def describe_sensor(image: Image, table: Sequence[SensorBand]) -> None:
    image.wavelength, image.fwhm, common = map(list, zip(*table, strict=True))
    image.coords["common_name"] = "band", common


def _describe_bands(image: Image, singles: Mapping[str, Image]) -> None:
    """With what every one of the single bands says."""
    for key in ("wavelength", "fwhm"):
        stated = [getattr(single, key) for single in singles.values()]
        if all(value is not None for value in stated):
            setattr(image, key, np.ravel(stated))
    descriptions = [s.coords.get("band_name", ("band", [""]))[1][0] for s in singles.values()]
    if described := names.described(list(singles), descriptions):
        image.coords["band_name"] = "band", described
