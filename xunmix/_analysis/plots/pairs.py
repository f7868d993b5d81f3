"""A result's abundances beside the plots' own."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xunmix._analysis.plots.classes import WHOLE_TOLERANCE
from xunmix._analysis.plots.reference import Plots, known_sums, read_plots, report
from xunmix._analysis.stacks import as_stacks
from xunmix._errors import warn
from xunmix._labelled.cubes.dims import spatial_dims
from xunmix._labelled.models.stored import StoredModel, model_of
from xunmix._types import Classes, Reference

_SAME_PLACE = 1e-5
_SAME_FRACTION = 1e-4


@dataclass(frozen=True)
class Pairs:
    plots: Plots
    measured: np.ndarray
    """(plot, endmember), NaN where a class was not measured."""
    mapped: np.ndarray
    cross_validated: np.ndarray
    """True for the plots that trained the result. Their `mapped` values leave them out."""
    counts: dict[str, int]
    given: Plots
    """All the plots, with those that were left out."""
    on_map: np.ndarray
    """True for each of `given` that lies on data, whether or not it was measured."""


def pair_plots(
    result: xr.Dataset, reference: Reference, classes: Classes, crs: Any, max_days: float | None
) -> Pairs:
    labels = [str(label) for label in result["endmember"].values]
    given = read_plots(reference, result, labels, classes=classes, crs=crs, max_days=max_days)
    mapped = given.means(known_sums, as_stacks(result), len(labels))
    measured = given.fractions.reindex(columns=labels).to_numpy(float)
    on_map = np.isfinite(mapped).any(axis=1)
    faults = given.faults(on_map, np.isfinite(measured).any(axis=1))
    used = faults == 0
    plots, measured, mapped = given[used], measured[used], mapped[used]
    counts = report(faults, plots, max_days)
    if (empty := measured.sum(axis=1) == 0).any() and sums_to_one(mapped):
        warn(
            f"{empty.sum()} plots hold none of the result's classes, such as plot "
            f"{plots.fractions.index[empty][0]}, and were used as 0 for each. If their class is "
            "misspelt or has another name, correct it or pass classes=. If they were not "
            "measured, leave their cells empty, or set their pixels to no data."
        )
    trained = np.zeros(len(plots), bool)
    if (model := model_of(result)) and model.kind == "calibration":
        spatial = len(spatial_dims(result)) == 2
        mapped, trained = _held_out(model, plots.coordinates(result), measured, mapped, spatial)
    elif result.attrs.get("method") == "calibrate":
        warn(
            "The result was calibrated, but its model is lost or its endmembers were changed, so "
            "the errors cannot be cross-validated. At the plots that it was calibrated on, they "
            "are too small. Use the result as calibrate() gave it, or give other plots."
        )
    return Pairs(plots, measured, mapped, trained, counts, given, on_map)


def sums_to_one(mapped: np.ndarray) -> bool:
    """Whether the (plot, endmember) values leave no room for a class that the map lacks."""
    return bool((np.abs(mapped.sum(axis=1) - 1) < WHOLE_TOLERANCE / 10).all())


def _held_out(
    calibration: StoredModel,
    places: np.ndarray,
    measured: np.ndarray,
    mapped: np.ndarray,
    spatial: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """The mapped values, with the training plots' cross-validated; and which plots those are."""
    model, membership = calibration.arrays, calibration.membership.T
    stored = {
        name: model[f"plot_{name}"].transpose("plot", "component").values @ membership
        for name in ("measured", "fitted", "held_out")
    }
    # A plot is recognised by any two of its place, its fractions and its mapped values. A crop may
    # move the first, another survey may change the second, and smoothing may alter the third.
    judged = np.isfinite(measured).any(axis=0)
    marks = [
        (places / _SAME_PLACE, model["plot_places"].transpose("plot", ...).values / _SAME_PLACE),
        (measured[:, judged] / _SAME_FRACTION, stored["measured"][:, judged] / _SAME_FRACTION),
        (np.nan_to_num(mapped) / _SAME_FRACTION, stored["fitted"] / _SAME_FRACTION),
    ]
    # Many plots have the same pure values, and in a table a place is only the number of a row.
    telling_pairs = {
        (0, 1): spatial | _is_mixed(measured),
        (0, 2): spatial | _is_mixed(mapped),
        (1, 2): _is_mixed(mapped),
    }
    found = _same_plots(*marks)
    for pair, telling in telling_pairs.items():
        found = np.where((found < 0) & telling, _same_plots(*(marks[i] for i in pair)), found)
    # What the model gained by seeing a plot is subtracted, which also suits a smoothed map.
    optimism = (stored["fitted"] - stored["held_out"])[found]
    trained = found >= 0
    return np.where(trained[:, None], (mapped - optimism).clip(0, 1), mapped), trained


def _is_mixed(fractions: np.ndarray) -> np.ndarray:
    return (np.abs(fractions - fractions.round()) > 10 * _SAME_FRACTION).any(axis=1)


def _same_plots(*marks: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """For each plot, a training plot that is within 1 of it in every mark, or −1."""
    from scipy.spatial import KDTree

    ours, theirs = (np.nan_to_num(np.hstack(each)) for each in zip(*marks, strict=True))
    distances, nearest = KDTree(theirs).query(ours, p=np.inf, distance_upper_bound=1)
    return np.where(np.isfinite(distances), nearest, -1)
