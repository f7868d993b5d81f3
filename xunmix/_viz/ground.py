"""Where a figure's map lies on the Earth: its coordinates, its true shape and its scale bar."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from affine import Affine
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, MaxNLocator
from pyproj import CRS, Geod, Transformer

from xunmix._viz.canvas import Canvas
from xunmix.methods import describe

_GRATICULE_POINTS = 40
_HALO = [withStroke(linewidth=2.2, foreground="white")]


@dataclass(frozen=True)
class Ground:
    canvas: Canvas
    crs: CRS | None
    grid: Affine | None
    latitude_longitude: tuple[xr.DataArray, xr.DataArray] | None

    @classmethod
    def of(cls, result: xr.Dataset) -> "Ground":
        place = describe(result)
        return cls(Canvas.of(result), place.crs, place.transform, place.latitude_longitude)

    @property
    def in_pixels(self) -> bool:
        return self.canvas.rows.label == "row"

    def degrees(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray | None:
        """The (longitude and latitude, row, column) of these pixels, if that is known."""
        if self.crs is not None and self.crs.geodetic_crs is not None and self.grid is not None:
            across, down = np.meshgrid(columns + 0.5, rows + 0.5)
            x, y = (a * across + b * down + c for a, b, c in (self.grid[:3], self.grid[3:6]))
            to_degrees = Transformer.from_crs(self.crs, self.crs.geodetic_crs, always_xy=True)
            return np.ma.masked_invalid(to_degrees.transform(x, y)).filled(np.nan)
        places, dims = self.latitude_longitude, self.canvas.dims
        if places is None or any(set(each.dims) != set(dims) for each in places):
            return None
        picks = dict(zip(dims, (rows, columns), strict=True))
        return np.array([each.variable.isel(picks).transpose(*dims) for each in places[::-1]])

    def pixel_metres(self) -> tuple[float, float] | None:
        """The height and width of the middle pixel on the ground."""
        sizes = self.canvas.rows.size, self.canvas.columns.size
        if min(sizes) < 2:
            return None
        if (places := self.degrees(*(size // 2 + np.array([-1, 0]) for size in sizes))) is None:
            return None
        earth = Geod(ellps="WGS84")
        down, across = (earth.inv(*places[:, 0, 0], *places[:, *to])[2] for to in ((1, 0), (0, 1)))
        return (down, across) if down > 0 and across > 0 else None

    def tallness(self) -> float:
        """The map's height over its width."""
        rows, columns = self.canvas.rows, self.canvas.columns
        down, across = self.pixel_metres() or (abs(rows.step), abs(columns.step))
        return rows.size * down / (columns.size * across)

    def label(self, axes: Axes, size: tuple[float, float], *, x: bool, y: bool) -> None:
        """Number and name the chosen axes of a map of this size in inches."""
        names, unit = [self.canvas.columns.label, self.canvas.rows.label], 1.0
        if self.crs is not None and self.grid is not None and not self.in_pixels:
            if self.crs.is_geographic:
                names = ["longitude (°E)", "latitude (°N)"]
            else:
                metres = self.crs.axis_info[0].unit_conversion_factor
                unit = abs(self.grid.a / self.canvas.columns.step) * metres / 1000
                names = ["easting (km)", "northing (km)"]
        sides = zip((axes.xaxis, axes.yaxis), (x, y), names, size, strict=True)
        for axis, wanted, name, length in sides:
            if wanted:
                count = int(np.clip(length / 0.4, 1, 6))
                locator = MaxNLocator(
                    count, steps=[1, 2, 5, 10], integer=self.in_pixels, min_n_ticks=min(count, 2)
                )
                low, high = sorted(end * unit for end in axis.get_view_interval())
                ticks = [t / unit for t in locator.tick_values(low, high) if low <= t <= high]
                axis.set_ticks(ticks)
                axis.set_major_formatter(FuncFormatter(lambda at, _: _number(at * unit)))
                cramped = axis is axes.yaxis and length < 0.7
                axis.set_label_text(name.replace(" ", "\n") if cramped else name, parse_math=False)

    def draw_graticule(self, axes: Axes) -> None:
        """Meridians and parallels, for swaths and rotated grids, whose axes count pixels."""
        sizes = self.canvas.rows.size, self.canvas.columns.size
        rows, columns = (
            np.unique(np.linspace(0, size - 1, _GRATICULE_POINTS).astype(int)) for size in sizes
        )
        places = self.degrees(rows, columns) if self.in_pixels and min(sizes) > 1 else None
        if places is None or not np.isfinite(places).all(axis=0).any():
            return
        # Keep longitudes continuous across the 180th meridian.
        some = places[0][np.isfinite(places[0])][0]
        places[0] = some + (places[0] - some + 180) % 360 - 180
        for values, signs in zip(places, ("EW", "NS"), strict=True):
            low, high = np.nanmin(values), np.nanmax(values)
            levels = [v for v in MaxNLocator(4).tick_values(low, high) if low < v < high]
            if levels:
                lines = axes.contour(columns, rows, values, levels, colors="k", linewidths=0.4)
                lines.set_linestyle("dotted")
                turned = {level: (level + 180) % 360 - 180 for level in levels}
                names = {k: f"{_number(abs(v))}°{signs[int(v < 0)]}" for k, v in turned.items()}
                for text in axes.clabel(lines, fmt=names, fontsize="small"):
                    text.set_path_effects([*_HALO])

    def draw_scale_bar(self, axes: Axes, size: tuple[float, float]) -> None:
        """True at the map's middle. On a narrow strip it stands upright."""
        if (pixel := self.pixel_metres()) is None:
            return
        upright = size[0] < 0.8
        span = pixel[0] * self.canvas.rows.size if upright else pixel[1] * self.canvas.columns.size
        power = 10 ** np.floor(np.log10(span / 3))
        metres = max(step * power for step in (1, 2, 5) if step * power <= span / 3 * (1 + 1e-9))
        start = np.minimum(0.07 / np.array(size), 0.25)
        along = np.array([0, 1] if upright else [1, 0]) * metres / span
        look: dict[str, Any] = {"color": "black", "clip_on": False}
        axes.plot(
            *np.transpose([start, start + along]),
            transform=axes.transAxes,
            linewidth=2,
            solid_capstyle="butt",
            path_effects=[withStroke(linewidth=3.6, foreground="white", capstyle="projecting")],
            gid="scale bar",
            **look,
        )
        axes.annotate(
            f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m",
            tuple(start + along / 2),
            (3, 0) if upright else (0, 3),
            "axes fraction",
            "offset points",
            ha="left" if upright else "center",
            va="center" if upright else "bottom",
            rotation=90 * upright,
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.8},
            **look,
        )


def _number(value: float) -> str:
    return f"{round(value, 9) + 0:.10g}".replace("-", "−")
