"""Band names as people spell them, and which of a product's layers are bands at all."""

import re
from collections.abc import Iterable, Sequence

from xunmix._errors import warn
from xunmix._labelled.bands import units

# STAC's common names: the lowest, the usual and the highest centre, and the usual width, in nm.
COMMON = {
    "coastal": (400, 443, 450, 20),
    "blue": (450, 487, 515, 60),
    "green": (515, 560, 590, 45),
    "yellow": (590, 610, 625, 40),
    "red": (625, 660, 695, 35),
    "rededge": (695, 720, 760, 30),
    "rededge1": (695, 705, 725, 15),
    "rededge2": (725, 740, 760, 15),
    "rededge3": (760, 783, 800, 20),
    "nir": (760, 840, 900, 100),
    "nir08": (800, 865, 900, 25),
    "nir09": (900, 945, 1000, 20),
    "cirrus": (1350, 1375, 1400, 25),
    "swir12": (1190, 1240, 1290, 20),
    "swir16": (1550, 1610, 1750, 90),
    "swir22": (2080, 2200, 2350, 180),
}
_SYNONYMS = {
    **dict.fromkeys(("aerosol", "coastalaerosol", "ultrablue"), "coastal"),
    **dict.fromkeys(("nirnarrow", "narrownir", "nir2"), "nir08"),
    **dict.fromkeys(("nearinfrared", "nir1"), "nir"),
    **{"swir1": "swir16", "watervapour": "nir09", "watervapor": "nir09"},
    **{f"re{i}": f"rededge{i}" for i in (1, 2, 3)},
}
OLCI_NAMES = r"(?<![a-z])oa\d\d"
MODIS_NAMES = r"sur_refl_b|nadir_reflectance_band"
_OF_VALUES = r"mean|median|avg|average|sr|toa|boa|nbart?|rhos?|refl(?:ectance)?|radiance"
"""Words that say what a band's values are, and not which band it is."""
_NUMBERED = re.compile(
    r"(?:.*[ _.-])??(?:sr_?)?(?:band|b|oa)[ _.]?0*(\d{1,4}a?)(?:_\d+m|(?<=_b0\d)_1)?"
    rf"(?:[ _.(-]+(?:{'|'.join([_OF_VALUES, *COMMON, *_SYNONYMS, 'swir2'])})\)?)?"
)
_COUNTED = re.compile(r"(?:band|channel|layer|ch|v|x|)[ _.]?0*(\d+)")
_QUALITY = re.compile(
    r"(.*[_ .])?(scl|aot|wvp|tci(_[rgb])?|visual|qa\w*|qc\w*|pixelqa|fmask|masks?|flags?|quality"
    r"|clouds?|cld|clm|clp|snw|msk_\w+|(cld|snw)prb|[sv][az]a|\w*(zenith|azimuth)\w*|lat|lon"
    r"|latitude|longitude|elevation|dem|nd[vwsb]i|evi|st_\w+|lwir\w*|tirs?_?\d?|vcid_\d"
    r"|panchromatic|state_(1km|500m|250m)(_1)?|scene_class|day_of_year|wqsf|dataMask"
    r"|atmos_opacity)(_\d+m)?"
    r"|pan|thermal([ _]?(infrared[ _]?)?\d?)",
    re.I,
)
_SERIES = re.compile(r"(.*?)_?(\d+(?:\.\d+)?)(?:nm)?")


def key(name: object) -> str:
    """One spelling for each band: B2, b02 and SR_B2 give "b2", and SWIR 1 gives "swir16"."""
    text = str(name).strip().lower()
    if found := _NUMBERED.fullmatch(text):
        return f"b{found[1]}"
    plain = _plain(text)
    return _SYNONYMS.get(plain, plain or text)


def _plain(name: object) -> str:
    text = re.sub(rf"^({_OF_VALUES})[ _.]|[ _.]({_OF_VALUES})$", "", str(name).strip().lower())
    return re.sub(r"[\W_]+", "", text)


