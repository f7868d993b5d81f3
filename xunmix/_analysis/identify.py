"""Naming endmembers: after the spectra of a library, or as broad classes."""

import re
from typing import Literal

import numpy as np
import xarray as xr

from xunmix._analysis.matching import BY_RANK, Comparison, Naming, name_by_shape
from xunmix._analysis.merge import MENTIONS
from xunmix._analysis.minerals import name_by_absorptions, warn_of_other_minerals
from xunmix._labelled.libraries.agreement import on_bands
from xunmix._labelled.libraries.library import unique_labels
from xunmix._labelled.result import sound_endmembers
from xunmix._types import Spectra

_METRICS = ("sad", "sid", "features")
_MAX_ANGLE, _MAX_ANGLE_OF_DEPTHS = 0.2, 0.6
_MIN_FIT = 0.8
_DESCRIBING = ["match_spectrum", "angle", "sid", "support", "fit", "second_mineral", "second_fit"]
_DESCRIBING += ["feature_range", "feature_start", "feature_stop"]
"""The variables that only some ways of naming give, and that an earlier naming may have left."""


def identify(
    result: xr.Dataset,
    library: Spectra | None,
    *,
    metric: Literal["sad", "sid", "features"],
    continuum_removed: bool,
    max_angle: float | None,
    min_fit: float | None,
    runners_up: int,
) -> xr.Dataset:
    """The work of `xunmix.methods.identify`, which describes it."""
    _check_options(metric, max_angle, min_fit, runners_up)
    original = _own_labels(result)
    if library is None:
        if metric != "sad" or continuum_removed or max_angle is not None:
            raise ValueError(
                "metric, continuum_removed and max_angle apply only to a comparison with a "
                "library. Pass a library, such as xunmix.datasets.usgs(), or leave these options "
                "out to get broad classes."
            )
        return _with_names(result, _name_by_broad_class(result), original, runners_up)

    found = sound_endmembers(result)
    comparison = Comparison.of(found, on_bands(library, found), continuum_removed)
    if metric == "features":
        least = _MIN_FIT if min_fit is None else min_fit
        naming = name_by_absorptions(comparison, least, np.pi if max_angle is None else max_angle)
    else:
        if max_angle is None:
            max_angle = _MAX_ANGLE_OF_DEPTHS if continuum_removed else _MAX_ANGLE
        naming = name_by_shape(comparison, metric, max_angle, original)
        warn_of_other_minerals(comparison, naming, original)
    return _with_names(result, naming, original, runners_up)


def _check_options(
    metric: str, max_angle: float | None, min_fit: float | None, runners_up: int
) -> None:
    if metric not in _METRICS:
        raise ValueError(f"Unknown metric {metric!r}. Choose one of: {', '.join(_METRICS)}.")
    if not 0 <= (max_angle or 0) <= np.pi or runners_up < 0:
        raise ValueError(
            "max_angle is in radians, from 0 to π (use numpy.radians for degrees), and "
            "runners_up cannot be negative."
        )
    if min_fit is not None and (metric != "features" or not 0 <= min_fit <= 1):
        raise ValueError("min_fit must be from 0 to 1, and applies only to metric='features'.")


def _own_labels(result: xr.Dataset) -> np.ndarray:
    """The labels from before any earlier naming, except those that the user has changed since."""
    labels = result["endmember"].values.astype(str)
    if "original_label" not in result or "match" not in result:
        return labels
    given = result.get("material", result["match"]).values
    unchanged = [
        name in (label, re.sub(r" \(\d+\)$", "", label))
        for label, name in zip(labels, given, strict=True)
    ]
    return np.where(unchanged, result["original_label"].values, labels).astype(str)


def _name_by_broad_class(result: xr.Dataset) -> Naming:
    from xunmix._analysis.cover.naming import rank_classes

    classes, support, named = rank_classes(result)
    variables = {
        "match": ("endmember", classes[:, 0]),
        "support": ("endmember", support[:, 0]),
        "runner_up": (BY_RANK, classes[:, 1:]),
        "runner_up_support": (BY_RANK, support[:, 1:]),
    }
    return Naming(classes[:, 0], named, -support[:, 0], True, variables)


def _with_names(
    result: xr.Dataset, naming: Naming, original: np.ndarray, runners_up: int
) -> xr.Dataset:
    # A new name outranks an old label that happens to be the same.
    first = np.lexsort((naming.distances, ~naming.named))
    labels = np.empty(len(original), object)
    labels[first] = unique_labels(np.where(naming.named, naming.names, original)[first])

    added = xr.Dataset(
        {"identified": ("endmember", naming.named), "original_label": ("endmember", original)}
        | naming.variables
    ).isel(rank=slice(runners_up))
    count = added.sizes["rank"]
    added = added.assign_coords(rank=np.arange(count) + 2) if count else added.drop_dims("rank")
    if "identified" in result:
        stale = [name for name in result.variables if str(name).startswith(("runner_up", "rank"))]
        result = result.drop_vars([*stale, *_DESCRIBING], errors="ignore")
    result = _relabel(result.drop_dims("rank", errors="ignore"), labels.astype(str))
    if naming.are_materials:
        materials = np.where(naming.named, naming.names, labels).astype(str)
        result = result.assign_coords(material=("endmember", materials))
    return result.assign(added.variables)


def _relabel(result: xr.Dataset, labels: np.ndarray) -> xr.Dataset:
    renamed = dict(zip(result["endmember"].values.astype(str), labels, strict=True))
    if "spectrum_material" in result:
        classes = [renamed.get(name, name) for name in result["spectrum_material"].values]
        result = result.assign(spectrum_material=("spectrum", classes))
    if "material" in result.coords:
        result = result.assign_coords(material=("endmember", labels))
    mentions = {
        key: renamed[label] for key in MENTIONS if (label := result.attrs.get(key)) in renamed
    }
    if "explanation" in result.attrs:
        old = "|".join(map(re.escape, sorted(renamed, key=len, reverse=True)))
        text = re.sub(
            rf"\b(?:{old})(?!\w)", lambda found: renamed[found[0]], result.attrs["explanation"]
        )
        mentions["explanation"] = text
    return result.assign_coords(endmember=labels).assign_attrs(mentions)
