"""MESMA on a cube."""

import math
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xunmix._chunked.blocks import map_pixels
from xunmix._chunked.dead_bands import band_states
from xunmix._chunked.raster import Array
from xunmix._errors import EmptySceneError, warn
from xunmix._labelled.calls.known import sum_by_class
from xunmix._labelled.calls.probing import judge_probe
from xunmix._labelled.cubes.scene import Scene, as_scene
from xunmix._labelled.libraries.agreement import match_library
from xunmix._labelled.libraries.fitness import check_scale
from xunmix._labelled.libraries.library import class_numbers
from xunmix._labelled.models.bands import without_faulty_bands
from xunmix._labelled.models.resampled import library_arrays, on_scene_bands, stored_library
from xunmix._labelled.models.stored import with_model
from xunmix._labelled.result import build_result, solved_maps
from xunmix._methods.abundances.mesma import (
    ModelSearch,
    Rules,
    count_models,
    hidden_mixtures,
    list_models,
    mesma_pixels,
)
from xunmix._options import check_positive
from xunmix._types import Cube, Mask, Spectra

_MOST_HIDDEN = 0.2
_MOST_TRIED = 200
_USUALLY_UNMODELLED = 0.1
"""Assumed of a lazy cube, whose pixels cannot be counted at the call."""


def mesma(
    cube: Cube,
    library: Spectra,
    *,
    max_classes: int,
    shade: Spectra | None,
    fraction_range: tuple[float, float],
    shade_range: tuple[float, float],
    max_rmse: float,
    min_improvement: float,
    reflectance_scale: float | None,
    max_models: int,
    mask: Mask,
) -> xr.Dataset:
    """The work of `xunmix.methods.mesma`, which describes it."""
    scene = as_scene(cube, mask)
    library = match_library(library, scene.cube)
    if "material" not in library.coords:
        library = library.assign_coords(material=library["endmember"].variable.astype(str))
    spectra = library.values
    scale = _reflectance_scale(spectra) if reflectance_scale is None else reflectance_scale
    rules = Rules(fraction_range, shade_range, max_rmse * scale, min_improvement * scale)
    _check_rules(max_classes, rules)
    search = _plan_search(library, max_classes, rules, max_models)
    shade_values = None if shade is None else _shade_spectrum(shade, scene.cube, spectra)
    means, variables, bands = _solve(scene, library, shade_values, search, find_faulty=True)

    settings = {
        "max_classes": max_classes,
        "fraction_range": fraction_range,
        "shade_range": shade_range,
        "max_rmse": max_rmse,
        "min_improvement": min_improvement,
        "reflectance_scale": scale,
    }
    attrs = {"n_models": sum(map(len, search.levels))}
    arrays = library_arrays(library) | {
        "max_classes": max_classes,
        "ranges": (("range", "end"), np.array([fraction_range, shade_range], float)),
        "max_rmse": rules.max_rmse,
        "min_improvement": rules.min_improvement,
        "badly_fitted_fraction": _USUALLY_UNMODELLED,
    }
    if shade_values is not None:
        arrays["shade"] = ("one", "band"), shade_values[None]
    if not scene.raster.lazy:
        attrs["n_unmodelled"] = int(variables["unmodelled"].sum())
        arrays["badly_fitted_fraction"] = float(variables["unmodelled"].mean())
    # A variable and not a part of the model, as it is lazy if the cube is.
    faulty = (bands == 0) & np.isfinite(spectra).all(axis=0)
    variables["faulty_band"] = scene.band, faulty, {"long_name": "band that was given no weight"}
    result = build_result(scene, means, variables, "mesma", settings, **attrs)
    return with_model(result, "mesma", arrays)


def map_scene(scene: Scene, model: xr.Dataset) -> dict[str, xr.Variable]:
    library = stored_library(model, scene)
    limits = (model[name].item() for name in ("max_rmse", "min_improvement"))
    rules = Rules(*model["ranges"].values, *limits)
    search = _plan_search(library, model["max_classes"].item(), rules, math.inf)
    shade = on_scene_bands(model["shade"], scene)[0] if "shade" in model else None
    variables = _solve(scene, library, shade, search, find_faulty=False)[1]
    return variables | {"badly_fitted": variables["unmodelled"]}


def _plan_search(
    library: xr.DataArray, max_classes: int, rules: Rules, max_models: float
) -> ModelSearch:
    classes, n_bands = class_numbers(library), int(np.isfinite(library.values).all(axis=0).sum())
    largest = min(max_classes, int(classes.max()) + 1, n_bands)
    _check_model_count(count_models(classes, largest), max_models)
    return ModelSearch(classes, [list_models(classes, k + 1) for k in range(largest)], rules)


