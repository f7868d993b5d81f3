"""Screen-sized readings of a cube and its results."""

import warnings
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, get_args

import dask
import numpy as np
import xarray as xr
from pyproj import Transformer

import xunmix
from xunmix._types import Solver
from xunmix._viz import composite, style
from xunmix._viz.canvas import Canvas, ImageSlices
from xunmix._viz.dashboard.scope import Scope
from xunmix._viz.dashboard.state import Measurement, Run

Frame = dict[Hashable, int]
"""The index along each further dimension, such as time."""

MAP_PIXELS = 1000
FLAGS = {
    "unmodelled": "Pixels with no model",
    "badly_fitted": "Badly fitted pixels",
    "unlike_plots": "Pixels unlike every plot",
}
"""The boolean maps that a result may have."""
_KEPT_READINGS = 16
_KEPT_BYTES = 300_000_000
_CLOUD_POINTS = 4000
_CLOUD_SIDE = 64
_HATCHES = 70


@dataclass(frozen=True)
class Look:
    """How the composite is drawn."""

    bands: tuple[int, ...]
    stretch: composite.Stretch = "balanced"
    mask: str | None = None


@dataclass(frozen=True)
class Pixel:
    spectrum: np.ndarray
    fit: np.ndarray | None = None
    abundances: np.ndarray | None = None


