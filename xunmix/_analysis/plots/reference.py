"""Field plots in any of their forms, as fractions at a scene's pixels."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xunmix._analysis.plots.classes import as_fractions, named, table_fractions
from xunmix._analysis.plots.dates import pair_frames
from xunmix._analysis.plots.images import as_image, image_plots
from xunmix._analysis.plots.long import widened
from xunmix._analysis.plots.samples import ID_COLUMNS, pair_samples
from xunmix._chunked.raster import Array
from xunmix._chunked.runs import Runs
from xunmix._chunked.totals import Summing, totals
from xunmix._errors import NoPlotsError, warn
from xunmix._io.places import with_table_read
from xunmix._labelled.cubes.dims import Labelled, spatial_dims
from xunmix._labelled.cubes.validation import cube_or_result
from xunmix._labelled.regions.features import find_column, is_vector
from xunmix._labelled.regions.regions import CHECK_PLACES, features_for, layout_of, locate
from xunmix._progress import dask_progress
from xunmix._types import Classes, Cube, Reference

WHAT = "The reference"
LEAST_COVERED = 0.5
"""The part of a polygon that must have data."""
_LONG_GAP_DAYS = 60
_FAULTS = {
    "n_outside": "outside the scene",
    "n_undated": "with no scene at their date",
    "n_masked": "under a mask or on no data",
    "n_unmeasured": "with a value missing",
}


@dataclass(frozen=True)
class Plots:
    fractions: pd.DataFrame
    """A column for each class, and the plots' names as the index."""
    table: pd.DataFrame
    """All the columns, as they were given."""
    runs: Runs
    sizes: np.ndarray
    """Each plot's whole size in pixels."""
    frames: np.ndarray
    """−1 for a plot whose date no frame has."""
    days: np.ndarray
    """How far each plot's date is from its frame's; NaN if that is unknown."""

    def __len__(self) -> int:
        return len(self.fractions)

    def __getitem__(self, kept: np.ndarray) -> "Plots":
        """The plots at which a boolean array is True."""
        parts = self.sizes[kept], self.frames[kept], self.days[kept]
        return Plots(self.fractions[kept], self.table[kept], self.runs.of_regions(kept), *parts)

    @property
    def centres(self) -> np.ndarray:
        return self.runs.centres(len(self))

    def coordinates(self, scene: Labelled) -> np.ndarray:
        """(x, y) in the scene's coordinates, or its (column, row) if those are on no grid."""
        if len(spatial_dims(scene)) == 2:
            try:
                return layout_of(scene, WHAT).coordinates(self.centres)
            except ValueError:
                pass
        return self.centres[:, ::-1]

    def means(self, function: Summing, arrays: Sequence[Array], n_layers: int) -> np.ndarray:
        """(plot, layer) means in each plot's frame; NaN where too little of it has data.

        The function gives each plot's (2, layer) weighted sums, and the sums of their weights.
        """
        import dask

        frames, parts = np.unique(self.frames[self.frames >= 0]), []
        for frame in frames:
            own, cuts = self[self.frames == frame], [a[:, frame : frame + 1] for a in arrays]
            parts.append(totals(function, cuts, own.runs, len(own), (2, n_layers)))
        with dask_progress("Reading plots"):
            parts = dask.compute(*parts)
        sums = np.zeros((len(self), 2, n_layers))
        for frame, part in zip(frames, parts, strict=True):
            sums[self.frames == frame] = part[0]
        enough = (sums[:, 1] > 0) & (sums[:, 1] >= LEAST_COVERED * self.sizes[:, None])
        return sums[:, 0] / np.where(enough, sums[:, 1], np.nan)

    def faults(self, has_data: np.ndarray, measured: np.ndarray) -> np.ndarray:
        """For each plot, 0 if it can be used, or the number of the first of `_FAULTS` it has."""
        inside = self.runs.sizes(len(self))
        outside = (inside == 0) | (inside < LEAST_COVERED * self.sizes)
        return np.select([outside, self.frames < 0, ~has_data, ~measured], [1, 2, 3, 4])

    def n_shared(self) -> int:
        """How many plots lie in the same pixel of the same frame as another."""
        keys = pd.DataFrame(np.column_stack([self.frames, self.centres.round()]))
        return int(keys.duplicated(keep=False).sum())


