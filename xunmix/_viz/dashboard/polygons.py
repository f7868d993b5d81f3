"""Polygons that were drawn on the map or loaded from a file."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xunmix._errors import import_extra
from xunmix._files import atomic
from xunmix._viz.canvas import ImageSlices
from xunmix.methods import describe

DRAWN = "drawn polygons"


@dataclass(frozen=True, eq=False)
class Polygons:
    outlines: tuple[np.ndarray, ...]
    """Each is (corner, 2): rows and columns of the whole scene, with whole numbers at centres."""
    names: tuple[str, ...] = ()
    """Of drawn ones."""
    path: str | None = None

    @classmethod
    def load(cls, path: str, cube: xr.DataArray) -> "Polygons":
        with warnings.catch_warnings():
            # Only Areas joins features into zones, and it warns of that itself.
            warnings.filterwarnings("ignore", "Features of the same")
            features = cube.unmix.locate_zones(path, outlines=True)["outlines"]
        return cls(tuple(ring for rings in features for ring in rings), path=path)

    def argument(self, cube: xr.DataArray, window: ImageSlices | None) -> tuple[Any, list[str]]:
        """What to pass as regions, mask or zones of a window, and the steps that name it."""
        if self.path is not None:
            return self.path, [f"polygons = {self.path!r}"]
        shapely = import_extra("shapely", "regions", "Working with polygons")
        rings: dict[str, list[Any]] = {}
        for name, outline in zip(self.names, self.outlines, strict=True):
            rings.setdefault(name, []).append(_coordinates(outline, cube, window))
        lines = [
            f"    {name!r}: [{', '.join(f'shapely.Polygon({ring})' for ring in each)}],"
            for name, each in rings.items()
        ]
        shapes = {name: [shapely.Polygon(ring) for ring in each] for name, each in rings.items()}
        return shapes, ["import shapely", "polygons = {", *lines, "}"]

    def save(self, path: Path, cube: xr.DataArray) -> None:
        """Write the drawn polygons as a GeoPackage, with their names in the column `class`."""
        shapely = import_extra("shapely", "regions", "Saving polygons")
        pyogrio = import_extra("pyogrio", "regions", "Saving polygons")
        shapes = [shapely.Polygon(_coordinates(each, cube, None)) for each in self.outlines]
        crs = "EPSG:4326" if _swath(cube) else describe(cube).crs
        with atomic.replacing([path]) as (staged,), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            pyogrio.raw.write(
                str(staged),
                shapely.to_wkb(shapes),
                [np.array(self.names, object)],
                ["class"],
                driver="GPKG",
                geometry_type="Polygon",
                crs=str(crs) if crs else None,
            )


def _swath(cube: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray] | None:
    """The pixels' latitudes and longitudes, if only those place them."""
    place = describe(cube)
    on_map = place.transform is not None and place.crs is not None
    return None if on_map else place.latitude_longitude


def _coordinates(outline: np.ndarray, cube: xr.DataArray, window: ImageSlices | None) -> list[Any]:
    """The corners as (x, y) in the coordinates that polygons without a CRS are taken to have."""
    place = describe(cube)
    space, grid = place.spatial_dims, place.transform
    if degrees := _swath(cube):
        y, x = (_between_pixels(each, space, outline, cube.sizes) for each in degrees)
    elif grid is not None:
        x, y = np.reshape(grid[:6], (2, 3)) @ [*(outline.T[::-1] + 0.5), np.ones(len(outline))]
    else:
        y, x = (outline - ([part.start for part in window] if window else 0)).T
    return [(round(float(a), 7), round(float(b), 7)) for a, b in zip(x, y, strict=True)]


def _between_pixels(
    degrees: xr.DataArray, space: tuple[Any, ...], outline: np.ndarray, sizes: Any
) -> np.ndarray:
    """Latitudes or longitudes at rows and columns that need be neither whole nor inside."""
    last = np.array([sizes[dim] - 1 for dim in space])

    def at(places: np.ndarray) -> np.ndarray:
        picks = {d: xr.Variable("corner", along) for d, along in zip(space, places.T, strict=True)}
        return degrees.variable.isel(picks, missing_dims="ignore").values.astype(float)

    nearest = outline.round().clip(0, last).astype(int)
    centres = at(nearest)
    found = centres.copy()
    for axis, step in enumerate(np.eye(2, dtype=int)):
        way = np.where(nearest[:, axis] < last[axis], 1, -1)
        rise = (at((nearest + np.outer(way, step)).clip(0, last)) - centres + 180) % 360 - 180
        found += np.nan_to_num(rise) * way * (outline - nearest)[:, axis]
    return found
