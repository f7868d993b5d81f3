"""What the methods understand of a cube, a library or a result."""

from collections.abc import Hashable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from xunmix._labelled.bands import axis
from xunmix._labelled.cubes import dims
from xunmix._labelled.cubes.encoding import declared_fills
from xunmix._labelled.cubes.validation import as_cube, cube_or_result, with_physical_values
from xunmix._types import Cube

if TYPE_CHECKING:
    from affine import Affine
    from pyproj import CRS


class Description:
    """What `xunmix.methods.describe` returns. Its docstring explains each attribute."""

    def __init__(self, given: Cube) -> None:
        self._labelled = cube_or_result(given)

    @property
    def band_dim(self) -> Hashable:
        return dims.band_dim(self._labelled)

    @property
    def spatial_dims(self) -> tuple[Hashable, ...]:
        return dims.spatial_dims(self._labelled)

    @property
    def wavelengths(self) -> np.ndarray | None:
        return axis.wavelengths(self._labelled)

    @property
    def band_names(self) -> list[str]:
        return axis.band_names(self._labelled)

    @property
    def good_bands(self) -> np.ndarray:
        return axis.good_bands(self._labelled)

    @cached_property
    def masks(self) -> dict[str, xr.DataArray]:
        from xunmix._labelled.regions.masks import named_masks

        return named_masks(self._labelled)

    @cached_property
    def crs(self) -> "CRS | None":
        from xunmix._labelled.cubes.georeference import find_crs

        return find_crs(self._labelled)

    @cached_property
    def transform(self) -> "Affine | None":
        from xunmix._labelled.cubes.georeference import find_transform

        return find_transform(self._labelled)

    @property
    def latitude_longitude(self) -> tuple[xr.DataArray, xr.DataArray] | None:
        from xunmix._labelled.cubes.georeference import latitude_longitude

        return latitude_longitude(self._labelled)

    @cached_property
    def cube(self) -> xr.DataArray:
        if isinstance(self._labelled, xr.Dataset):
            return as_cube(self._labelled)  # It refuses a result, and says what to select.
        return with_physical_values(self._labelled)

    @property
    def fill_values(self) -> tuple[float, ...]:
        return declared_fills(self.cube.attrs)

    def __repr__(self) -> str:
        labelled = self._labelled
        values = labelled["abundances"] if isinstance(labelled, xr.Dataset) else labelled
        sizes = " × ".join(f"{size} {dim}" for dim, size in values.sizes.items())
        facts = {
            "Format": labelled.attrs.get("source_format"),
            "Size": f"{sizes} ({values.nbytes / 1e6:,.1f} MB as {values.dtype})",
            "Wavelengths": self._range_of_wavelengths(),
            "Units": labelled.attrs.get("units"),
            "Georeferencing": self._georeferencing(),
            "Time": self._range_of_times(),
            "Masks": ", ".join(name for name in self.masks if not name.startswith("not_")),
        }
        return "\n".join(f"{name + ':':16}{fact}" for name, fact in facts.items() if fact)

    def _range_of_wavelengths(self) -> str:
        if (centres := self.wavelengths) is None:
            return "unknown"
        return f"{np.nanmin(centres):.0f} to {np.nanmax(centres):.0f} nm"

    def _range_of_times(self) -> str:
        times = np.sort(self._labelled.coords.get("time", ()), axis=None)
        ends = dict.fromkeys(str(time)[:19] for time in (*times[:1], *times[-1:]))
        return " to ".join(ends)

    def _georeferencing(self) -> str:
        try:
            crs = self.crs
        except ValueError as error:
            return str(error)
        if crs is None:
            return "latitude and longitude of each pixel" if self.latitude_longitude else "none"
        name = crs.name
        if name == "unknown" and crs.coordinate_operation:
            name = crs.coordinate_operation.method_name
        return f"{name} (EPSG:{code})" if (code := crs.to_epsg()) else name
