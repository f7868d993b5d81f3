"""The bands of common multispectral sensors, which arrays and tables seldom describe in full."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xunmix._labelled.bands import names as band_names


class SensorBand(NamedTuple):
    centre: float
    width: float
    common: str = ""


SensorBands = dict[str, SensorBand]


def _bands(**bands: tuple) -> SensorBands:
    return {name: SensorBand(*band) for name, band in bands.items()}


SENTINEL_2 = _bands(
    b1=(442.7, 21, "coastal"),
    b2=(492.4, 66, "blue"),
    b3=(559.8, 36, "green"),
    b4=(664.6, 31, "red"),
    b5=(704.1, 15, "rededge1"),
    b6=(740.5, 15, "rededge2"),
    b7=(782.8, 20, "rededge3"),
    b8=(832.8, 106, "nir"),
    b8a=(864.7, 21, "nir08"),
    b9=(945.1, 20, "nir09"),
    b10=(1373.5, 31, "cirrus"),
    b11=(1613.7, 91, "swir16"),
    b12=(2202.4, 175, "swir22"),
)
LANDSAT_OLI = _bands(
    b1=(443, 16, "coastal"),
    b2=(482, 60, "blue"),
    b3=(561, 57, "green"),
    b4=(655, 37, "red"),
    b5=(865, 28, "nir08"),
    b6=(1609, 85, "swir16"),
    b7=(2201, 187, "swir22"),
    b9=(1373, 20, "cirrus"),
)
LANDSAT_TM = _bands(
    b1=(485, 70, "blue"),
    b2=(560, 80, "green"),
    b3=(660, 60, "red"),
    b4=(835, 130, "nir08"),
    b5=(1650, 200, "swir16"),
    b7=(2215, 270, "swir22"),
)
"""TM and ETM+ differ by less than their products' rounding."""
MODIS = _bands(
    b1=(645, 50, "red"),
    b2=(858.5, 35, "nir08"),
    b3=(469, 20, "blue"),
    b4=(555, 20, "green"),
    b5=(1240, 20, "swir12"),
    b6=(1640, 24, "swir16"),
    b7=(2130, 50, "swir22"),
    b8=(412, 15),
    b9=(443, 10),
    b10=(488, 10),
    b11=(531, 10),
    b12=(549, 10),
    b13=(667, 10),
    b14=(678, 10),
    b15=(748, 10),
    b16=(869, 15),
)
# Centre: width.
GOCI = {412: 20, 443: 20, 490: 20, 555: 20, 660: 20, 680: 10, 745: 20, 865: 40}
GOCI2 = dict(sorted((GOCI | {380: 20, 510: 20, 620: 20, 709: 10}).items()))
_OLCI = {400: 15, 412.5: 10, 442.5: 10, 490: 10, 510: 10, 560: 10, 620: 10, 665: 10, 673.75: 7.5}
_OLCI |= {681.25: 7.5, 708.75: 10, 753.75: 7.5, 761.25: 2.5, 764.375: 3.75, 767.5: 2.5}
_OLCI |= {778.75: 15, 865: 20, 885: 10, 900: 10, 940: 20, 1020: 40}


def _numbered(widths: dict) -> SensorBands:
    return {f"b{number}": SensorBand(*band) for number, band in enumerate(widths.items(), 1)}


OLCI = _numbered(_OLCI)


@dataclass(frozen=True, eq=False)
class Sensor:
    name: str
    bands: SensorBands
    platforms: str
    """A pattern for what catalogues call the instrument or its satellites."""
    not_spectral: tuple[str, ...] = ()
    """The thermal and panchromatic bands."""

    def has(self, numbered: set[str]) -> bool:
        return numbered <= {*self.bands, *self.not_spectral}

    def band(self, key: str) -> SensorBand | None:
        """By its number or its common name. A lone near-infrared band goes by either name."""
        common = {band.common: band for band in self.bands.values() if band.common}
        return self.bands.get(key) or common.get(key) or common.get({"nir": "nir08"}.get(key, ""))


_MSI = Sensor("Sentinel-2", SENTINEL_2, r"sentinel2[a-d]?|s2[a-d]?|msi|(hls)?s30")
_OLI = Sensor(
    "Landsat 8 or 9", LANDSAT_OLI, r"landsat[89]|oli(tirs)?|(hls)?l30", ("b8", "b10", "b11")
)
_TM = Sensor("Landsat 4, 5 or 7", LANDSAT_TM, r"landsat[457]|e?tm", ("b6", "b8"))
_MODIS = Sensor("MODIS", MODIS, "modis")
_SENTINEL_3 = Sensor("OLCI", OLCI, "olci")
_SENSORS = (_MSI, _OLI, _TM, _MODIS, Sensor("GOCI-II", _numbered(GOCI2), "goci(ii|2)"), _SENTINEL_3)
_OWN_SPELLINGS = {_MODIS: band_names.MODIS_NAMES, _SENTINEL_3: band_names.OLCI_NAMES}
_WITH_LAYER = {"scl": {_MSI}, "qa_pixel": {_OLI, _TM}, "fmask": {_MSI, _OLI}}
_MOST_LAYERS = 64
_ROUNDING = 6


