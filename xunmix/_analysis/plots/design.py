"""How the plots were drawn: each one's stratum, and the area that it stands for."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from xunmix._analysis.plots.groups import plot_groups
from xunmix._analysis.plots.pairs import Pairs
from xunmix._analysis.plots.reference import Plots
from xunmix._analysis.zones import Zones, as_zones
from xunmix._chunked.runs import Runs, enumerated
from xunmix._errors import warn
from xunmix._io.places import with_table_read
from xunmix._labelled.cubes.dims import spatial_dims
from xunmix._labelled.regions.features import find_column, is_vector
from xunmix._labelled.regions.naming import check_column
from xunmix._labelled.regions.regions import features_for
from xunmix._types import Places, Weights

_STRATUM_COLUMNS = ("stratum", "strata")
_DESIGN_COLUMNS = (*_STRATUM_COLUMNS, "samplingweight", "designweight", "inclusionprobability")
_NEGLIGIBLE = 0.01
_LEAST_TO_JUDGE = 10
_LEAST_SPANNED = 0.25


@dataclass(frozen=True)
class Design:
    weights: np.ndarray
    """In proportion to the area that each plot stands for."""
    strata: np.ndarray
    """Each frame has strata of its own."""
    clusters: np.ndarray
    """Near or repeated plots count as one draw."""
    column: str | None
    """The plots' column that names the strata. Such strata may reach beyond the map's data."""
    from_areas: bool
    """Whether the weights are the strata's areas, divided among the plots that are used."""

    def on_map(self, pairs: Pairs) -> tuple["Design", np.ndarray]:
        """The design for the ground with data, and the part of each plot's stratum that has data.

        That part is estimated by the part of the stratum's plots that lie on data.
        """
        if self.column is None:
            return self, np.ones(len(self.weights))
        given, used = (
            [plots.frames, plots.table[self.column].to_numpy(object)]
            for plots in (pairs.given, pairs.plots)
        )
        by_stratum = pd.Series(pairs.on_map).groupby(given, sort=False).mean()
        parts = by_stratum.reindex(pd.MultiIndex.from_arrays(used)).to_numpy()
        return replace(self, weights=self.weights * parts) if self.from_areas else self, parts


def sampling_design(
    plots: Plots,
    result: xr.Dataset,
    strata: Places | None,
    weights: Weights,
    ground_of: Callable[[Zones], np.ndarray],
) -> Design:
    """`ground_of` gives the (frame, zone) area with data."""
    clusters = plot_groups(plots, len(spatial_dims(result)) == 2)
    codes, names, areas, column = np.zeros(len(plots), int), [], None, None
    if isinstance(strata, str) and (strata in plots.table or "." not in strata):
        column, (codes, names) = strata, pd.factorize(_column(plots, strata))
    elif strata is not None:
        zones = _as_strata(strata, result)
        codes, names, areas = _strata_of(plots, zones), zones.names, ground_of(zones)
    elif weights is None and (unused := find_column(plots.table, _DESIGN_COLUMNS)) is not None:
        warn(
            f"The plots have a column {unused!r}, but they were treated as a simple random "
            "sample. If they were not drawn with equal probabilities, pass strata= and weights=."
        )
    numbers = plots.frames * (codes.max() + 1) + codes
    if isinstance(weights, str):
        return Design(_positive(_column(plots, weights), weights), numbers, clusters, column, False)
    if weights is not None:
        names, areas = _given_areas(weights, list(names))
        areas = np.tile(areas, (plots.frames.max() + 1, 1))
    # A place that is listed several times stands for no more ground than one that is listed once.
    places = pd.Series(numbers).groupby([numbers, *plots.centres.T])
    shares = 1 / places.transform("size").to_numpy()
    if areas is not None:
        divided = _divided(areas, plots.frames, codes, shares, names)
        return Design(divided, numbers, clusters, column, True)
    if strata is not None:
        raise ValueError(
            "A stratified estimate needs the strata's areas too. Pass weights={stratum: area}, "
            "or set weights= to a column with the area that each plot represents, or give "
            "strata= as a map or as polygons."
        )
    return Design(shares, numbers, clusters, None, False)


