"""What a reader says about a file, and turning stored values into physical ones."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from xunmix._io.cubes.stored import Box, Stored, box_shape

_FLOAT32_END = 3.4028e38


class Part(NamedTuple):
    """A stored array and its axes: "y", "x", "band" unless it is one band, and any others."""

    stored: Stored
    axes: tuple[str, ...] = ("y", "x")

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.axes, self.stored.shape, strict=True))

    def read(self, where: dict[str, slice]) -> np.ndarray:
        """(band, y, x), given one step of each further axis."""
        values = self.stored.read(tuple(where[axis] for axis in self.axes))
        last = [self.axes.index(axis) for axis in ("band", "y", "x") if axis in self.axes]
        values = np.moveaxis(values, last, range(-len(last), 0))
        values = values.reshape(-1, *values.shape[-2:])
        if len(values) == 1 or values.strides[0] != values.itemsize:
            return values
        # Row by row, the transposition of interleaved pixels stays in the cache.
        planes = np.empty(values.shape, values.dtype)
        for row in range(values.shape[1]):
            planes[:, row] = values[:, row]
        return planes


def named_axes(dims: Sequence[str], count: int) -> tuple[str, ...]:
    """The user's ``dims=``, checked."""
    if not (len(dims) == len(set(dims)) == count and {"band", "y", "x"} <= set(dims)):
        raise ValueError(f"dims={dims!r} should name {count} axes, 'band', 'y' and 'x' among them.")
    return tuple(dims)


class Coding(NamedTuple):
    """value = stored × gain + offset, unless it is a fill or outside the valid stored range."""

    gain: float = 1.0
    offset: float = 0.0
    fills: tuple[float, ...] = ()
    lowest: float = -np.inf
    highest: float = np.inf

    def apply(self, stored: np.ndarray, out: np.ndarray) -> None:
        with np.errstate(over="ignore", invalid="ignore"):
            np.multiply(stored, self.gain, out=out, dtype=out.dtype)
            if self.offset:
                out += self.offset
            missing = [_equals(stored, fill) for fill in self.fills if not np.isnan(fill)]
            if self.lowest > -np.inf:
                missing.append(stored < self.lowest)
            if self.highest < np.inf:
                missing.append(stored > self.highest)
        for where in missing:
            if where.any():
                np.copyto(out, np.nan, where=where)


def _equals(stored: np.ndarray, fill: float) -> np.ndarray:
    if stored.dtype.kind != "f":
        return stored == (int(fill) if float(fill).is_integer() else fill)
    # Headers round float32's largest number to a few digits.
    if _FLOAT32_END <= abs(fill) < 1.0001 * _FLOAT32_END:
        return np.abs(stored) >= _FLOAT32_END
    return stored == stored.dtype.type(fill)


class Band(NamedTuple):
    part: Part
    plane: int = 0
    coding: Coding = Coding()


def bands_of(part: Part, coding: Coding = Coding()) -> list[Band]:  # noqa: B008  Immutable.
    return [Band(part, plane, coding) for plane in range(part.sizes.get("band", 1))]


class Layer(NamedTuple):
    """A lazy (y, x) coordinate. Without a coding its values stay as they are stored."""

    stored: Stored
    coding: Coding | None = None
    attrs: dict[str, Any] | None = None


@dataclass
class Image:
    """A reader's description of a cube. Sequences have one item for each band."""

    bands: list[Band]
    wavelength: Any = None
    fwhm: Any = None
    numbers: Any = None
    good: Any = None
    units: str | None = None
    time: np.datetime64 | None = None
    coords: dict[Any, Any] = field(default_factory=dict)
    layers: dict[str, Layer] = field(default_factory=dict)
    attrs: dict[str, Any] = field(default_factory=dict)
    zero_background: bool = False
    """Whether a pixel that stores 0 in every band has no data."""
    footprint: Stored | None = None
    """(y, x), 0 where a pixel has no data."""
    whole: bool = False
    """Whether reading any of the values costs as much as reading all."""


@dataclass(frozen=True)
class Decoded:
    """The physical values (..., band, y, x), for dask to slice."""

    bands: Sequence[Band]
    zero_background: bool = False
    footprint: Stored | None = None

    @property
    def dims(self) -> tuple[str, ...]:
        last = ("band", "y", "x")
        return (*(axis for axis in self.bands[0].part.axes if axis not in last), *last)

    @property
    def shape(self) -> tuple[int, ...]:
        sizes = self.bands[0].part.sizes | {"band": len(self.bands)}
        return tuple(sizes[dim] for dim in self.dims)

    @property
    def dtype(self) -> np.dtype:
        stored = self.bands[0].part.stored.dtype
        return np.dtype("f8" if stored.kind == "f" and stored.itemsize > 4 else "f4")

    def read(self, box: Box) -> np.ndarray:
        values = np.empty(box_shape(box), self.dtype)
        where = dict(zip(self.dims, box, strict=True))
        for index in np.ndindex(values.shape[:-3]):
            for dim, span, step in zip(self.dims, box, index, strict=False):
                where[dim] = slice(span.start + step, span.start + step + 1)
            self._read_frame(where, values[index])
        return values

    def middle_row(self) -> np.ndarray:
        """(band, x): a cheap look at which bands hold anything."""
        bands, rows, columns = self.shape
        return self.read((slice(0, bands), slice(rows // 2, rows // 2 + 1), slice(0, columns)))[
            :, 0
        ]

    def _read_frame(self, where: dict[str, slice], out: np.ndarray) -> None:
        wanted = self.bands[where["band"]]
        present = self.footprint.read((where["y"], where["x"])) != 0 if self.footprint else None
        if self.zero_background:
            planes, present = _read_planes(self.bands, where), np.zeros(out.shape[1:], bool)
            for plane in planes:
                present |= plane != 0
            planes = planes[where["band"]]
        else:
            planes = _read_planes(wanted, where)
        absent = None
        if present is not None and not present.all():
            # A slanted strip fills few of the columns, and only those need decoding.
            used = np.flatnonzero(present.any(axis=0))
            span = slice(used[0], used[-1] + 1) if used.size else slice(0, 0)
            out[..., : span.start] = out[..., span.stop :] = np.nan
            out, planes = out[..., span], [plane[:, span] for plane in planes]
            absent = np.where(present[:, span], 0, np.nan).astype(out.dtype)
        for band, plane, target in zip(wanted, planes, out, strict=True):
            band.coding.apply(plane, target)
            if absent is not None:
                target += absent


def _read_planes(bands: Sequence[Band], where: dict[str, slice]) -> list[np.ndarray]:
    by_part: dict[int, list[Band]] = {}
    for band in bands:
        by_part.setdefault(id(band.part), []).append(band)
    planes: dict[tuple[int, int], np.ndarray] = {}
    for key, group in by_part.items():
        first, last = min(band.plane for band in group), max(band.plane for band in group)
        values = group[0].part.read(where | {"band": slice(first, last + 1)})
        planes |= {(key, band.plane): values[band.plane - first] for band in group}
    return [planes[id(band.part), band.plane] for band in bands]