def by_platform(platform: str) -> Sensor | None:
    plain = re.sub(r"[\W_]+", "", platform.lower())
    return next((sensor for sensor in _SENSORS if re.fullmatch(sensor.platforms, plain)), None)


def by_centres(centres: np.ndarray) -> tuple[Sensor, list[str]] | None:
    """The sensor that has a band at each of these centres, and the keys of those bands."""
    stated, fitting = np.isfinite(centres), []
    for sensor in _SENSORS if 3 <= stated.sum() <= _MOST_LAYERS else ():
        table = np.array([band[:2] for band in sensor.bands.values()])
        distances = np.abs(centres[stated, None] - table[:, 0])
        nearest, off = distances.argmin(axis=1), distances.min(axis=1)
        tolerance = (table[nearest, 1] / 5).clip(_ROUNDING)
        if len(set(nearest)) == len(nearest) and np.all(off <= tolerance):
            keys = np.full(len(centres), "", object)
            keys[stated] = np.array(list(sensor.bands))[nearest]
            fitting.append((off.sum(), sensor, list(map(str, keys))))
    return min(fitting, key=lambda fit: fit[0])[1:] if fitting else None


def known_widths(centres: np.ndarray) -> np.ndarray | None:
    """The widths of the sensor that has bands at all of these centres, if there is one."""
    if (found := by_centres(centres)) is None:
        return None
    sensor, keys = found
    return np.array([sensor.bands[key].width if key else np.nan for key in keys], float)


def numbered_keys(names: Sequence[str]) -> set[str]:
    bands = (name for name in names if not band_names.is_quality(name))
    return {band_names.key(name) for name in bands if band_names.number(name) is not None}


def possible(names: Sequence[str]) -> list[Sensor]:
    """The well-known sensors from which someone might have chosen bands with these numbers."""
    if len(names) > _MOST_LAYERS or not (keys := numbered_keys(names)):
        return []
    spelt = " ".join(names).lower()
    own = [sensor for sensor, pattern in _OWN_SPELLINGS.items() if re.search(pattern, spelt)]
    if own:
        return [sensor for sensor in own if sensor.has(keys)]
    return [s for s, out in _ruled_out(keys, spelt).items() if s.has(keys) and not out]


def _ruled_out(keys: set[str], spelt: str) -> dict[Sensor, object]:
    """For each well-known sensor, whether this choice or spelling of bands speaks against it."""
    return {
        # Nobody takes the red edge without the near infrared, nor B10 without B8A.
        _MSI: "sr_b" in spelt
        or (keys & {"b5", "b6", "b7"} and not keys & {"b8", "b8a", "b11", "b12"})
        or ("b10" in keys and "b8a" not in keys),
        _OLI: ("b8" in keys and "b5" not in keys)
        or ({"b1", "b5", "b7"} <= keys and "b6" not in keys),
        _TM: "b0" in spelt or keys & {"b6", "b8"},
    }


def by_names(names: Sequence[str], layers: Collection[str] = ()) -> Sensor | None:
    """The sensor that these names, and the quality `layers` beside them, leave no doubt about.

    B1 to B7 alone could be the bands of any camera.
    """
    if len(names) > _MOST_LAYERS or band_names.only_count(names):
        return None
    keys, spelt = set(band_names.keys(names)), " ".join(names).lower()
    beside = {name.lower() for name in (*layers, *names)} & _WITH_LAYER.keys()
    if "rededge3" in keys or ("scl" in beside and keys & band_names.COMMON.keys()):
        return _MSI
    found = [s for s in possible(names) if all(s in _WITH_LAYER[layer] for layer in beside)]
    if {"b1", "b6"} <= keys and _TM.has(numbered_keys(names)):
        beside.discard("qa_pixel")  # Landsat 5 has that layer too, and its B6 is thermal.
    return found[0] if len(found) == 1 and (beside or _are_distinctive(keys, spelt)) else None


def _are_distinctive(keys: set[str], spelt: str) -> bool:
    """Whether the names are more than a numbering of bands that any camera could have."""
    return bool(
        re.search("|".join(["sr_b", *_OWN_SPELLINGS.values()]), spelt)
        or "b8a" in keys
        or {"b11", "b12"} <= keys
        or ("b0" in spelt and keys == {"b2", "b3", "b4", "b8"})
        or ({"b10", "b11"} <= keys and "b8" not in keys)
    )


def has_own_spelling(sensor: Sensor) -> bool:
    return sensor in _OWN_SPELLINGS
