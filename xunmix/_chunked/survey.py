"""The first pass over a scene: its live bands, its moments, and where its data lie."""

import operator
from dataclasses import astuple, dataclass
from functools import partial
from itertools import groupby

import numpy as np

from xunmix._chunked.dead_bands import MOST_MISSING, describe_dead_bands, too_gappy
from xunmix._chunked.kept import Kept
from xunmix._chunked.raster import Raster, batches, occupied
from xunmix._chunked.tiles import Window, extent, reduce_tiles
from xunmix._errors import EmptySceneError, warn
from xunmix._methods.core.moments import Moments

MAX_BANDS = 6_000
"""Their covariance takes 300 MB."""


@dataclass(frozen=True)
class Survey:
    bands: np.ndarray
    """True for the bands that are used."""
    moments: Moments
    parts: tuple[Window, ...]
    """The window that holds the data, for each tile that has some."""
    kept: dict[Window, np.ndarray]

    @property
    def extents(self) -> list[Window]:
        """The window that holds the data, for each frame that has some."""
        frames = groupby(self.parts, lambda part: part.frame)
        edges = (np.array([astuple(part) for part in parts]) for _, parts in frames)
        return [
            Window(*e[:, :3].min(axis=0).tolist(), *e[:, 3:].max(axis=0).tolist()) for e in edges
        ]


@dataclass(frozen=True)
class _Tally:
    occupied: int
    missing: np.ndarray
    low: np.ndarray
    high: np.ndarray
    moments: Moments
    parts: tuple[Window, ...]

    def __add__(self, other: "_Tally") -> "_Tally":
        return _Tally(
            self.occupied + other.occupied,
            self.missing + other.missing,
            np.minimum(self.low, other.low),
            np.maximum(self.high, other.high),
            self.moments + other.moments,
            self.parts + other.parts,
        )


def survey(raster: Raster, wanted: np.ndarray | None = None) -> Survey:
    """One pass, and another each time that dead bands turn up and change which pixels count."""
    wanted = np.ones(raster.shape[0], bool) if wanted is None else wanted
    wanted = wanted if raster.good is None else wanted & raster.good
    bands = wanted.copy()
    if bands.sum() > MAX_BANDS:
        raise ValueError(
            f"The cube has {bands.sum():,} bands, above this method's limit of {MAX_BANDS:,}. "
            f"Average them, as in cube.coarsen(band={bands.sum() // 2000}, boundary='trim').mean()."
        )
    while True:
        kept = Kept() if raster.lazy else Kept(0)
        tally = reduce_tiles(
            raster, bands, partial(_tally, kept), operator.add, description="Surveying"
        )
        dead = too_gappy(tally.missing / max(tally.occupied, 1))
        if not dead.any():
            _require_pixels(tally)
            dead = tally.low == tally.high
            if dead.all():
                raise ValueError(
                    "Every valid pixel has the same spectrum, so there is nothing to unmix. "
                    "Give a larger part of the scene."
                )
        if not dead.any():
            break
        bands[np.flatnonzero(bands)[dead]] = False
        if bands.sum() < 2:
            raise ValueError(
                "Only one band varies; the others are empty or constant. "
                "Unmixing needs at least two: check the cube's fill value and its bands."
            )
    if (bands != wanted).any():
        warn(describe_dead_bands(wanted & ~bands))
    if tally.moments.count < (1 - MOST_MISSING) * tally.occupied:
        warn(
            f"{1 - tally.moments.count / tally.occupied:.0%} of the pixels with data lack a value "
            "in some band, and count as no data. To keep them, fill the gaps, for example with "
            "cube.interpolate_na along the bands."
        )
    return Survey(bands, tally.moments, tally.parts, kept.values)


def _require_pixels(tally: _Tally) -> None:
    if not tally.moments.count:
        raise EmptySceneError


def _tally(kept: Kept, values: np.ndarray, tile: Window) -> _Tally:
    candidates = np.abs(values[0]) > 0
    if not candidates.all():
        top, bottom = np.fmax.reduce(values, axis=0), np.fmin.reduce(values, axis=0)
        candidates = (np.abs(top) > 0) | (np.abs(bottom) > 0)
    valid = candidates.copy()
    moments, n_occupied, missing = Moments.of(values[:, 0, :0].T), 0, np.zeros(len(values), int)
    low, high = np.full(len(values), np.inf), np.full(len(values), -np.inf)
    for rows, pixels in batches(values, candidates):
        ends = pixels.min(axis=1), pixels.max(axis=1)
        if not np.isfinite(ends).all():
            whole = np.isfinite(pixels).all(axis=0)
            valid[rows][candidates[rows]] = whole
            incomplete = pixels[:, ~whole]
            incomplete, pixels = incomplete[:, occupied(incomplete)], pixels[:, whole]
            n_occupied += incomplete.shape[1]
            missing += np.sum(~np.isfinite(incomplete), axis=1)
            ends = pixels.min(axis=1, initial=np.inf), pixels.max(axis=1, initial=-np.inf)
        moments += Moments.of(pixels.T)
        low, high = np.minimum(low, ends[0]), np.maximum(high, ends[1])
    parts = []
    if moments.count:
        rows, columns = extent(valid)
        corner = tile.top + rows.start, tile.left + columns.start
        parts.append(Window(tile.frame, *corner, tile.top + rows.stop, tile.left + columns.stop))
        kept.offer(parts[0], values[:, rows, columns])
    return _Tally(moments.count + n_occupied, missing, low, high, moments, tuple(parts))