def _solve(
    scene: Scene,
    library: xr.DataArray,
    shade: np.ndarray | None,
    search: ModelSearch,
    *,
    find_faulty: bool,
) -> tuple[xr.DataArray, dict[str, Any], Array]:
    """The classes' mean spectra, the maps, and the bands that are used."""
    classes, raster = search.classes, scene.raster
    n_classes = int(classes.max()) + 1
    with_shade = np.vstack([library.values, np.zeros(library.shape[1]) if shade is None else shade])
    axis = scene.cube[scene.band] if find_faulty else None
    judge = partial(_judge_probe, search, with_shade, axis, raster.lazy)
    states = judge_probe(raster, band_states(raster, with_shade, _check_scale), judge)
    function = partial(mesma_pixels, search=search)
    stack = map_pixels(
        raster, with_shade, function, 2 * n_classes + 3, check=_check_scale, bands=states
    )
    if not raster.lazy:
        _warn_of_unmodelled(stack, "pixels")

    picks = np.fmax(stack[n_classes + 2 : -1], -1).astype(np.int32)
    positions = np.arange(len(classes)).reshape(-1, 1, 1, 1)
    by_spectrum = stack[classes] * (picks[classes] == positions)
    means, variables = sum_by_class(
        scene, library, {"abundances": scene.label(by_spectrum, "endmember")}
    )
    variables |= solved_maps(scene, stack[: n_classes + 2], n_classes) | {
        "shade": scene.label(1 - stack[n_classes + 1], long_name="shade fraction"),
        "chosen_spectrum": scene.label(picks, "endmember", long_name="position in the library"),
        "unmodelled": scene.label(stack[-1] == 1, long_name="no valid model"),
    }
    if shade is not None:
        variables["shade_spectrum"] = xr.Variable(scene.band, shade, scene.units)
    return means, variables, states != 0


def _shade_spectrum(shade: Any, cube: xr.DataArray, spectra: np.ndarray) -> np.ndarray:
    values = match_library(shade, cube).values
    if len(values) != 1:
        raise ValueError(f"shade must be one spectrum, not {len(values)}. Pass their mean.")
    if np.nanmean(values) >= np.nanmean(spectra, axis=1).max():
        raise ValueError(
            "The shade is brighter than every spectrum of the library. Give a dark spectrum, in "
            "the cube's units."
        )
    return values[0]


def _check_scale(with_shade: np.ndarray, pixels: np.ndarray) -> None:
    check_scale(with_shade[:-1], pixels)


def _judge_probe(
    search: ModelSearch,
    with_shade: np.ndarray,
    axis: xr.DataArray | None,
    lazy: bool,
    bands: np.ndarray,
    pixels: np.ndarray,
) -> np.ndarray:
    """The bands to use, which are judged if `axis` describes them. It warns of a poor search."""
    usable = bands
    if axis is not None:
        usable = without_faulty_bands(axis, bands, pixels, with_shade[:-1, bands])
    few = np.ascontiguousarray(pixels[:: max(1, -(-len(pixels) // _MOST_TRIED)), usable[bands]].T)
    spectra = np.ascontiguousarray(with_shade[:, usable])
    if lazy and few.size:
        _warn_of_unmodelled(mesma_pixels(few, spectra, search), "pixels tried")
    fraction = hidden_mixtures(few, spectra, search)
    if fraction > _MOST_HIDDEN:
        warn(
            f"In {fraction:.0%} of the pixels tried, min_improvement rejected a mixture that fits "
            "better and has very different fractions, so the maps may show too many pure pixels. "
            "For fractions, pass min_improvement=0, or use regression."
        )
    return usable


def _reflectance_scale(spectra: np.ndarray) -> float:
    peak = np.nanmax(np.abs(spectra))
    return 1.0 if 0.015 < peak < 3 or not peak else float(10 ** np.ceil(np.log10(peak / 1.5)))


def _check_rules(max_classes: int, rules: Rules) -> None:
    check_positive(max_classes, "max_classes")
    for name in ("fraction_range", "shade_range"):
        bounds = getattr(rules, name)
        if np.shape(bounds) != (2,) or not bounds[0] < bounds[1]:
            raise ValueError(f"{name} must be (least, greatest), not {bounds!r}.")
    if not (rules.max_rmse > 0 and rules.min_improvement >= 0):
        raise ValueError(
            "max_rmse and reflectance_scale must be positive, and min_improvement not negative."
        )


def _check_model_count(counts: list[int], max_models: float) -> None:
    if sum(counts) > max_models:
        fitting = sum(sum(counts[: k + 1]) <= max_models for k in range(len(counts)))
        fewer = f"pass max_classes={fitting}, " if fitting else ""
        raise ValueError(
            f"The library gives {sum(counts):,} combinations, above max_models={max_models:,}. To "
            f"reduce their number, {fewer}keep fewer spectra of each class, or group the spectra "
            "with a 'material' coordinate. For a large library, sunsal is a better choice."
        )


def _warn_of_unmodelled(stack: np.ndarray, pixels: str) -> None:
    unmodelled, modelled = np.count_nonzero(stack[-1] == 1), np.count_nonzero(np.isfinite(stack[0]))
    if not unmodelled + modelled:
        raise EmptySceneError
    if unmodelled > modelled:
        fraction = modelled / (unmodelled + modelled)
        few = f"Only {fraction:.0%} of the {pixels} have" if modelled else "No pixel has"
        warn(
            f"{few} a valid model. The other pixels are NaN and are not counted in any area. Add "
            "spectra of the materials that the map `unmodelled` shows, or raise max_rmse, or use "
            "regression."
        )