def warn_if_local(plots: Plots, n_pixels: float) -> None:
    """A random sample spreads over nearly all of the pixels that it was drawn from."""
    spanned = np.prod(np.ptp(plots.centres, axis=0) + 1) / max(n_pixels, 1)
    if len(plots) >= _LEAST_TO_JUDGE and spanned < _LEAST_SPANNED:
        warn(
            f"The plots all lie within {spanned:.1%} of the scene, so they are unlikely to be a "
            "probability sample of it, and the intervals may be far too narrow. Measure only the "
            "area that was sampled, with zones=."
        )


def plots_in_zones(plots: Plots, runs: Runs) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each plot whose middle pixel lies in a zone: the zone, the plot, and the pixel's weight."""
    rows, columns = np.floor(plots.centres + 0.5).astype(np.int64).T
    width = max(columns.max(), runs.stop.max()) + 1
    order = np.argsort(keys := rows * width + columns)
    lines = runs.row.astype(np.int64) * width
    first, last = (keys[order].searchsorted(lines + end) for end in (runs.start, runs.stop))
    run, step = enumerated(last - first)
    return runs.region[run], order[first[run] + step], runs.weight[run]


def _column(plots: Plots, name: str) -> pd.Series:
    check_column(plots.table, name, "The reference")
    cells = plots.table[name]
    if cells.hasnans:
        raise ValueError(
            f"Plot {cells.index[cells.isna()][0]} has no {name!r}. Fill in that cell of the table."
        )
    return cells


def _positive(values: pd.Series, what: str) -> np.ndarray:
    numbers = pd.to_numeric(values, errors="coerce").to_numpy(float)
    if not ((numbers > 0) & np.isfinite(numbers)).all():
        raise ValueError(
            f"{what} must hold positive numbers, which are the areas that the plots or strata "
            "represent."
        )
    return numbers


def _as_strata(given: Places, result: xr.Dataset) -> Zones:
    """A stratum may consist of many polygons, which a column such as "stratum" joins."""
    given, column = with_table_read(given), None
    if is_vector(given):
        column = find_column(features_for(given, result, "strata").table, _STRATUM_COLUMNS)
    return as_zones(given, result, None if column is None else str(column), what="strata")


def _strata_of(plots: Plots, zones: Zones) -> np.ndarray:
    zone, plot, weight = plots_in_zones(plots, zones.runs)
    order, codes = np.argsort(weight), np.full(len(plots), -1)
    codes[plot[order]] = zone[order]
    if (codes < 0).any():
        raise ValueError(
            f"{(codes < 0).sum()} plots lie in no stratum. The strata must cover the scene; in a "
            "map of them, 0 means none, so number them from 1."
        )
    return codes


def _given_areas(weights: object, sampled: list) -> tuple[list, np.ndarray]:
    """The strata, with those that were sampled first, and their areas."""
    if not isinstance(weights, Mapping | pd.Series) or not sampled:
        raise ValueError(
            "weights must name a column of the plots, or be {stratum: area} together with strata=."
        )
    areas = dict(weights)
    if unknown := [name for name in sampled if name not in areas]:
        raise ValueError(f"weights gives no area for the stratum {unknown[0]!r}. Add it.")
    names = sampled + [name for name in areas if name not in sampled]
    return names, _positive(pd.Series([areas[name] for name in names]), "weights")


def _divided(
    areas: np.ndarray, frames: np.ndarray, codes: np.ndarray, shares: np.ndarray, names: list
) -> np.ndarray:
    """The (frame, stratum) areas, each divided among its plots in proportion to their shares."""
    counts = np.zeros(areas.shape)
    np.add.at(counts, (frames, codes), shares)
    unsampled = areas * ((counts == 0) & counts.any(axis=1, keepdims=True))
    if (unsampled.sum(axis=1) > _NEGLIGIBLE * areas.sum(axis=1)).any():
        warn(
            f"{unsampled.any(axis=0).sum()} of the {len(names)} strata have no usable plot, such "
            f"as {names[unsampled.max(axis=0).argmax()]!r}, so their errors were taken to be like "
            "the others'. Add plots there, or join each to a similar stratum. Polygons are one "
            "stratum if they have the same value in a column named stratum."
        )
    return areas[frames, codes] * shares / counts[frames, codes]
