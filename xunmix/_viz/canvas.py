"""Where a scene's pixels lie on a map, north up, and how to read no more than a screen of them."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import xarray as xr

from xunmix.methods import describe

SCREEN_PIXELS = 600

T = TypeVar("T", xr.DataArray, xr.Dataset)
Position = TypeVar("Position", float, np.ndarray)
ImageSlices = tuple[slice, slice]


@dataclass(frozen=True)
class MapAxis:
    dim: Hashable
    label: str
    size: int
    first: float
    """The position of the first pixel's centre."""
    step: float

    def position(self, index: Position) -> Position:
        return self.first + index * self.step

    def index(self, position: float) -> int:
        return int(np.floor((position - self.first) / self.step + 0.5))

    def edges(self, part: slice = slice(None)) -> tuple[float, float]:
        """The outer edges of a part's first and last pixel, each as wide as the part's step."""
        picked = range(self.size)[part]
        return self.position(picked[0] - 0.5), self.position(picked[-1] + picked.step - 0.5)

    def between(self, start: float, end: float) -> slice:
        """The pixels that a range touches: at least one."""
        low, high = np.clip(sorted((self.index(start), self.index(end))), 0, self.size - 1)
        return slice(int(low), int(high) + 1)


@dataclass(frozen=True)
class Canvas:
    rows: MapAxis
    columns: MapAxis
    first_row_on_top: bool

    @classmethod
    def of(cls, labelled: xr.DataArray | xr.Dataset) -> "Canvas":
        dims = describe(labelled).spatial_dims
        if len(dims) != 2:
            raise ValueError("A table of spectra has no map to show. Give a cube with y and x.")
        rows, columns = (_map_axis(labelled, dim) for dim in dims)
        if rows and columns:
            return cls(rows, columns, rows.step < 0)
        rows, columns = (
            MapAxis(dim, label, labelled.sizes[dim], 0, 1)
            for dim, label in zip(dims, ("row", "column"), strict=True)
        )
        return cls(rows, columns, not _runs_north(labelled, dims))

    @property
    def dims(self) -> tuple[Hashable, Hashable]:
        return self.rows.dim, self.columns.dim

    @property
    def x_range(self) -> tuple[float, float]:
        """Left and right."""
        return min(self.columns.edges()), max(self.columns.edges())

    @property
    def y_range(self) -> tuple[float, float]:
        """Bottom and top."""
        first, last = self.rows.edges()
        return (last, first) if self.first_row_on_top else (first, last)

    def frame(self, width: int, height: int) -> tuple[int, int]:
        """The largest size within these at which pixels are square."""
        scale = min(width / self.columns.size, height / self.rows.size)
        return max(1, round(self.columns.size * scale)), max(1, round(self.rows.size * scale))

    def thinned(
        self, window: ImageSlices = (slice(None), slice(None)), most: int = SCREEN_PIXELS
    ) -> ImageSlices:
        """The window, with the step that brings it down to at `most` so many pixels a side."""
        rows, columns = range(self.rows.size)[window[0]], range(self.columns.size)[window[1]]
        step = -(-max(len(rows), len(columns)) // most)
        return slice(rows.start, rows.stop, step), slice(columns.start, columns.stop, step)

    def cut(self, labelled: T, window: ImageSlices) -> T:
        return labelled.isel(dict(zip(self.dims, window, strict=True))).transpose(..., *self.dims)

    def ascending(self, image: np.ndarray) -> np.ndarray:
        """A (..., row, column) image, turned so that positions grow along both axes."""
        return image[..., :: int(np.sign(self.rows.step)), :: int(np.sign(self.columns.step))]

    def bounds(self, window: ImageSlices) -> tuple[float, float, float, float]:
        """The least x and y of a window, then the greatest."""
        y, x = self.rows.edges(window[0]), self.columns.edges(window[1])
        return min(x), min(y), max(x), max(y)


def _map_axis(labelled: xr.DataArray | xr.Dataset, dim: Hashable) -> MapAxis | None:
    """The axis in map coordinates, if the dimension has evenly spaced ones."""
    if (
        dim not in labelled.coords
        or labelled[dim].dtype.kind not in "fiu"
        or labelled.sizes[dim] < 2
    ):
        return None
    values = labelled[dim].values.astype(float)
    step = (values[-1] - values[0]) / (len(values) - 1)
    even = step != 0 and np.allclose(np.diff(values), step, rtol=0.05, atol=0)
    geographic = "spatial_ref" in labelled.coords or str(dim).lower()[:3] in ("lat", "lon")
    # Pixel numbers, also those of a crop or of a file with no georeferencing, run down the page.
    numbered = (
        step > 0 and float(step).is_integer() and values[0] >= 0 and (2 * values[0]).is_integer()
    )
    if not even or (numbered and values[-1] < 10_000 and (step == 1 or not geographic)):
        return None
    units = labelled[dim].attrs.get("units")
    return MapAxis(
        dim, f"{dim} ({units})" if units else str(dim), len(values), float(values[0]), float(step)
    )


def _runs_north(labelled: xr.DataArray | xr.Dataset, dims: tuple[Hashable, ...]) -> bool:
    for name in ("latitude", "lat"):
        if name in labelled.coords and dims[0] in labelled[name].dims:
            middle = {dim: labelled.sizes[dim] // 2 for dim in labelled[name].dims}
            first, last = labelled[name].isel(middle | {dims[0]: [0, -1]}).values
            return bool(last > first)
    return False
