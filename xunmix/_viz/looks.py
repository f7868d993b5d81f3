"""What a material looks like, judged by its name or else its spectrum, for its colour and label."""

import re
import warnings
from collections import defaultdict

import numpy as np
import xarray as xr

from xunmix.methods import identify

# The first that fits wins, so that "dry grass" is no green plant.
_WORDS = {
    "ground": "soil|dirt|sand|bare|earth|dry|dead|npv|litter|stubble|residue|senescent",
    "plant": "vegetation|veg|gv|plant|tree|forest|wood|woodland|grass|crop|meadow|leaf|alga|algae",
    "water": "water|seawater|sea|ocean|lake|river|pond",
    "grey": "road|asphalt|concrete|pavement|impervious|built|char|shade|shadow",
    "white": "cloud|haze|fog|snow|ice",
}
# A colour claims less than a name does, so it needs less support.
_LEAST_SUPPORT = 0.4
_EVERY_CLASS = 100


def looks(result: xr.Dataset) -> list[str | None]:
    """For each endmember "plant", "water", "ground", "grey", "white", or None if nothing tells."""
    names = [str(label) for label in result["endmember"].values]
    if "material" in result.coords and result["material"].dims == ("endmember",):
        names = [f"{a} {b}" for a, b in zip(names, result["material"].values, strict=True)]
    found = [look_of_name(name) for name in names]
    if all(found):
        return found
    guessed = [
        named or spectral for named, spectral in zip(found, _by_spectra(result), strict=True)
    ]
    # In a desert or a laboratory all spectra look like ground, and browns are hard to tell apart.
    return guessed if {"plant", "water"} & set(guessed) else found


def look_of_name(name: str) -> str | None:
    words = re.findall("[a-z]+", name.lower())
    for look, known in _WORDS.items():
        if any(re.fullmatch(f"({known})s?", word) for word in words):
            return look
    return None


def described_labels(result: xr.Dataset) -> list[str]:
    """The labels, with what a numbered endmember looks like, as in "endmember 2 (water)"."""
    labels = [str(label) for label in np.ravel(result["endmember"].values)]
    if not any(map(is_numbered, labels)) or (named := _with_broad_classes(result)) is None:
        return labels
    matches = zip(labels, named["match"].values, named["identified"].values, strict=True)
    return [
        f"{label} ({match})" if is_clear and is_numbered(label) else label
        for label, match, is_clear in matches
    ]


def is_numbered(label: str) -> bool:
    return re.fullmatch(r"endmember \d+", label) is not None


def _with_broad_classes(result: xr.Dataset) -> xr.Dataset | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            return identify(result, runners_up=_EVERY_CLASS)
    except ValueError:  # It has no wavelengths, or too few.
        return None


def _by_spectra(result: xr.Dataset) -> list[str | None]:
    if (named := _with_broad_classes(result)) is None:
        return [None] * result.sizes["endmember"]
    classes = np.column_stack([named["match"], named["runner_up"]])
    supports = np.column_stack([named["support"], named["runner_up_support"]])
    return list(map(_best_supported, classes, supports))


def _best_supported(classes: np.ndarray, supports: np.ndarray) -> str | None:
    totals: dict[str | None, float] = defaultdict(float)
    for name, support in zip(classes, supports, strict=True):
        totals[look_of_name(name)] += support
    best = max(totals, key=lambda look: totals[look])
    return best if totals[best] >= _LEAST_SUPPORT else None
