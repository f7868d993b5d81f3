"""The spectra and the fractions that a calibration learns from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xunmix._analysis.plots.classes import REST, WHOLE_TOLERANCE, is_whole
from xunmix._analysis.plots.groups import plot_groups
from xunmix._analysis.plots.reference import Plots, known_sums, read_plots, report
from xunmix._chunked.dead_bands import too_gappy
from xunmix._chunked.fills import Fills
from xunmix._chunked.raster import clean, occupied
from xunmix._labelled.bands.axis import good_bands
from xunmix._labelled.cubes.scene import Scene
from xunmix._labelled.models.resampled import on_scene_bands
from xunmix._methods.calibration.replicates import joined_groups, replicate_sets
from xunmix._types import Classes, Reference

LEAST_PLOTS = 5
_MOST_PLOTS = 10_000


@dataclass(frozen=True)
class Training:
    classes: list[str]
    spectra: np.ndarray
    """(plot, band) on the first scene's bands; NaN at those that are left out."""
    fractions: np.ndarray
    groups: np.ndarray
    places: np.ndarray


def gather_training(
    scenes: Sequence[Scene],
    reference: Reference,
    classes: Classes,
    crs: Any,
    max_days: float | None,
) -> Training:
    """A plot in several scenes is used with the nearest in date; with no dates, with each."""
    read = partial(read_plots, reference, wanted=None, classes=classes, crs=crs, max_days=max_days)
    found = [read(scene.cube) for scene in scenes]
    if len({len(plots) for plots in found}) > 1:
        raise ValueError("With several scenes, the reference must be a table or a vector file.")
    found = _thinned(found)
    spectra = np.array(
        [_spectra(plots, scene, scenes[0]) for plots, scene in zip(found, scenes, strict=True)]
    )
    spectra[..., _lacking_bands(spectra) | ~good_bands(scenes[0].cube)] = np.nan
    bands = np.isfinite(spectra).any(axis=(0, 1))
    has_data = np.isfinite(spectra[..., bands]).all(axis=-1) & spectra[..., bands].any(axis=-1)
    fractions = _with_rest(found[0].fractions)
    measured = (fractions.sum(axis=1, skipna=False) > 0).to_numpy()
    faults = np.array([p.faults(d, measured) for p, d in zip(found, has_data, strict=True)])
    days = np.where(faults == 0, np.nan_to_num([plots.days for plots in found]), np.inf)
    used = (faults == 0) & (days == days.min(axis=0))
    fullest = used.sum(axis=1).argmax()
    report(faults.max(axis=0) * ~used.any(axis=0), found[fullest][used[fullest]], max_days)

    groups, places = np.zeros(len(fractions), int), []
    for plots, scene, own in zip(found, scenes, used, strict=True):
        if own.any():
            groups[own] = groups.max() + 1 + plot_groups(plots[own], scene.raster.spatial)
            places.append(plots[own].coordinates(scene.cube))
    rows = np.nonzero(used)[1]
    names, values, spectra = list(map(str, fractions)), fractions.to_numpy()[rows], spectra[used]
    groups = joined_groups(groups[rows], replicate_sets(spectra[:, bands], values))
    _check_enough(values, groups)
    return Training(names, spectra, values, groups, np.vstack(places))


def _thinned(found: list[Plots]) -> list[Plots]:
    """Each scene's plots, with a random `_MOST_PLOTS` of those that lie in any scene."""
    everywhere = np.ones(len(found[0]), bool)
    inside = np.any([plots.faults(everywhere, everywhere) == 0 for plots in found], axis=0)
    kept = ~inside
    kept[inside] = np.random.default_rng(0).permutation(inside.sum()) < _MOST_PLOTS
    return [plots[kept] for plots in found]


def _spectra(plots: Plots, scene: Scene, first: Scene) -> np.ndarray:
    raster = scene.raster
    arrays = [raster.values] + [raster.mask] * (raster.mask is not None)
    spectra = plots.means(partial(_sum, raster.fills), arrays, raster.shape[0])
    if scene is first:
        return spectra
    spectra[:, ~good_bands(scene.cube)] = np.nan
    bands = {name: c.variable for name, c in scene.cube.coords.items() if c.dims == (scene.band,)}
    return on_scene_bands(xr.DataArray(spectra, bands, ("plot", scene.band)), first, scene.band)


def _sum(
    fills: Fills,
    offsets: np.ndarray,
    weights: np.ndarray,
    stored: np.ndarray,
    mask: np.ndarray | None = None,
) -> np.ndarray:
    pixels = clean(stored, mask, fills)
    return known_sums(offsets, weights, np.where(occupied(pixels), pixels, np.nan))


def _lacking_bands(spectra: np.ndarray) -> np.ndarray:
    """For (scene, plot, band): the bands that many of any scene's plots lack."""
    lacking = np.zeros(spectra.shape[-1], bool)
    for gaps in np.isnan(spectra):
        if len(gaps := gaps[~gaps.all(axis=1)]):
            lacking |= too_gappy(gaps.mean(axis=0))
    return lacking


def _with_rest(fractions: pd.DataFrame) -> pd.DataFrame:
    """With a class for whatever the others leave over."""
    sums = fractions.sum(axis=1, skipna=False).to_numpy()
    if is_whole(fractions):
        return fractions
    if (sums > 1 + WHOLE_TOLERANCE).mean() > 0.1:
        raise ValueError(
            f"The classes {', '.join(map(str, fractions))} sum to as much as {np.nanmax(sums):.0%} "
            "of a plot, but a pixel's fractions sum to one. Give the cover as seen from above, or "
            "calibrate one class at a time, with classes=[name]."
        )
    rest = (1 - sums).clip(0) + (fractions[REST].to_numpy() if REST in fractions else 0)
    return fractions.assign(**{REST: rest})


def _check_enough(fractions: np.ndarray, groups: np.ndarray) -> None:
    if (count := len(set(groups))) < LEAST_PLOTS:
        raise ValueError(
            f"A calibration needs at least {LEAST_PLOTS} separate plots, but {count} can be used; "
            "plots that touch each other count as one. Add plots; about 40 are a useful start. To "
            "use a few pure ones as endmembers, see cube.unmix.spectra()."
        )
    if not np.ptp(fractions, axis=0).any():
        raise ValueError(
            "All the plots have the same fractions, so there is nothing to learn from them. Add "
            "plots of the other classes."
        )
