"""Which bands and pixels a run uses, and the Python that selects them."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xunmix._viz.canvas import ImageSlices
from xunmix._viz.dashboard.polygons import Polygons
from xunmix.methods import describe


@dataclass(frozen=True)
class Scope:
    left_out: frozenset[int] = frozenset()
    """Positions of bands."""
    window: ImageSlices | None = None
    mask: str | Polygons | None = None

    @classmethod
    def of(cls, result: xr.Dataset, cube: xr.DataArray) -> "Scope":
        """The bands and the window of the cube that a result covers."""
        described = describe(cube)
        band, space = described.band_dim, described.spatial_dims
        places = {dim: _places(result, cube, dim) for dim in cube.dims}
        whole = {dim: len(places[dim]) == size for dim, size in cube.sizes.items()}
        if (
            any(not len(found) or found.min() < 0 for found in places.values())
            or any((np.diff(places[dim]) != 1).any() for dim in space)
            or not all(whole[dim] for dim in cube.dims if dim not in (band, *space))
        ):
            raise ValueError(
                f"The result does not fit the cube's sizes {dict(cube.sizes)} and coordinates. "
                "Give the cube that it was made from."
            )
        rows, columns = (slice(int(places[d][0]), int(places[d][-1]) + 1) for d in space)
        left_out = frozenset(range(cube.sizes[band])) - set(places[band].tolist())
        return cls(left_out, None if all(whole[dim] for dim in space) else (rows, columns))

    @property
    def corner(self) -> tuple[int, int]:
        return (self.window[0].start, self.window[1].start) if self.window else (0, 0)

    def kept(self, cube: xr.DataArray) -> list[int]:
        return [i for i in range(cube.sizes[describe(cube).band_dim]) if i not in self.left_out]

    def select(self, cube: xr.DataArray) -> tuple[xr.DataArray, str, list[str]]:
        """The part of the cube, its name in the Python, and the steps that make it."""
        described = describe(cube)
        where: dict[Hashable, Any] = {}
        if self.window:
            where |= dict(zip(described.spatial_dims, self.window, strict=True))
        texts = {dim: f"slice({part.start}, {part.stop})" for dim, part in where.items()}
        if self.left_out:
            where[described.band_dim] = kept = self.kept(cube)
            ranges = ", ".join(f"*range({run[0]}, {run[-1] + 1})" for run in unbroken(kept))
            texts[described.band_dim] = f"[{ranges}]"
        if not where:
            return cube, "cube", []
        listed = ", ".join(f"{dim!r}: {text}" for dim, text in texts.items())
        return cube.isel(where), "part", [f"part = cube.isel({{{listed}}})"]

    def masking(self, cube: xr.DataArray) -> tuple[dict[str, Any], str, list[str]]:
        """The `mask` argument if there is one, its text in a call, and the steps before that."""
        if self.mask is None:
            return {}, "", []
        if isinstance(self.mask, str):
            return {"mask": self.mask}, f"mask={self.mask!r}", []
        shapes, steps = self.mask.argument(cube, self.window)
        return {"mask": shapes}, "mask=polygons", steps


def unbroken(positions: list[int]) -> list[np.ndarray]:
    """Ascending positions, split wherever one is skipped."""
    return np.split(positions, np.flatnonzero(np.diff(positions) > 1) + 1) if positions else []


def _places(result: xr.Dataset, cube: xr.DataArray, dim: Hashable) -> np.ndarray:
    """Where along the cube's dimension the result's entries lie: -1 for nowhere."""
    if result.sizes.get(dim) == cube.sizes[dim]:
        return np.arange(cube.sizes[dim])
    own: Any = None
    whole: Any = None
    if dim in result.indexes and dim in cube.indexes:
        own, whole = result.indexes[dim], cube.indexes[dim]
    elif dim == describe(cube).band_dim:
        own, whole = describe(result).wavelengths, describe(cube).wavelengths
    if own is None or whole is None or not pd.Index(whole).is_unique:
        return np.array([-1])
    return pd.Index(whole).get_indexer(pd.Index(own))
