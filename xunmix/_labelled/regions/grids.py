"""The pixels of polygons, lines and points on a regular grid."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from affine import Affine

from xunmix._chunked.runs import Runs
from xunmix._labelled.regions.coverage import coverage
from xunmix._labelled.regions.projection import as_parts, cut_down, moved, turned_into

# In pixels: far above the rounding of coordinates, and far below the precision of any survey.
_NUDGE = 1e-5


@dataclass(frozen=True)
class Grid:
    crs: Any
    transform: Affine
    rows: np.ndarray
    """The scene's rows on the grid. Some are missing after ``where(drop=True)``."""
    columns: np.ndarray

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.rows[-1]) + 1, int(self.columns[-1]) + 1

    def coordinates(self, places: np.ndarray) -> np.ndarray:
        """(x, y) for the scene's (row, column), which has whole numbers at pixel centres."""
        rows, columns = (
            np.interp(along, np.arange(len(kept)), kept) + 0.5
            for along, kept in zip(places.T, (self.rows, self.columns), strict=True)
        )
        return _applied(self.transform, np.column_stack([columns, rows]))

    def place(self, geometries: np.ndarray, crs: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The parts in (column, row), each one's geometry, and those geometries' sizes in pixels.

        The size is NaN for a geometry that is too large to draw in the grid's CRS.
        """
        height, width = self.shape
        corners = _applied(self.transform, np.array([[0, 0, width, width], [0, height] * 2]).T)
        (west, south), (east, north) = corners.min(axis=0), corners.max(axis=0)
        near = cut_down(geometries, crs, self.crs, (west, south, east, north))
        own = moved(near, crs, self.crs)
        sizes = shapely.area(own) / abs(self.transform.determinant)
        sizes[shapely.area(near) != shapely.area(geometries)] = np.nan
        parts, owners = as_parts(own)
        if self.crs is not None and self.crs.is_geographic:
            parts, which = turned_into(parts, west, east)
            owners = owners[which]
        return shapely.transform(parts, lambda xy: _applied(~self.transform, xy)), owners, sizes

    def runs(self, parts: np.ndarray, owners: np.ndarray, *, partly: bool) -> Runs:
        """With `partly`, a polygon has parts of pixels; without, the pixels centred in it."""
        dimensions = shapely.get_dimensions(parts)
        exact, points = (dimensions == 2) & partly, dimensions == 0
        burnt = ~exact & ~points
        # Round coordinates often lie on a pixel's border or centre. The side is chosen on the
        # ground, so that it is the same in a crop and in a flipped image.
        parts = parts.copy()
        parts[points] = self._nudged(parts[points], right=1, down=1)
        parts[burnt] = self._nudged(parts[burnt], right=1, down=-1)
        firsts = np.flatnonzero(np.diff(owners[burnt], prepend=-1))
        groups = zip(owners[burnt][firsts], np.split(parts[burnt], firsts[1:]), strict=False)
        found = [
            coverage(parts[exact], owners[exact], *self.shape),
            self._of_points(parts[points], owners[points]),
            *(self._burnt(shapes, owner) for owner, shapes in groups),
        ]
        return Runs.joined(found).among(self.rows, self.columns)

    def outlines(self, parts: np.ndarray) -> list[np.ndarray]:
        """Each ring's (row, column) in the scene, with whole numbers at pixel centres."""
        shapes = np.where(
            shapely.area(parts) > 0, parts, shapely.buffer(parts, 0.5, cap_style="square")
        )
        rings = [shapely.get_coordinates(ring)[:, ::-1] - 0.5 for ring in shapely.get_rings(shapes)]
        dropped = [(kept, kept - np.arange(len(kept))) for kept in (self.rows, self.columns)]
        return [
            ring - np.transpose([np.interp(ring[:, axis], *dropped[axis]) for axis in (0, 1)])
            for ring in rings
        ]

    def _nudged(self, parts: np.ndarray, right: int, down: int) -> np.ndarray:
        """Down is south on a map, and along y in a scene with no CRS."""
        grid, along_y = self.transform, down if self.crs is None else -down
        step = np.linalg.solve([[grid.a, grid.b], [grid.d, grid.e]], [right, along_y])
        return shapely.transform(parts, lambda places: places + _NUDGE * np.sign(step))

    def _of_points(self, points: np.ndarray, owners: np.ndarray) -> Runs:
        places = np.floor(shapely.get_coordinates(points)[:, ::-1])
        inside = ((places >= 0) & (places < self.shape)).all(axis=1)
        found = np.column_stack([owners[inside], places[inside]]).astype(int)
        return Runs.of_pixels(*np.unique(found, axis=0).T)

    def _burnt(self, shapes: np.ndarray, owner: int) -> Runs:
        from rasterio.features import geometry_mask

        corners = np.floor(shapely.total_bounds(shapes)).reshape(2, 2)[:, ::-1] + [[0], [1]]
        (top, left), (bottom, right) = corners.clip(0, self.shape).astype(int).tolist()
        if top >= bottom or left >= right:
            return Runs.joined([])
        size, window = (bottom - top, right - left), Affine.translation(left, top)
        marks = geometry_mask(shapes, size, window, all_touched=not shapes[0].area, invert=True)
        runs = Runs.of_labels(marks).moved(top, left)
        return replace(runs, region=runs.region + owner)


def _applied(transform: Affine, points: np.ndarray) -> np.ndarray:
    matrix = np.reshape(transform[:6], (2, 3))
    return points @ matrix[:, :2].T + matrix[:, 2]