def known_sums(offsets: np.ndarray, weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The sums that `Plots.means` needs, over the (layer, pixel) values that are not NaN."""
    known = np.isfinite(values)
    terms = np.array([np.where(known, values, 0), known]) * weights
    return np.add.reduceat(terms, offsets[:-1], axis=-1).transpose(2, 0, 1)


def read_plots(
    reference: Reference,
    scene: Labelled,
    wanted: list[str] | None,
    *,
    classes: Classes = None,
    crs: Any = None,
    max_days: float | None = None,
) -> Plots:
    """`wanted` are a result's classes, which the plots' must match."""
    given = with_table_read(reference)
    if _is_image(given):
        fractions, table, runs = _from_image(as_image(given, scene), scene, wanted, classes)
        sizes = np.ones(len(table))
    else:
        table, runs, sizes = _placed(given, scene, crs, counted=given is not reference)
        if not isinstance(classes, str):
            table, kept = widened(table, runs.centres(len(table)))
            runs, sizes = runs.of_regions(kept), sizes[kept]
        fractions = table_fractions(table, wanted, classes)
    frames, days = pair_frames(table, scene)
    if max_days is not None:
        if np.isnan(days).all():
            warn(
                "max_days had no effect, because the scene or the plots have no readable dates. "
                "Give the cube a coordinate named time, and the plots a column named date, "
                "written as in 2024-06-30."
            )
        too_far = days > max_days
        frames, days = np.where(too_far, -1, frames), np.where(too_far, np.nan, days)
    return Plots(fractions, table, runs, sizes, frames, days)


def report(faults: np.ndarray, used: Plots, max_days: float | None) -> dict[str, int]:
    """Count the plots that were left out or that share a pixel, and warn of them."""
    counts = {name: int((faults == number).sum()) for number, name in enumerate(_FAULTS, 1)}
    reasons = ", ".join(f"{counts[name]} {why}" for name, why in _FAULTS.items() if counts[name])
    if not len(used):
        advice = f" {CHECK_PLACES}" if counts["n_outside"] else ""
        raise NoPlotsError(f"No plot can be used: {reasons or 'none lies in the scene'}.{advice}")
    shared, notes = used.n_shared(), []
    if reasons:
        notes.append(f"{(faults > 0).sum()} of the {len(faults)} plots were left out: {reasons}.")
    if shared:
        notes.append(f"{shared} plots share a pixel with another, and were all used.")
    if max_days is None and (late := used.days[used.days > _LONG_GAP_DAYS]).size:
        notes.append(
            f"{late.size} plots were measured more than {_LONG_GAP_DAYS} days from their scene, "
            f"and one {late.max():.0f} days. Pass max_days= to leave such plots out."
        )
    if notes:
        warn(" ".join(notes))
    return counts | {"n_shared": shared}


def locate_plots(cube: Cube, reference: Reference, *, crs: str | int | None) -> pd.DataFrame:
    """The work of `xunmix.methods.locate_plots`, which describes it."""
    scene, given = cube_or_result(cube), with_table_read(reference)
    if _is_image(given):
        _, table, places = image_plots(as_image(given, scene), scene, None)
    else:
        table, runs, _ = _placed(given, scene, crs, counted=given is not reference)
        places = runs.centres(len(table))
    return pd.DataFrame(places.astype(float), table.index, ["row", "column"]).dropna()


def _is_image(given: Any) -> bool:
    if isinstance(given, str | os.PathLike) and Path(given).suffix.lower() in (".nc", ".zarr"):
        return True
    if isinstance(given, xr.Dataset):
        return True
    return not (is_vector(given) or isinstance(given, pd.DataFrame | pd.Series))


def _from_image(
    image: xr.DataArray, scene: Labelled, wanted: list[str] | None, classes: Classes
) -> tuple[pd.DataFrame, pd.DataFrame, Runs]:
    if len(spatial_dims(scene)) == 1 and image.ndim == 2 and "endmember" in image.dims:
        table = image.transpose(..., "endmember").to_pandas()
        labelled = table.index.name in image.coords
        table, runs, _ = _placed(table if labelled else table.rename_axis(None), scene, None, False)
        known = table.notna().any(axis=1).to_numpy()
        values, table = table[known], table.loc[known, []]
        places = runs.centres(len(known))[known]
        inside = np.isfinite(places[:, 0])
        runs = Runs.of_pixels(np.flatnonzero(inside), *places[inside].astype(int).T)
    else:
        values, table, places = image_plots(image, scene, classes)
        runs = Runs.of_pixels(np.arange(len(places)), *places.T)
    if not len(values):
        raise NoPlotsError(
            "The reference has no value at any of the scene's pixels. Check its CRS."
        )
    return named(as_fractions(values), wanted, classes), table, runs


def _placed(
    given: Any, scene: Labelled, crs: Any, counted: bool
) -> tuple[pd.DataFrame, Runs, np.ndarray]:
    """The plots' columns, pixels and sizes. With `counted`, unnamed plots are numbered from 1."""
    if counted:
        given = given.reset_index(drop=True)
    if isinstance(given, Mapping) and len(spatial_dims(scene)) == 1:
        given = pd.DataFrame(given)
    if len(spatial_dims(scene)) == 1 and isinstance(given, pd.DataFrame | pd.Series):
        table = pd.DataFrame(given)
        rows, samples = pair_samples(table, scene).T
        unpaired = np.setdiff1d(np.arange(len(table)), rows)
        table = table.iloc[np.concatenate([rows, unpaired])]
        runs = Runs.of_pixels(np.arange(len(rows)), np.zeros_like(rows), samples)
        sizes = np.ones(len(table))
    else:
        features = features_for(given, scene, WHAT, crs)
        table, (runs, sizes) = features.table, locate(features, scene, WHAT, partly=True)
        sizes = np.fmax(sizes, runs.sizes(len(table)))
    if not table.columns.is_unique:
        twice = table.columns[table.columns.duplicated()][0]
        raise ValueError(f"The plots have two columns named {twice!r}. Rename or remove one.")
    if (heading := find_column(table, ID_COLUMNS)) is not None:
        return table.set_axis(table[heading].to_numpy()), runs, sizes
    return table.set_axis(table.index + 1) if counted else table, runs, sizes
