"""The zones that an area is reported for."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xunmix._analysis.ground import polygon_areas
from xunmix._chunked.runs import Runs
from xunmix._io.places import with_table_read
from xunmix._labelled.cubes.dims import Labelled
from xunmix._labelled.cubes.validation import cube_or_result
from xunmix._labelled.regions.features import Features, is_vector
from xunmix._labelled.regions.naming import check_column, zone_names
from xunmix._labelled.regions.regions import (
    features_for,
    label_regions,
    layout_of,
    locate,
    require_pixels,
)
from xunmix._types import Cube, Places

# A swath's pixels tile the ground only about this well.
_SAME_AREA = 0.002


@dataclass(frozen=True)
class Zones:
    names: list[Any]
    runs: Runs
    sizes: np.ndarray
    """Each zone's whole size in pixels; NaN where the grid cannot tell it."""
    features: Features | None = None

    def whole_areas(self, within: xr.Variable, cells: xr.Variable, scene: Labelled) -> xr.Variable:
        """The zones' areas in m², from the areas of their parts `within` the scene."""
        from xunmix._labelled.cubes.georeference import find_crs
        from xunmix._labelled.regions.projection import moved

        beyond = ~(self.sizes <= self.runs.sizes(len(self.names)) * (1 + 1e-6))
        if self.features is None or not beyond.any():
            return within
        whole = self.sizes * (np.nan if cells.ndim else float(cells))
        crs = self.features.crs or find_crs(scene) or layout_of(scene, "zones").crs
        unknown = beyond & np.isnan(whole)
        if unknown.any() and crs is not None:
            whole[unknown] = polygon_areas(moved(self.features.geometries[unknown], crs, 4326))
            whole[unknown] = np.where(whole[unknown] > 0, whole[unknown], np.nan)
        measured = xr.Variable("zone", np.where(beyond, whole, 0))
        slack = xr.Variable("zone", 1 + _SAME_AREA * np.isnan(self.sizes))
        return within.where(measured <= within * slack, measured)


def as_zones(
    given: Places,
    scene: Labelled,
    column: str | None = None,
    *,
    crs: Any = None,
    what: str = "zones",
    join: bool = True,
) -> Zones:
    """A polygon has the part of each pixel that it covers.

    Features of one name are one zone. Without `join`, each keeps an entry of its own.
    """
    given = with_table_read(given)
    if not is_vector(given):
        regions = label_regions(given, scene, what, column)
        return Zones(regions.names, regions.runs, regions.runs.sizes(len(regions.names)))
    features = features_for(given, scene, what, crs)
    check_column(features.table, column, what)
    names = zone_names(features.table, column)
    if join:
        names, features = _joined(names, features)
    runs, sizes = locate(features, scene, what, partly=True)
    require_pixels(runs, what)
    return Zones(names, runs, sizes, features)


def locate_zones(cube: Cube, zones: Places, *, column: str | None, outlines: bool) -> pd.DataFrame:
    """The work of `xunmix.methods.locate_zones`, which describes it."""
    scene = cube_or_result(cube)
    found = as_zones(zones, scene, column, join=False)
    count = len(found.names)
    pixels, (rows, columns) = found.runs.sizes(count), found.runs.centres(count).T
    table = pd.DataFrame({"zone": found.names, "pixels": pixels, "row": rows, "column": columns})
    table = table[pixels > 0]
    if not outlines:
        return table
    if found.features is None:
        raise ValueError("Only polygons and points have outlines. Give a file of those.")
    return table.assign(outlines=_outlines(found.features, table.index, scene))


def _outlines(features: Features, numbers: pd.Index, scene: Labelled) -> pd.Series:
    """The rings of the features at these positions."""
    layout = layout_of(scene, "zones")
    parts, owners, _ = layout.place(features.geometries, features.crs)
    return pd.Series({number: layout.outlines(parts[owners == number]) for number in numbers})


def _joined(names: list[Any], features: Features) -> tuple[list[Any], Features]:
    import shapely

    members: dict[Any, list[int]] = {}
    for number, name in enumerate(names):
        members.setdefault(name, []).append(number)
    geometries = features.geometries[[numbers[0] for numbers in members.values()]]
    for zone, numbers in enumerate(members.values()):
        if len(numbers) > 1:
            geometries[zone] = shapely.union_all(features.geometries[numbers])
    return list(members), Features(geometries, features.crs, pd.DataFrame())