class Scenery:
    def __init__(self, cube: xr.DataArray) -> None:
        self.cube, self.described = cube, xunmix.methods.describe(cube)
        self.canvas, self.band = Canvas.of(cube), self.described.band_dim
        self.overview = self.canvas.thinned(most=MAP_PIXELS)
        self.frame: Frame = {d: 0 for d in cube.dims if d not in (self.band, *self.canvas.dims)}
        self._readings: dict[Any, tuple[Any, Any]] = {}

    def composites(self) -> dict[str, tuple[int, ...]]:
        """The standard choices of red, green and blue that the cube has bands for."""
        return composite.presets(self.cube, self.described.good_bands)

    def composite(self, look: Look, window: ImageSlices, frame: Frame) -> np.ndarray:
        """(4, row, column) colours. What a product's mask leaves out is hatched."""
        whole, part = (self._bands(look.bands, each, frame) for each in (self.overview, window))
        used = self.inside(look.mask, self.overview, frame)
        colours = composite.stretched(part, whole, used, look.stretch)
        if (inside := self.inside(look.mask, window, frame)) is not None:
            greyed = 0.25 * colours + 0.3
            colours = np.where(~inside & _hatching(inside.shape), greyed, colours)
        return (255 * np.vstack([np.nan_to_num(colours), np.isfinite(colours[:1])])).astype(
            np.uint8
        )

    def inside(self, mask: str | None, window: ImageSlices, frame: Frame) -> np.ndarray | None:
        """The pixels that a product's mask lets through."""
        if mask is None:
            return None

        def read() -> np.ndarray:
            marks = self.described.masks[mask].reset_coords(drop=True)
            return self.canvas.cut(marks.isel(frame, missing_dims="ignore"), window).values

        return self._remember(self.cube, (mask, window, frame), read)

    def part_inside(self, mask: str, bands: tuple[int, ...], frame: Frame) -> float:
        """The part of the overview's pixels with data that a product's mask lets through."""
        has_data = np.isfinite(self._bands(bands, self.overview, frame)).all(axis=0)
        inside = has_data & self.inside(mask, self.overview, frame)
        return float(inside.sum() / max(has_data.sum(), 1))

    def maps(self, run: Run, window: ImageSlices, frame: Frame) -> dict[str, np.ndarray]:
        """The abundances (endmember, row, column), and any residual and flags."""
        names = [name for name in ("abundances", "rmse", *FLAGS) if name in run.result]
        return self._layers({name: run.result[name] for name in names}, run.scope, window, frame)

    def flagged(self, run: Run, frame: Frame) -> dict[str, float]:
        """The part of the overview's pixels with data that has each flag."""
        maps, parts = self.maps(run, self.overview, frame), {}
        for name in (name for name in FLAGS if name in maps):
            marks = maps[name] > 0
            parts[name] = marks.sum() / max((marks | np.isfinite(maps["abundances"][0])).sum(), 1)
        return parts

    def forget(self) -> None:
        self._readings = {}

    def layers(
        self, measured: Measurement, window: ImageSlices, frame: Frame
    ) -> dict[str, np.ndarray]:
        found = self._layers(measured.layers, measured.scope, window, frame)
        return {title: values.reshape(values.shape[-2:]) for title, values in found.items()}

    def listed(self, run: Run, frame: Frame) -> list[int]:
        """The materials to show: all of them, or the most abundant out of a large library."""
        if len(run.names) <= style.MOST_MAPS:
            return list(range(len(run.names)))
        return style.largest(self.maps(run, self.overview, frame)["abundances"])

    def pixel(self, run: Run | None, row: int, column: int, frame: Frame) -> Pixel:
        where = frame | dict(zip(self.canvas.dims, (row, column), strict=True))
        spectrum = self._clean(self.cube.isel(where)).values
        if run is None:
            return Pixel(spectrum)
        result = run.result
        for dim, start in zip(self.canvas.dims, run.scope.corner, strict=True):
            where[dim] -= start
            if not 0 <= where[dim] < result.sizes[dim]:
                return Pixel(spectrum)
        if result["abundances"].chunks and _is_plainly_solved(result) and not run.scope.mask:
            # Solving the one pixel is far quicker than computing the chunk that it lies in.
            with suppress(ValueError):
                return _solved(spectrum, run.spectra, result.attrs["solver"])
        here = result.isel(where)
        fit, abundances = dask.compute(here.unmix.reconstruct().data, here["abundances"].data)
        return Pixel(spectrum, run.on_all_bands(fit), abundances)

    def place(self, row: int, column: int) -> str:
        """A pixel's row and column, and its map coordinates if it has any."""
        where = dict(zip(self.canvas.dims, (row, column), strict=True))
        parts = [f"Row {row}, column {column}"]
        for axis, index in ((self.canvas.columns, column), (self.canvas.rows, row)):
            if axis.label not in ("row", "column"):
                parts.append(f"{axis.label} {axis.position(index):.9g}")
        degrees = {
            name: float(self.cube[name].isel(self.frame | where, missing_dims="ignore"))
            for name in ("latitude", "lat", "longitude", "lon")
            if name in self.cube.coords and name not in where and self.cube[name].ndim
        }
        degrees = degrees or self._unprojected(row, column)
        return " · ".join([*parts, *(f"{name} {value:.5f}" for name, value in degrees.items())])

    def _unprojected(self, row: int, column: int) -> dict[str, float]:
        crs, grid = self.described.crs, self.described.transform
        if crs is None or grid is None or not crs.is_projected or crs.geodetic_crs is None:
            return {}
        x, y = np.reshape(grid[:6], (2, 3)) @ [column + 0.5, row + 0.5, 1]
        east, north = Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True).transform(x, y)
        return {"latitude": north, "longitude": east}

    def mean_spectrum(
        self, cube: xr.DataArray, name: str, window: ImageSlices, frame: Frame
    ) -> tuple[xr.DataArray, str]:
        """The mean of the pixels with data in a window, and the Python that gives it."""
        where = frame | dict(zip(self.canvas.dims, window, strict=True))
        box, expression = cube.isel(where), f"{name}.isel({where!r})".replace(", None)", ")")
        cleaned = xunmix.open_cube(box, keep_bad_bands=True)
        if (cleaned.isnull() & box.notnull()).any():  # It holds fill, declared or not.
            expression = f"xunmix.open_cube({expression}, keep_bad_bands=True)"
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            spectrum = cleaned.mean(self.canvas.dims).compute()
        if spectrum.isnull().all():
            raise ValueError("There is no data at that place. Choose another.")
        return spectrum, f"{expression}.mean({self.canvas.dims!r})"

    def cloud(self, run: Run, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
        """Some of the scene's spectra (pixel, band), and each one's dominant material."""
        abundances = self.maps(run, self.overview, frame)["abundances"]
        coarser = max(1, int(np.sqrt(abundances[0].size) / _CLOUD_SIDE))
        rows, columns = (slice(s.start, s.stop, s.step * coarser) for s in self.overview)
        spectra = self._remember(
            self.cube,
            ("cloud", coarser, frame),
            lambda: self._clean(self._cut(self.cube, (rows, columns), frame)).values,
        )
        abundances = abundances[:, ::coarser, ::coarser]
        valid = np.isfinite(abundances[0])
        step = max(1, valid.sum() // _CLOUD_POINTS)
        return spectra[:, valid].T[::step], abundances[:, valid].argmax(axis=0)[::step]

    def _layers(
        self, named: Mapping[str, xr.DataArray], scope: Scope, window: ImageSlices, frame: Frame
    ) -> dict[str, np.ndarray]:
        """A window of the whole scene, from arrays that may cover only a subset of it."""
        arrays = list(named.values())
        own, margins = [], []
        for dim, start, part in zip(self.canvas.dims, scope.corner, window, strict=True):
            wanted = np.arange(part.start, part.stop, part.step) - start
            first, end = np.searchsorted(wanted, [0, arrays[0].sizes[dim]])
            inside = wanted[first:end].tolist()
            own.append(slice(inside[0], inside[-1] + 1, part.step) if inside else slice(0, 0))
            margins.append((first, len(wanted) - end))

        def read() -> tuple[np.ndarray, ...]:
            parts = dask.compute(*(self._cut(a, (own[0], own[1]), frame).data for a in arrays))
            return tuple(
                np.pad(p.astype("f4"), [(0, 0)] * (p.ndim - 2) + margins, constant_values=np.nan)
                for p in parts
            )

        # Renaming keeps the maps' array, and with it what has been read.
        found = self._remember(arrays[0].data, (list(named), window, frame), read)
        return dict(zip(named, found, strict=True))

    def _bands(self, bands: tuple[int, ...], window: ImageSlices, frame: Frame) -> np.ndarray:
        def read() -> np.ndarray:
            return self._clean(self._cut(self.cube, window, frame)[list(bands)]).values

        return self._remember(self.cube, (bands, window, frame), read)

    def _cut(self, array: xr.DataArray, window: ImageSlices, frame: Frame) -> xr.DataArray:
        return self.canvas.cut(array.reset_coords(drop=True).isel(frame), window)

    def _clean(self, array: xr.DataArray) -> xr.DataArray:
        for fill in self.described.fill_values:
            array = array.where(array != fill)
        array = array.where(np.isfinite(array))
        return array.where((abs(array) > 0).any([self.band]))

    def _remember(self, owner: Any, what: Any, read: Callable[[], Any]) -> Any:
        key = id(owner), repr(what)
        # The owner is kept with its reading, so that its id stays its own.
        entry = self._readings.pop(key, None) or (owner, read())
        kept = [*self._readings.items(), (key, entry)][-_KEPT_READINGS:]
        while len(kept) > 3 and sum(a.nbytes for _, (_, each) in kept for a in each) > _KEPT_BYTES:
            del kept[0]
        self._readings = dict(kept)
        return entry[1]


def _hatching(shape: tuple[int, ...]) -> np.ndarray:
    """Diagonal stripes, of about the same width on the screen whatever the image's size."""
    rows, columns = np.indices(shape, sparse=True)
    return (rows + columns) // max(1, max(shape) // (2 * _HATCHES)) % 2 == 0


def _is_plainly_solved(result: xr.Dataset) -> bool:
    """Whether a pixel's abundances follow from its spectrum, `endmembers` and the solver alone."""
    other_spectra = {"spectra", "endmembers_in_scene", "rare"} & set(result)
    other_model = {"mixing", "smoothness"} & result.attrs.keys()
    return result.attrs.get("solver") in get_args(Solver) and not other_spectra and not other_model


def _solved(spectrum: np.ndarray, endmembers: np.ndarray, solver: Solver) -> Pixel:
    """Raises ValueError for a pixel that is unusable on its own, such as a very dark one."""
    bands = np.isfinite(endmembers).all(axis=0) & np.isfinite(spectrum)
    if not bands.any():
        return Pixel(spectrum)
    with warnings.catch_warnings(action="ignore", category=xunmix.XunmixWarning):
        pixel = xr.DataArray(spectrum[bands], dims="band")
        solved = xunmix.methods.abundances(pixel, endmembers[:, bands], solver=solver).isel(pixel=0)
    abundances = solved["abundances"].values
    return Pixel(spectrum, float(solved.get("brightness", 1)) * abundances @ endmembers, abundances)


def dominant(abundances: np.ndarray, colours: list[str]) -> np.ndarray:
    """(4, row, column): each pixel in the colour of its largest abundance."""
    table = np.array([style.channels(colour) for colour in colours], np.uint8)
    image = np.moveaxis(table[np.nan_to_num(abundances).argmax(axis=0)], -1, 0)
    return np.vstack([image, 255 * np.isfinite(abundances[:1]).astype(np.uint8)])