def keys(names: Sequence[object]) -> list[str]:
    """`key` for each of one sensor's bands. SWIR 2 depends on the bands beside it.

    It is at 2200 nm on Landsat, at 1610 nm in Digital Earth Australia's Sentinel-2, which also
    has NIR 1 and SWIR 3, and at 1570 nm on WorldView-3, which counts to SWIR 8.
    """
    plain = [_plain(name) for name in names]
    if "swir4" in plain:
        return [p if p.startswith("swir") else key(n) for p, n in zip(plain, names, strict=True)]
    meanings = {"swir2": "swir22"}
    if not {"swir1", "swir16", "nir"} & set(plain):
        if {"swir3", "nir1", "nir2"} & set(plain):
            meanings = {"swir2": "swir16", "swir3": "swir22"}
        elif any(str(name).startswith("nbar") for name in names):
            meanings = {}
    return [meanings.get(each, each) for each in map(key, names)]


def is_band(name: object) -> bool:
    named = key(name) in COMMON or re.fullmatch(r"swir\d", key(name)) is not None
    return not is_quality(name) and (named or number(name) is not None)


def is_quality(name: object) -> bool:
    """Whether this is one of the layers that products deliver beside their reflectance."""
    return _QUALITY.fullmatch(str(name)) is not None


def names_a_sensor(name: str) -> bool:
    """Whether only one sensor's bands are spelt like this, as OLCI's and MODIS's are."""
    return re.search(f"{OLCI_NAMES}|{MODIS_NAMES}", name, re.I) is not None


def number(name: object) -> float | None:
    """The band's place in its sensor's order; B8A comes between B8 and B9."""
    found = re.fullmatch(r"b(\d+)(a?)", key(name))
    return int(found[1]) + len(found[2]) / 2 if found else None


def only_count(names: Sequence[str]) -> bool:
    """Whether these are the names that a program makes up, as "Band 1", "Band 2", ..."""
    found = [_COUNTED.fullmatch(name.strip().lower()) for name in names]
    counts = [int(each[1]) for each in found if each]
    return any(counts == list(range(first, first + len(names))) for first in (0, 1))


def described(labels: Sequence[str], descriptions: Sequence[object]) -> list[str] | None:
    """The layers' descriptions, if those name bands and their labels, such as band_1, do not."""
    texts = list(map(str, descriptions))
    silent = only_count(labels) or not all(map(is_band, labels))
    named = all(map(is_band, texts)) or units.from_labels(texts) is not None
    return texts if silent and named and len(set(texts)) == len(texts) else None


def series(names: Iterable[str]) -> dict[str, list[str]]:
    """Names such as rhos_443 and rhos_490 under their prefix, in order."""
    found: dict[str, dict[float, str]] = {}
    for name in names:
        if is_band(name) and (place := number(name)) is not None:
            start = re.split(r"(?i)(?:(?<=b)|(?<=band)|(?<=oa))[ _.]?\d+a?(?![a-z\d])", name)[0]
            found.setdefault(start, {})[place] = name
        elif (numbered := _SERIES.fullmatch(name)) and not (is_band(name) or is_quality(name)):
            found.setdefault(numbered[1], {})[float(numbered[2])] = name
    return {start: [each[n] for n in sorted(each)] for start, each in found.items() if each}


def choose_bands(names: Sequence[str], source: object, remedy: str) -> list[str]:
    """Those of some layers that are bands, in their order. Any other that is left out is named."""
    names = [name for name in names if not is_quality(name)]
    runs = {start: run for start, run in series(names).items() if len(run) > 1}
    of_a_sensor = [run for run in runs.values() if names_a_sensor(run[0])]
    if len(of_a_sensor) == 1:  # Whatever else is there describes those bands.
        return [name for name in names if name in of_a_sensor[0]]
    if len(runs) > 1:
        raise ValueError(f"{source} holds several sets of bands, {list(runs)}. {remedy}")
    return _named_like_bands(names, next(iter(runs.values()), []), source, remedy)


def _named_like_bands(names: list[str], run: list[str], source: object, remedy: str) -> list[str]:
    """Those in the `run` or with a band's name. If few are, the names say nothing: take all."""
    chosen = [name for name in names if is_band(name) or name in run]
    if len(chosen) < max(2, len(names) / 2):
        return names
    if others := [name for name in names if name not in chosen]:
        warn(f"In {source}, {others} are not named like the bands, and were left out. {remedy}")
    return chosen
