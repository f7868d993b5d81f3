"""Cloud, water and other masks from a product's layers of flags or classes."""

import re
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from xunmix._errors import warn
from xunmix._labelled.bands.axis import name_sets
from xunmix._labelled.cubes.dims import Labelled, band_dim, has_bands

_OBSCURING = ("cirrus", "haze", "cloud_shadow", "snow", "saturated", "no_data")
_MEANINGS = {
    "land": r"land(_?mask|_?flag)?",
    # OLCI's level 1 has no test for cloud, but one for bright pixels.
    "cloud": r"cldice|cloud(_?or_?ice|_?ice|_?mask|_?flag|_ambiguous|_margin)?|bright",
}


class Rule(NamedTuple):
    """Where any of these layers holds one of the classes, or has one of the bits set.

    With both, the classes are the values of those bits alone. With neither, the class is 1.
    """

    layers: tuple[str, ...]
    bits: tuple[int, ...] = ()
    classes: tuple[int, ...] = ()

    def marks(self, *layers: np.ndarray) -> np.ndarray:
        return np.any([self._marks(layer) for layer in layers], axis=0)

    def _marks(self, layer: np.ndarray) -> np.ndarray:
        if layer.dtype.kind == "f" and (np.floor(layer) < layer).any():
            warn(
                "A quality layer holds fractions, so it has been scaled or averaged, and the "
                "masks from it are wrong. Apply the mask before you scale or resample the cube."
            )
        if not self.bits:
            return np.isin(layer, self.classes or (1,))
        # stackstac makes floats of every layer, with NaN outside the scene.
        whole = np.nan_to_num(layer).astype(np.int64) if layer.dtype.kind != "u" else layer
        chosen = whole & np.uint32(sum(1 << bit for bit in self.bits))
        return np.isin(chosen, self.classes) if self.classes else chosen != 0


def _classes(layer: str, **classes: tuple[int, ...]) -> dict[str, Rule]:
    return {name: Rule((layer,), classes=values) for name, values in classes.items()}


def _bits(layer: str, **bits: tuple[int, ...]) -> dict[str, Rule]:
    return {name: Rule((layer,), values) for name, values in bits.items()}


SENTINEL_2 = _classes(
    "scene_class",
    no_data=(0,),
    saturated=(1,),
    cloud_shadow=(3,),
    water=(6,),
    cloud=(8, 9, 10),
    snow=(11,),
)
LANDSAT = _bits("qa_pixel", no_data=(0,), cloud=(1, 2, 3), cloud_shadow=(4,), snow=(5,), water=(7,))
HLS = _bits("Fmask", cloud=(0, 1, 2), cloud_shadow=(3,), snow=(4,), water=(5,))
MODIS = _bits("state", cloud_shadow=(2,), snow=(12, 15)) | {
    # Bits 0 and 1 count clear, cloudy, mixed and not tested. Bit 10 is a second test for cloud.
    "cloud": Rule(("state",), (0, 1, 10), (1, 2, 1024, 1025, 1026, 1027)),
    # Bits 8 and 9 count no, little, average and much cirrus.
    "cirrus": Rule(("state",), (9,)),
    # Bits 3 to 5 count kinds of surface, of which 1, 2 and 4 are land, shore and passing water.
    "water": Rule(("state",), (3, 4, 5), tuple(kind << 3 for kind in (0, 3, 5, 6, 7))),
}
_AUSTRALIAN_FMASK = _classes(
    "oa_fmask", no_data=(0,), cloud=(2,), cloud_shadow=(3,), snow=(4,), water=(5,)
)
_KNOWN_LAYERS = {
    r"(.*_)?scl(_\d+m)?|scene_class": SENTINEL_2,
    r"(.*_)?qa_pixel": LANDSAT,
    r"oa_fmask": _AUSTRALIAN_FMASK,
    r"(.*\.)?fmask": HLS,
    r"(sur_refl_)?state(_1km(_1)?|_500m|_250m)": MODIS,
}


def _rules_for(layer: Hashable) -> dict[str, Rule] | None:
    found = (r for pattern, r in _KNOWN_LAYERS.items() if re.fullmatch(pattern, str(layer), re.I))
    return next(found, None)


def with_flag_coords(cube: xr.DataArray) -> xr.DataArray:
    """Make a coordinate of a well-known layer of flags that was stacked among the bands."""
    labels = next(iter(name_sets(cube)), [])
    band = band_dim(cube)
    layers = {name: i for i, name in enumerate(labels) if _rules_for(name)}
    found = {name: cube.variable.isel({band: i}) for name, i in layers.items()}
    return cube.assign_coords({name: (layer.dims, layer.data) for name, layer in found.items()})


def from_layers(labelled: Labelled) -> dict[str, xr.Variable]:
    """The masks that follow from a well-known layer of flags among the coordinates."""
    for name, item in labelled.coords.items():
        if item.ndim < 2 or item.dtype.kind not in "fiu":
            continue
        if rules := _rules_for(name):
            if rules is HLS and _is_australian(labelled, item):
                rules = _AUSTRALIAN_FMASK
            return by_rules(rules, {rules["cloud"].layers[0]: item.variable})
        if found := from_meanings(item.variable):
            return found
    return {}


def _is_australian(labelled: Labelled, layer: xr.DataArray) -> bool:
    """Digital Earth Australia's fmask holds classes, where that of HLS holds bits."""
    labels = [n for each in name_sets(labelled) for n in each] if has_bands(labelled) else []
    return "flags_definition" in layer.attrs or any(n.startswith("nbar") for n in labels)


def by_rules(rules: dict[str, Rule], layers: Mapping[str, xr.Variable]) -> dict[str, xr.Variable]:
    """The masks whose layers are there, and `clear` and `clear_water`, which follow from them."""
    found = {}
    for name, rule in rules.items():
        if given := [layers[key] for key in rule.layers if key in layers]:
            found[name] = xr.apply_ufunc(
                rule.marks, *given, dask="parallelized", output_dtypes=[bool], keep_attrs=False
            )
    if "cloud" in found:
        found["clear"] = ~found["cloud"]
        for name in filter(found.__contains__, _OBSCURING):
            found["clear"] = found["clear"] & ~found[name]
        if "water" in found:
            found["clear_water"] = found["clear"] & found["water"]
    found.pop("no_data", None)
    return found


def from_meanings(flags: xr.Variable) -> dict[str, xr.Variable]:
    """Lazy `land`, `cloud`, `clear` and `clear_water`, as far as CF's flag attributes name them."""
    meanings = re.split(r"[\s,]+", str(flags.attrs.get("flag_meanings", "")).strip().lower())
    bits = np.atleast_1d(flags.attrs.get("flag_masks", []))
    if len(bits) != len(meanings) or bits.dtype.kind not in "iu" or flags.dtype.kind not in "iu":
        return {}
    found = {}
    for name, pattern in _MEANINGS.items():
        chosen = bits[[bool(re.fullmatch(pattern, meaning)) for meaning in meanings]]
        if chosen.size:
            wanted = np.bitwise_or.reduce(chosen.astype(flags.dtype))
            found[name] = xr.Variable(flags.dims, flags.data & wanted != 0)
    if "cloud" in found:
        found["clear"] = ~found["cloud"]
        if "land" in found:
            found["clear_water"] = found["clear"] & ~found["land"]
    return found
